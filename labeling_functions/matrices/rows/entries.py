"""Votes as flat arrays, sorted by row, LF and class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from labeling_functions.matrices.vote_kinds import Kind


@dataclass(frozen=True, eq=False)
class Entries:
    """One entry for each class that a vote names; those of row i lie between offsets[i] and offsets[i + 1].

    `kinds` and `weights` are None when every vote simply names one class, which then takes six bytes.
    """

    offsets: np.ndarray
    lfs: np.ndarray
    labels: np.ndarray
    kinds: np.ndarray | None = None
    weights: np.ndarray | None = None

    def __post_init__(self) -> None:
        plain = self.kinds is None or (not self.kinds.any() and bool(np.all(self.weights == 1)))
        types = {"offsets": np.int64, "lfs": np.int32, "labels": np.int16, "kinds": np.uint8, "weights": np.float64}
        for name, dtype in types.items():
            dropped = plain and name in ("kinds", "weights")
            object.__setattr__(self, name, None if dropped else np.require(getattr(self, name), dtype, ["C", "W"]))

    @classmethod
    def from_unsorted(
        cls,
        n_rows: int,
        rows: np.ndarray,
        lfs: np.ndarray,
        labels: np.ndarray,
        kinds: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> Self:
        """Sort by row and LF. The entries of one vote keep their order."""
        order = np.argsort(rows.astype(np.int64) * (int(lfs.max(initial=0)) + 1) + lfs, kind="stable")
        offsets = offsets_of(np.bincount(rows, minlength=n_rows))
        return cls(offsets, lfs, labels, kinds, weights)._picked(offsets, order)

    @classmethod
    def concatenate(cls, stripes: Sequence[Self]) -> Self:
        """The rows of each in turn."""
        offsets = offsets_of(np.concatenate([np.diff(stripe.offsets) for stripe in stripes]))
        plain = all(stripe.kinds is None for stripe in stripes)
        columns = [(stripe.lfs, stripe.labels, *(() if plain else stripe.details())) for stripe in stripes]
        return cls(offsets, *(np.concatenate(column) for column in zip(*columns, strict=True)))

    @property
    def n_rows(self) -> int:
        return len(self.offsets) - 1

    def arrays(self) -> list[np.ndarray]:
        return [array for array in vars(self).values() if array is not None]

    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.n_rows), np.diff(self.offsets))

    def details(self) -> tuple[np.ndarray, np.ndarray]:
        """The kind and weight of each entry, spelt out even where all are plain."""
        if self.kinds is None or self.weights is None:
            return np.zeros(len(self.lfs), np.uint8), np.ones(len(self.lfs))
        return self.kinds, self.weights

    def opens_vote(self) -> np.ndarray:
        """Whether each entry is the first of its vote."""
        opens = np.ones(len(self.lfs) + 1, bool)
        opens[1:-1] = self.lfs[1:] != self.lfs[:-1]
        opens[self.offsets] = True
        return opens[:-1]

    def take_rows(self, rows: np.ndarray) -> Self:
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        offsets = offsets_of(lengths)
        return self._picked(offsets, np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths))

    def row_range(self, start: int, stop: int) -> Self:
        """Neighbouring rows, without a copy."""
        offsets = self.offsets[start : stop + 1]
        return self._picked(offsets - offsets[0], slice(offsets[0], offsets[-1]))

    def where(self, kept: np.ndarray) -> Self:
        """The same rows, with only the entries that are kept."""
        return self._picked(offsets_of(kept)[self.offsets], kept)

    def renumbered(self, new_positions: np.ndarray) -> Self:
        """The same votes with LF j as new_positions[j], or dropped where that is -1."""
        if np.array_equal(new_positions, np.arange(len(new_positions))):
            return self
        moved = replace(self, lfs=new_positions[self.lfs])
        kept = moved.where(moved.lfs >= 0)
        if np.all(np.diff(new_positions[new_positions >= 0]) > 0):
            return kept
        return self.from_unsorted(self.n_rows, kept.rows(), kept.lfs, kept.labels, kept.kinds, kept.weights)

    def shares(self, n_classes: int) -> sparse.csr_array:
        """A row for each vote: how it divides among the classes. A confidence scales it, and a list is not divided."""
        kinds, weights = self.details()
        bounds = np.append(np.flatnonzero(self.opens_vote()), len(self.lfs))
        shape, kind, size = (len(bounds) - 1, n_classes), kinds[bounds[:-1]], np.diff(bounds)
        named = sparse.csr_array((weights, self.labels.astype(np.int32), bounds), shape)
        left = np.select([kind == Kind.NOT, kind == Kind.DISTRIBUTION], [1.0, 1 - named.sum(axis=1)], 0.0)
        scale = np.select([kind == Kind.NOT, kind == Kind.ANY_OF], [0.0, 1 / size], 1.0)
        shares = sparse.diags_array(scale) @ named
        if len(spread := np.flatnonzero((left > 1e-9) & (size < n_classes))):
            named.data = np.ones(named.nnz)
            votes, labels = np.nonzero(named[spread].toarray() == 0)
            votes = spread[votes]
            shares = shares + sparse.csr_array((left[votes] / (n_classes - size[votes]), (votes, labels)), shape)
        shares = sparse.csr_array(shares)
        shares.eliminate_zeros()
        shares.sort_indices()
        return shares

    def tally(self, n_classes: int) -> np.ndarray:
        """The votes for each class on each row. A vote for one of several classes is divided among them."""
        shape = self.n_rows, n_classes
        if self.kinds is None:
            return sparse.csr_array((np.ones(len(self.labels)), self.labels, self.offsets), shape).toarray()
        shares = self.shares(n_classes)
        first_entries = shares.indptr[offsets_of(self.opens_vote())[self.offsets]]
        return sparse.csr_array((shares.data, shares.indices, first_entries), shape).toarray()

    def _picked(self, offsets: np.ndarray, which: np.ndarray | slice) -> Self:
        return type(self)(offsets, *(array[which] for array in self.arrays()[1:]))


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets
