"""Runs an encoder over windows, and pools its word pieces' vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from labeling_functions._runtime.progress import Advance
from labeling_functions.matrices.spans.records import ranges
from labeling_functions.pretrained import networks
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.pooling import LATE_LAYERS
from labeling_functions.pretrained.windows import Window

_N_LATE_LAYERS = 4


@dataclass(frozen=True)
class Encoding:
    checkpoint: Checkpoint
    network: networks.Network

    def span_tensors(self, texts: Sequence[str], spans: Sequence[np.ndarray], advance: Advance) -> list[torch.Tensor]:
        """For each text, the vectors of its spans. A gradient can flow back through them."""
        return networks.over_spans(self.checkpoint, texts, spans, partial(_late_layers, self.network), _means, advance)


@torch.no_grad()
def encode_texts(checkpoint: Checkpoint, texts: list[str], advance: Advance, pooling: str) -> list[np.ndarray]:
    network = networks.load_network(checkpoint)
    windows = networks.text_windows(checkpoint, texts)

    def run(batch: list[Window]) -> list[torch.Tensor]:
        lines = _late_layers(network, batch) if pooling == LATE_LAYERS else _layers(network, batch)[-1]
        return [_pooled(line[: len(window.pieces)], pooling) for window, line in zip(batch, lines, strict=True)]

    def unit_mean(_: int, vectors: list[torch.Tensor]) -> np.ndarray:
        return torch.nn.functional.normalize(torch.stack(vectors).mean(dim=0), dim=0).cpu().half().numpy()

    return networks.over_windows(windows, run, unit_mean, advance)


@torch.no_grad()
def encode_spans(checkpoint: Checkpoint, marked: list[tuple[str, bytes]], advance: Advance) -> list[np.ndarray]:
    """Each text comes with the (start, end) of its spans as the bytes of an int64 array, which can be a key."""
    texts, spans = [text for text, _ in marked], [np.frombuffer(some, np.int64).reshape(-1, 2) for _, some in marked]
    found = Encoding(checkpoint, networks.load_network(checkpoint)).span_tensors(texts, spans, advance)
    return [vectors.cpu().half().numpy() for vectors in found]


def _layers(network: networks.Network, batch: list[Window]) -> tuple[torch.Tensor, ...]:
    encoder = network.get_encoder() if network.config.is_encoder_decoder else network
    inputs = networks.inputs_for(network, [window.pieces for window in batch])
    return encoder(**inputs, output_hidden_states=True).hidden_states


def _late_layers(network: networks.Network, batch: list[Window]) -> torch.Tensor:
    """Each layer is normalised first, because in some models they differ in size by orders of magnitude."""
    layers = torch.stack(_layers(network, batch)[1:][-_N_LATE_LAYERS:])
    return torch.nn.functional.layer_norm(layers, layers.shape[-1:]).mean(dim=0)


def _pooled(pieces: torch.Tensor, pooling: str) -> torch.Tensor:
    """Up to a factor, since the vector is normalised."""
    if pooling in ("cls", "lasttoken"):
        return pieces[0 if pooling == "cls" else -1]
    if pooling == "max":
        return pieces.amax(dim=0)
    if pooling == "weightedmean":
        return torch.linspace(1, len(pieces), len(pieces)).to(pieces).div(len(pieces) ** 2) @ pieces
    return pieces.mean(dim=0)


def _means(pieces: torch.Tensor, bounds: np.ndarray) -> torch.Tensor:
    """The mean of the rows `first:last` for each of the `bounds`; zeros where that is none."""
    counts = bounds[:, 1] - bounds[:, 0]
    owners = np.repeat(np.arange(len(bounds)), counts)
    shares = pieces[ranges(*bounds.T)] / pieces.new_tensor(counts[owners, None])
    sums = pieces.new_zeros(len(bounds), pieces.shape[1])
    return sums.index_add(0, torch.from_numpy(owners).to(pieces.device), shares)
