"""Probabilistic tags: what a sequence label model gives and a tagger takes."""

from collections.abc import Iterable, Sequence
from typing import overload

import numpy as np


def offsets_of(lengths: Iterable[int]) -> np.ndarray:
    """Where each sequence starts in a flat array, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(np.fromiter(lengths, np.int64))])


def positions_of(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of the sequences `rows`, in that order, and the offsets that they then have."""
    lengths = np.diff(offsets)[rows]
    taken = np.concatenate([[0], np.cumsum(lengths)])
    return np.repeat(offsets[:-1][rows] - taken[:-1], lengths) + np.arange(taken[-1]), taken


class TagProbabilities(Sequence[np.ndarray]):
    """For each sentence, an array with a row for each token and a column for each tag. The arguments are attributes.

    Args:
        tags: The tag of each column.
        values: The rows of all sentences in one array.
        offsets: Where they start and end: sentence i is `values[offsets[i]:offsets[i + 1]]`.

    >>> from weakly import TagProbabilities
    >>> TagProbabilities(["O", "B-LOC"], np.array([[1, 0], [0.2, 0.8]]), np.array([0, 1, 2]))[1].tolist()
    [[0.2, 0.8]]
    """

    def __init__(self, tags: Sequence[str], values: np.ndarray, offsets: np.ndarray) -> None:
        self.tags, self.values, self.offsets = list(tags), values, offsets

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @overload
    def __getitem__(self, rows: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, rows: slice | np.ndarray) -> "TagProbabilities": ...
    def __getitem__(self, rows: int | slice | np.ndarray) -> "np.ndarray | TagProbabilities":
        if isinstance(rows, int | np.integer):
            row = range(len(self))[rows]
            return self.values[self.offsets[row] : self.offsets[row + 1]]
        positions, offsets = positions_of(self.offsets, np.arange(len(self))[rows])
        return TagProbabilities(self.tags, self.values[positions], offsets)

    def __repr__(self) -> str:
        return f"<TagProbabilities: {len(self):,} sentences, {len(self.values):,} tokens, {len(self.tags)} tags>"
