"""The neural CRF: an encoder's scores go into the chain, and the chain's gradient goes back into the encoder."""

import shutil
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from generative.chain.distribution import batch_bounds
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import stage
from labeling_functions.pretrained import networks
from labeling_functions.pretrained.checkpoints import find_checkpoint
from labeling_functions.pretrained.encoding import Encoding
from taggers.encoders.encoder import Encoder, scratch_folder
from taggers.sequence.features.prepared import spelt_sentences
from taggers.sequence.training.problem import ChainWeights, SentenceBatch, TaggingProblem

_BATCH_TOKENS, _MIN_BATCHES = 400, 10
_WARM_UP = 0.1  # The rate rises over this share of the steps, and then falls to zero.
_MAX_GRADIENT_NORM = 1.0


class NeuralCRF:
    """A trained tagger, seen as a function of its encoder's own weights."""

    def __init__(self, problem: TaggingProblem, weights: ChainWeights, encoder: Encoder) -> None:
        self.encoder, self.words = encoder, problem.prepared.words
        self.encoding = Encoding(checkpoint := encoder.checkpoint(), networks.fresh_network(checkpoint))
        # The encoder's dimensions are the first of the vectors, and they follow the start, the stop and the steps.
        width, first = encoder.width, 2 + len(problem.targets.tags)
        self.head = weights.dense[first : first + width] * encoder.scales_[:, None]
        self.others = weights._replace(dense=np.delete(weights.dense, np.s_[first : first + width], axis=0))
        self.problem = replace(problem, prepared=replace(problem.prepared, vectors=problem.prepared.vectors[:, width:]))

    def backward(self, batch: SentenceBatch, scale: float = 1.0) -> float:
        """Returns the batch's loss, and adds `scale` times its gradient to that of the encoder's weights."""
        texts, spans = spelt_sentences(self.words, batch.positions, batch.offsets)
        vectors = torch.cat(self.encoding.span_tensors(texts, spans, lambda done: None))
        scores = (vectors - vectors.new_tensor(self.encoder.means_)) @ vectors.new_tensor(self.head)
        errors = self.problem.errors(self.others, batch, scores.detach().cpu().numpy())
        scores.backward(scores.new_tensor(errors.tokens * scale))
        return errors.loss


def fine_tuned(
    problem: TaggingProblem, weights: ChainWeights, encoder: Encoder, passes: int, rate: float, seed: int
) -> Encoder:
    """A new encoder under which the tagger's `weights`, which stay as they are, fit the problem better.

    They were trained on the frozen vectors first. A head that starts at random would bend the encoder out of shape.
    """
    model = NeuralCRF(problem, weights, encoder)
    network, batches = model.encoding.network, list(_batches(problem, passes, seed))
    tokens_in_batch = np.mean([batch.weights @ np.diff(batch.offsets) for batch in batches])
    optimiser = torch.optim.AdamW(network.parameters(), rate, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: _share_of_rate((step + 0.5) / len(batches)))
    with stage(f"Fine-tuning {encoder.name_}", len(batches)) as advance, torch.random.fork_rng(), torch.enable_grad():
        torch.manual_seed(seed)
        network.train()
        for batch in batches:
            model.backward(batch, 1 / tokens_in_batch)
            if not torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM).isfinite():
                raise InputError(f"Fine-tuning diverged. Lower finetune_rate, which is {rate:g}.")
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
            advance(1)
    return _saved(model)


def _batches(problem: TaggingProblem, passes: int, seed: int) -> Iterator[SentenceBatch]:
    """In random order, each with sentences of about one length: padding would more than double the work."""
    generator, lengths = np.random.default_rng(seed), np.diff(problem.prepared.offsets)
    for _ in range(passes):
        rows = generator.permutation(problem.rows)
        order = problem.ordered(rows[np.argsort(lengths[rows], kind="stable")])
        size = np.clip(order.offsets[-1] // _MIN_BATCHES, 1, _BATCH_TOKENS)
        yield from (order.sliced(*bounds) for bounds in generator.permutation(list(batch_bounds(order.offsets, size))))


def _share_of_rate(progress: float) -> float:
    return min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))


def _saved(model: NeuralCRF) -> Encoder:
    """The tuned network becomes a folder like any other model's, with the tokenizer that it had."""
    folder, before = scratch_folder(), model.encoding.checkpoint
    for path in before.files():
        if path.parent == before.folder and ".safetensors" not in path.name:
            shutil.copyfile(path, folder / path.name)
    with networks.quietly():
        model.encoding.network.save_pretrained(folder)
    return model.encoder.with_checkpoint(replace(find_checkpoint(folder), name=before.name))
