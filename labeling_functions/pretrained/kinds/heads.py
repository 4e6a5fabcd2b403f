"""Runs models that were trained to label a text, a pair of texts, or each token."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np
import torch

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import Advance
from labeling_functions.pretrained import networks
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.encoding import by_text
from labeling_functions.pretrained.windows import cover, pieces_in, spelt_out, split

W = TypeVar("W")

# The least room, in word pieces, that a hypothesis must leave for the text.
_MIN_ROOM = 16


def _classifier(checkpoint: Checkpoint) -> networks.Network:
    return networks.load_network(checkpoint, "AutoModelForSequenceClassification", "a text classifier")


def _logits(network: networks.Network, pieces: Sequence[list[int]], **more: torch.Tensor) -> torch.Tensor:
    return network(**networks.inputs_for(network, pieces), **more).logits.cpu()


@torch.no_grad()
def class_logits(checkpoint: Checkpoint, texts: Sequence[str], advance: Advance) -> list[np.ndarray]:
    """For each text, a line of logits for each of its windows."""
    encodings, found = split(networks.load_splitter(checkpoint), texts), {}
    for text, lines in by_text(checkpoint, encodings, partial(_logits, _classifier(checkpoint))):
        found[text] = torch.stack([line for _, line in lines]).numpy()
        advance(1)
    return [found[text] for text in range(len(texts))]


@torch.no_grad()
def tag_probabilities(checkpoint: Checkpoint, sentences: Sequence[Sequence[str]], advance: Advance) -> list[np.ndarray]:
    """For each token, those of its first word piece, on which such models are trained; zeros if it has none."""
    network = networks.load_network(checkpoint, "AutoModelForTokenClassification", "a tagger")
    texts, bounds = zip(*map(spelt_out, sentences), strict=True)
    encodings, found = split(networks.load_splitter(checkpoint), texts), {}
    for text, lines in by_text(checkpoint, encodings, partial(_logits, network)):
        pieces = torch.cat([line[window.own] for window, line in lines]).softmax(dim=1).numpy()
        firsts, lasts = pieces_in(encodings[text], bounds[text]).T
        found[text] = np.zeros((len(firsts), pieces.shape[1]), np.float32)
        found[text][firsts < lasts] = pieces[firsts[firsts < lasts]]
        advance(1)
    return [found[text] for text in range(len(texts))]


@torch.no_grad()
def pair_logits(checkpoint: Checkpoint, pairs: Sequence[tuple[str, str]], advance: Advance) -> list[np.ndarray]:
    """For each text and hypothesis, a line of logits for each window of the text beside the whole hypothesis."""
    network, windows = _classifier(checkpoint), _pair_windows(checkpoint, pairs)
    tells_apart = "token_type_ids" in networks.load_tokenizer(checkpoint).model_input_names

    def run(batch: Sequence[tuple[list[int], list[int]]]) -> np.ndarray:
        pieces, kinds = zip(*batch, strict=True)
        return _logits(network, pieces, **({"token_type_ids": networks.padded(kinds)} if tells_apart else {})).numpy()

    return over_windows(windows, lambda window: len(window[0]), run, advance)


def _pair_windows(checkpoint: Checkpoint, pairs: Sequence[tuple[str, str]]) -> list[list[tuple[list[int], list[int]]]]:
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


def _paired(layout: list[tuple[int | None, int, int]], *sides: list[int]) -> tuple[list[int], list[int]]:
    """The word pieces and their token types, with the two `sides` where a sample pair's `layout` has its own."""
    pieces, kinds = list[int](), list[int]()
    for (side, kind), run in groupby(layout, key=lambda entry: entry[::2]):
        added = [piece for _, piece, _ in run] if side is None else sides[side]
        pieces += added
        kinds += [kind] * len(added)
    return pieces, kinds


def over_windows(
    windows: Sequence[Sequence[W]], length: Callable[[W], int], run: Callable[[list[W]], np.ndarray], advance: Advance
) -> list[np.ndarray]:
    """For each row, the lines that `run` gives for its windows. Windows of like length share a batch."""
    places = [(row, window) for row, some in enumerate(windows) for window in some]
    found: list[list[np.ndarray]] = [[] for _ in windows]
    for batch in networks.batches_by_length([length(window) for _, window in places]):
        for number, line in zip(batch, run([places[number][1] for number in batch]), strict=True):
            found[row := places[number][0]].append(line)
            if len(found[row]) == len(windows[row]):
                advance(1)
    return list(map(np.array, found))
