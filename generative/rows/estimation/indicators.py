"""Votes as a sparse matrix with a column for each output: one LF saying one thing, a class or a set of classes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from labeling_functions.matrices.rows.entries import Entries, offsets_of
from labeling_functions.matrices.vote_kinds import Kind

_ROWS_IN_A_CHUNK, _CELLS_IN_A_CHUNK = 1 << 15, 1 << 22
_VOTES_IN_A_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class RowOutputs:
    """The LF of each output, and the classes that it stands for."""

    lfs: np.ndarray
    masks: np.ndarray

    def __len__(self) -> int:
        return len(self.lfs)

    @classmethod
    def united(cls, several: Sequence[Self]) -> Self:
        """The distinct outputs of all, ordered as by `VoteIndicators.of`: by LF, classes first and then sets."""
        lfs, masks = np.concatenate([one.lfs for one in several]), np.concatenate([one.masks for one in several])
        labels = np.where(masks.sum(axis=1) == 1, masks.argmax(axis=1), masks.shape[1])
        firsts = np.unique(np.column_stack([lfs, labels, np.packbits(masks, axis=1)]), axis=0, return_index=True)[1]
        return cls(lfs[firsts], masks[firsts])

    def positions_in(self, other: Self) -> np.ndarray:
        """Where each output is among the other's, or -1."""
        known = {key: position for position, key in enumerate(other._keys())}
        return np.array([known.get(key, -1) for key in self._keys()], np.int64)

    def _keys(self) -> Iterator[tuple[int, bytes]]:
        return zip(self.lfs.tolist(), map(bytes, np.packbits(self.masks, axis=1)), strict=True)


@dataclass(frozen=True, eq=False)
class VoteIndicators:
    """The outputs that each row got, and how strongly. `strengths` is None when all are full votes."""

    outputs: RowOutputs
    offsets: np.ndarray
    columns: np.ndarray
    strengths: np.ndarray | None

    @classmethod
    def of(cls, entries: Entries, n_lfs: int, n_classes: int) -> Self:
        if entries.kinds is None:
            keys: np.ndarray = entries.lfs.astype(np.int32 if n_lfs * n_classes < 2**31 else np.int64)
            keys *= n_classes
            keys += entries.labels
            distinct, columns = _renumber(keys, n_lfs * n_classes)
            outputs = RowOutputs(distinct // n_classes, (distinct % n_classes)[:, None] == np.arange(n_classes))
            return cls(outputs, entries.offsets, columns, None)
        votes, labels, strengths, sets = _labels(entries, n_classes)
        opens, width = entries.opens_vote(), n_classes + len(sets)
        distinct, columns = np.unique(entries.lfs[opens][votes].astype(np.int64) * width + labels, return_inverse=True)
        lfs, labels = np.divmod(distinct, width)
        masks = labels[:, None] == np.arange(n_classes)
        masks[labels >= n_classes] = sets[labels[labels >= n_classes] - n_classes]
        offsets = offsets_of(np.bincount(entries.rows()[opens][votes], minlength=entries.n_rows))
        return cls(RowOutputs(lfs, masks), offsets, columns.astype(np.int32), strengths)

    @classmethod
    def concatenate(cls, several: Sequence[Self]) -> Self:
        """The rows of each in turn. All have the same outputs."""
        if len(several) == 1:
            return several[0]
        offsets = offsets_of(np.concatenate([np.diff(one.offsets) for one in several]))
        columns = np.concatenate([one.columns for one in several])
        plain = all(one.strengths is None for one in several)
        strengths = None if plain else np.concatenate([one.matrix().data for one in several])
        return cls(several[0].outputs, offsets, columns, strengths)

    def among(self, outputs: RowOutputs) -> Self:
        """The same votes, numbered as `outputs`, which include these."""
        if len(outputs) == len(self.outputs):
            return self
        return replace(self, outputs=outputs, columns=self.outputs.positions_in(outputs).astype(np.int32)[self.columns])

    @property
    def n_rows(self) -> int:
        return len(self.offsets) - 1

    def matrix(self, rows: slice = slice(None)) -> sparse.csr_array:
        start, stop, _ = rows.indices(self.n_rows)
        bounds = self.offsets[start : stop + 1]
        span = slice(bounds[0], bounds[-1])
        columns = self.columns[span]
        strengths = np.ones(len(columns)) if self.strengths is None else self.strengths[span]
        shape = (stop - start, len(self.outputs))
        return sparse.csr_array((strengths, columns, (bounds - bounds[0]).astype(np.int32)), shape)

    def chunks(self) -> Iterator[tuple[slice, sparse.csr_array]]:
        size = min(_ROWS_IN_A_CHUNK, _CELLS_IN_A_CHUNK // max(self.outputs.masks.shape[1], 1))
        for start in range(0, self.n_rows, size):
            rows = slice(start, min(start + size, self.n_rows))
            yield rows, self.matrix(rows)

    def take_rows(self, rows: np.ndarray) -> Self:
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        offsets = offsets_of(lengths)
        picked = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
        strengths = None if self.strengths is None else self.strengths[picked]
        return replace(self, offsets=offsets, columns=self.columns[picked], strengths=strengths)

    def fingerprints(self) -> np.ndarray:
        """A 64-bit hash of each row's outputs and strengths."""
        votes = self.columns.astype(np.uint64)
        if self.strengths is not None:
            votes += pd.util.hash_array(self.strengths)
        running = np.append(np.uint64(0), np.cumsum(pd.util.hash_array(votes + np.uint64(1))))
        return np.diff(running[self.offsets])

    def totals(self) -> np.ndarray:
        """The votes of each output, each counted by its strength."""
        if self.strengths is not None:
            return np.bincount(self.columns, self.strengths, len(self.outputs))
        counts = (np.bincount(block, minlength=len(self.outputs)) for block in _blocks(self.columns))
        return sum(counts, np.zeros(len(self.outputs)))


def _blocks(array: np.ndarray) -> list[np.ndarray]:
    """Views short enough that NumPy's temporary copies of them stay in the cache."""
    return np.array_split(array, len(array) // _VOTES_IN_A_BLOCK + 1)


def _renumber(keys: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique with its inverse, without the sort, overwriting the keys."""
    blocks, seen = _blocks(keys), np.zeros(limit, bool)
    for block in blocks:
        seen[block.astype(np.intp)] = True
    if not seen.all():
        numbers = np.cumsum(seen, dtype=np.int32) - 1
        for block in blocks:
            block[:] = numbers.take(block)
    return np.flatnonzero(seen), keys.astype(np.int32, copy=False)


def _labels(entries: Entries, n_classes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each entry's vote, label and strength, and the sets. Labels from n_classes up stand for those sets."""
    shares, kinds = entries.shares(n_classes), entries.details()[0][entries.opens_vote()]
    sizes = np.diff(shares.indptr)
    # What a vote gives to every class alike says nothing, so only the excess over its least class counts.
    least = np.zeros(len(sizes))
    least[sizes > 0] = np.minimum.reduceat(shares.data, shares.indptr[:-1][sizes > 0])
    votes = np.repeat(np.arange(len(sizes)), sizes)
    strengths, labels = shares.data - (least * (sizes == n_classes))[votes], shares.indices.astype(np.int64)

    is_set = np.isin(kinds, (Kind.ANY_OF, Kind.NOT)) & (sizes > 1) & (sizes < n_classes)
    packed = np.packbits(shares[np.flatnonzero(is_set)].astype(bool).toarray(), axis=1)
    distinct, which = np.unique(packed, axis=0, return_inverse=True)
    firsts = shares.indptr[:-1][is_set]
    strengths[is_set[votes]] = 0
    strengths[firsts], labels[firsts] = 1, n_classes + which.ravel()

    kept = strengths > 1e-12
    return votes[kept], labels[kept], strengths[kept], np.unpackbits(distinct, axis=1, count=n_classes).astype(bool)
