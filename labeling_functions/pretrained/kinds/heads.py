"""Runs models that were trained to label a text, a pair of texts, or each token."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np
import torch

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import Advance
from labeling_functions.pretrained import networks
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.windows import Window, cover, spelt_out, split

# The least room, in word pieces, that a hypothesis must leave for the text.
_MIN_ROOM = 16


def _classifier(checkpoint: Checkpoint) -> networks.Network:
    return networks.load_network(checkpoint, "AutoModelForSequenceClassification", "a text classifier")


def _logits(network: networks.Network, batch: list[Window], *, with_token_types: bool = False) -> torch.Tensor:
    inputs = networks.inputs_for(network, [window.pieces for window in batch])
    if with_token_types:
        inputs["token_type_ids"] = networks.padded([window.token_types for window in batch])
    return network(**inputs).logits.cpu()


def _stacked(_: int, lines: list[torch.Tensor]) -> np.ndarray:
    return torch.stack(lines).numpy()


@torch.no_grad()
def class_logits(checkpoint: Checkpoint, texts: Sequence[str], advance: Advance) -> list[np.ndarray]:
    """For each text, a line of logits for each of its windows."""
    windows = networks.text_windows(checkpoint, texts)
    return networks.over_windows(windows, partial(_logits, _classifier(checkpoint)), _stacked, advance)


@torch.no_grad()
def tag_probabilities(checkpoint: Checkpoint, sentences: Sequence[Sequence[str]], advance: Advance) -> list[np.ndarray]:
    """For each token, those of its first word piece, on which such models are trained; zeros if it has none."""

    def of_first_pieces(logits: torch.Tensor, bounds: np.ndarray) -> np.ndarray:
        (firsts, lasts), found = bounds.T, np.zeros((len(bounds), logits.shape[1]), np.float32)
        found[firsts < lasts] = logits.softmax(dim=1).numpy()[firsts[firsts < lasts]]
        return found

    network = networks.load_network(checkpoint, "AutoModelForTokenClassification", "a tagger")
    texts, tokens = zip(*map(spelt_out, sentences), strict=True)
    return networks.over_spans(checkpoint, texts, tokens, partial(_logits, network), of_first_pieces, advance)


@torch.no_grad()
def pair_logits(checkpoint: Checkpoint, pairs: Sequence[tuple[str, str]], advance: Advance) -> list[np.ndarray]:
    """For each text and hypothesis, a line of logits for each window of the text beside the whole hypothesis."""
    network, windows = _classifier(checkpoint), _pair_windows(checkpoint, pairs)
    tells_apart = "token_type_ids" in networks.load_tokenizer(checkpoint).model_input_names
    return networks.over_windows(windows, partial(_logits, network, with_token_types=tells_apart), _stacked, advance)


def _pair_windows(checkpoint: Checkpoint, pairs: Sequence[tuple[str, str]]) -> list[list[Window]]:
    splitter = networks.load_splitter(checkpoint)
    sample = splitter.encode("a", "b")
    layout = list(zip(sample.sequence_ids, sample.ids, sample.type_ids, strict=True))
    free = networks.window_length(checkpoint) - sample.sequence_ids.count(None)
    texts, hypotheses = (split(splitter, side) for side in zip(*pairs, strict=True))
    windows = []
    for (_, wording), text, hypothesis in zip(pairs, texts, hypotheses, strict=True):
        if (room := free - len(hypothesis.ids)) < _MIN_ROOM:
            raise InputError(f"The hypothesis {wording!r:.60} leaves the model no room for the text. Shorten it.")
        ids = text.ids
        windows.append(
            [_paired(layout, ids[seen.start : seen.stop], hypothesis.ids) for seen, _ in cover(len(ids), room)]
        )
    return windows


def _paired(layout: list[tuple[int | None, int, int]], *sides: list[int]) -> Window:
    """The word pieces and their token types, with the two `sides` where a sample pair's `layout` has its own."""
    pieces, kinds = list[int](), list[int]()
    for (side, kind), run in groupby(layout, key=lambda entry: entry[::2]):
        added = [piece for _, piece, _ in run] if side is None else sides[side]
        pieces += added
        kinds += [kind] * len(added)
    return Window(pieces, token_types=kinds)
