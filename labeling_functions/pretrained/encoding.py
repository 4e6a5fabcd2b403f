"""Runs an encoder over windows, and pools its word pieces' vectors."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import tokenizers
import torch

from labeling_functions._runtime.progress import Advance
from labeling_functions.pretrained import networks
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.windows import Window, pieces_in, split, windows_of

_LATE_LAYERS = 4


def by_text(
    checkpoint: Checkpoint, encodings: Sequence[tokenizers.Encoding], run: Callable[[list[list[int]]], torch.Tensor]
) -> Iterator[tuple[int, list[tuple[Window, torch.Tensor]]]]:
    """Each text's position, once all its windows are done, and each window with its line of what `run` gave."""
    windows = windows_of(networks.load_splitter(checkpoint), encodings, networks.window_length(checkpoint))
    due, done = Counter(window.text for window in windows), defaultdict[int, dict[int, torch.Tensor]](dict)
    for batch in networks.batches_by_length([len(window.pieces) for window in windows]):
        for number, line in zip(batch, run([windows[number].pieces for number in batch]), strict=True):
            done[text := windows[number].text][number] = line
            if len(done[text]) == due[text]:
                yield text, [(windows[number], line) for number, line in sorted(done.pop(text).items())]


@dataclass(frozen=True)
class Encoding:
    checkpoint: Checkpoint
    network: networks.Network

    @classmethod
    def frozen(cls, checkpoint: Checkpoint) -> Self:
        return cls(checkpoint, networks.load_network(checkpoint))

    @torch.no_grad()
    def of_texts(self, texts: Sequence[str], advance: Advance) -> list[np.ndarray]:
        """A model that was trained for sentence vectors is pooled its own way; any other by its late layers' mean."""
        pooling, found = self.checkpoint.sentence_pooling(), {}
        run = self._last_layer if pooling else self._late_layers
        for text, lines in by_text(self.checkpoint, self._split(texts), run):
            pooled = [_pooled(line[: len(window.pieces)], pooling) for window, line in lines]
            found[text] = torch.nn.functional.normalize(torch.stack(pooled).mean(dim=0), dim=0).cpu().numpy()
            advance(1)
        return [found[text] for text in range(len(texts))]

    @torch.no_grad()
    def of_spans(self, texts: Sequence[str], spans: Sequence[np.ndarray], advance: Advance) -> list[np.ndarray]:
        return [vectors.cpu().numpy() for vectors in self.span_tensors(texts, spans, advance)]

    def span_tensors(self, texts: Sequence[str], spans: Sequence[np.ndarray], advance: Advance) -> list[torch.Tensor]:
        """For each text, the vectors of its spans. A gradient can flow back through them."""
        encodings, found = self._split(texts), {}
        for text, lines in by_text(self.checkpoint, encodings, self._late_layers):
            pieces = torch.cat([line[window.own] for window, line in lines])
            found[text] = _means(pieces, pieces_in(encodings[text], spans[text]))
            advance(1)
        return [found[text] for text in range(len(texts))]

    def _split(self, texts: Sequence[str]) -> list[tokenizers.Encoding]:
        return split(networks.load_splitter(self.checkpoint), texts)

    def _layers(self, pieces: list[list[int]]) -> tuple[torch.Tensor, ...]:
        network = self.network.get_encoder() if self.network.config.is_encoder_decoder else self.network
        return network(**networks.inputs_for(self.network, pieces), output_hidden_states=True).hidden_states

    def _last_layer(self, pieces: list[list[int]]) -> torch.Tensor:
        return self._layers(pieces)[-1]

    def _late_layers(self, pieces: list[list[int]]) -> torch.Tensor:
        """Each layer is normalised first, because in some models they differ in size by orders of magnitude."""
        layers = torch.stack(self._layers(pieces)[1:][-_LATE_LAYERS:])
        return torch.nn.functional.layer_norm(layers, layers.shape[-1:]).mean(dim=0)


def _pooled(pieces: torch.Tensor, pooling: dict[str, Any]) -> torch.Tensor:
    if pooling.get("pooling_mode_cls_token") or pooling.get("pooling_mode") == "cls":
        return pieces[0]
    if pooling.get("pooling_mode_lasttoken") or pooling.get("pooling_mode") == "lasttoken":
        return pieces[-1]
    return pieces.mean(dim=0)


def _means(pieces: torch.Tensor, bounds: np.ndarray) -> torch.Tensor:
    """The mean of the rows `first:last` for each of the `bounds`; zeros where that is none."""
    counts = bounds[:, 1] - bounds[:, 0]
    owners = np.repeat(np.arange(len(bounds)), counts)
    rows = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - bounds[:, 1], counts)
    shares = pieces[rows] / pieces.new_tensor(counts[owners, None])
    return pieces.new_zeros(len(bounds), pieces.shape[1]).index_add(
        0, torch.from_numpy(owners).to(pieces.device), shares
    )
