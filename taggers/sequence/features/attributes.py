"""Attributes (such as `suffix3=ing`), the tokens that have them, and the weights that a model keeps for them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
from scipy import sparse

from taggers.features.counts import largest
from taggers.sequence.features.keys import KeyIndex, buffers, keys_of, packed


class SparseRows(NamedTuple):
    """A sparse matrix in compressed rows. `values` is empty when they are all 1."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def matrix(self, width: int, type_of_ones: type = np.float32) -> sparse.csr_matrix:
        values = self.values if len(self.values) else np.ones(len(self.columns), type_of_ones)
        return sparse.csr_matrix((values, self.columns, self.starts), (len(self.starts) - 1, width))


class Attributes(NamedTuple):
    """The keys by which a model finds weights, and their names. Tagging needs no names, and may leave them None."""

    names: pa.Array | None
    keys: np.ndarray

    @classmethod
    def named(cls, names: pa.Array) -> Self:
        return cls(names, keys_of(names))

    @classmethod
    def joined(cls, pieces: Sequence["Attributes"]) -> Self:
        names, keys = zip(*pieces, strict=True)
        return cls(None if any(some is None for some in names) else pa.concat_arrays(names), np.concatenate(keys))

    def taken(self, positions: np.ndarray) -> "Attributes":
        return Attributes(None if self.names is None else self.names.take(positions), self.keys[positions])

    def strings(self) -> list[str]:
        return [] if self.names is None else self.names.to_pylist()


class WeightTable:
    """A row of weights for each attribute that has any, and the summed squares of its gradients so far."""

    def __init__(self, attributes: Attributes, weights: np.ndarray, squares: np.ndarray) -> None:
        self.attributes, self.weights, self.squares = attributes, weights, squares

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls(Attributes.named(packed([])), np.zeros((0, width), np.float32), np.zeros(0, np.float32))

    @cached_property
    def _index(self) -> KeyIndex:
        return KeyIndex(self.attributes.keys)

    def lookup(self, keys: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        """The rows for `keys` of arrays that run parallel to the table; zeros for the keys that it does not hold."""
        rows = self._index.find(keys) if len(self.weights) else np.full(len(keys), -1, np.int32)
        return [rows_or_zeros(array, rows) for array in arrays]

    def weights_of(self, keys: np.ndarray) -> np.ndarray:
        return self.lookup(keys, self.weights)[0]

    def updated(self, rows: "WeightTable") -> "WeightTable":
        """This table with the given rows put in, less the rows that are all zero."""
        used = np.flatnonzero(np.einsum("ij,ij->i", rows.weights, rows.weights))
        weights = rows.weights.take(used, axis=0).astype(np.float32, copy=False)
        new = WeightTable(rows.attributes.taken(used), weights, rows.squares[used])
        if not len(self.weights):
            return new
        kept = np.setdiff1d(np.arange(len(self.weights)), self._index.find(rows.attributes.keys))
        return WeightTable(
            Attributes.joined([self.attributes.taken(kept), new.attributes]),
            np.concatenate([self.weights[kept], new.weights]),
            np.concatenate([self.squares[kept], new.squares]),
        )

    def widened(self, old: tuple[int, ...], new: tuple[int, ...]) -> "WeightTable":
        """Each row, seen as an array of the shape `old`, padded with zeros to the shape `new`."""
        padding = [(0, 0), *((0, after - before) for before, after in zip(old, new, strict=True))]
        weights = np.pad(self.weights.reshape(len(self.weights), *old), padding)
        return WeightTable(self.attributes, weights.reshape(len(weights), int(np.prod(new))), self.squares)

    def to_arrays(self) -> list[np.ndarray]:
        return [*buffers(self.attributes.names), self.attributes.keys, self.weights, self.squares]

    @classmethod
    def from_arrays(cls, arrays: Sequence[np.ndarray]) -> Self:
        text, bounds, keys, weights, squares = arrays
        names = pa.Array.from_buffers(pa.large_string(), len(keys), [None, pa.py_buffer(bounds), pa.py_buffer(text)])
        names.validate(full=True)
        if not len(keys) == len(weights) == len(squares) or keys.dtype != np.uint64:
            raise ValueError("the weights do not match their names")
        return cls(Attributes(names, keys), weights, squares)


def rows_or_zeros(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Those rows, with zeros for the row -1."""
    if not len(array):
        return np.zeros((len(rows), *array.shape[1:]), array.dtype)
    found = array.take(rows, axis=0)
    found[np.flatnonzero(rows < 0)] = 0
    return found


def largest_rows(weights: np.ndarray, limit: int) -> np.ndarray:
    return largest(np.einsum("ij,ij->i", weights, weights), limit)
