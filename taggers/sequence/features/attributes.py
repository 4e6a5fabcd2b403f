"""Attributes (such as `suffix3=ing`), the tokens that have them, and the weights that a model keeps for them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from generative.chain.compiling import kernel


class Rows(NamedTuple):
    """A sparse matrix in compressed rows. `values` is empty when they are all 1."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def encoded(strings: Iterable[str]) -> pa.Array:
    """Names are kept as bytes in one buffer: hundreds of thousands of Python strings are slow and large."""
    strings = list(strings)
    try:
        return pa.array(strings, pa.large_binary())
    except UnicodeEncodeError:
        return pa.array([string.encode(errors="surrogatepass") for string in strings], pa.large_binary())


def _buffers(names: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    _, bounds, text = names.buffers()
    ends = np.frombuffer(bounds, np.int64)[names.offset : names.offset + len(names) + 1]
    return np.frombuffer(text or b"", np.uint8)[: ends[-1]].copy(), ends.copy()


@kernel
def _hash(text: np.ndarray, bounds: np.ndarray, keys: np.ndarray) -> None:
    """64-bit FNV-1a, with the high half folded down so that the low bits can pick a bucket."""
    for n in range(len(keys)):
        key = np.uint64(0xCBF29CE484222325)
        for position in range(bounds[n], bounds[n + 1]):
            key = (key ^ np.uint64(text[position])) * np.uint64(0x100000001B3)
        keys[n] = key ^ (key >> np.uint64(32))


class Attributes(NamedTuple):
    """Names, and the keys by which a model finds their weights."""

    names: pa.Array
    keys: np.ndarray

    @classmethod
    def named(cls, names: pa.Array) -> Self:
        _hash(*_buffers(names), keys := np.empty(len(names), np.uint64))
        return cls(names, keys)

    @classmethod
    def joined(cls, parts: Sequence["Attributes"]) -> Self:
        return cls(pa.concat_arrays([part.names for part in parts]), np.concatenate([part.keys for part in parts]))

    def taken(self, positions: np.ndarray) -> "Attributes":
        return Attributes(self.names.take(positions), self.keys[positions])

    def strings(self) -> list[str]:
        return [name.decode(errors="backslashreplace") for name in self.names.to_pylist()]


class WeightTable:
    """A row of weights for each attribute that has any, and the summed squares of its gradients so far."""

    def __init__(self, attributes: Attributes, weights: np.ndarray, squares: np.ndarray) -> None:
        self.attributes, self.weights, self.squares = attributes, weights, squares

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls(Attributes.named(encoded([])), np.zeros((0, width), np.float32), np.zeros(0, np.float32))

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.attributes.keys)

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The row of each key, or -1."""
        return self._index.get_indexer(keys)

    def look_up(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights and squares of `keys`: zeros for those that the table does not hold."""
        if not len(self.weights):
            return np.zeros((len(keys), self.weights.shape[1]), np.float32), np.zeros(len(keys), np.float32)
        rows = self.find(keys)
        weights, squares, missing = self.weights.take(rows, axis=0), self.squares[rows], np.flatnonzero(rows < 0)
        weights[missing], squares[missing] = 0, 0
        return weights, squares

    def updated(self, attributes: Attributes, weights: np.ndarray, squares: np.ndarray) -> "WeightTable":
        """This table with the given rows put in, less the rows that are all zero."""
        used = np.flatnonzero(np.einsum("ij,ij->i", weights, weights))
        new = WeightTable(attributes.taken(used), weights.take(used, axis=0).astype(np.float32), squares[used])
        if not len(self.weights):
            return new
        kept = np.setdiff1d(np.arange(len(self.weights)), self.find(attributes.keys))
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
        return [*_buffers(self.attributes.names), self.attributes.keys, self.weights, self.squares]

    @classmethod
    def from_arrays(cls, arrays: Sequence[Any]) -> Self:
        text, bounds, keys, weights, squares = arrays
        names = pa.Array.from_buffers(pa.large_binary(), len(keys), [None, pa.py_buffer(bounds), pa.py_buffer(text)])
        names.validate(full=True)
        if not len(keys) == len(weights) == len(squares):
            raise ValueError("the weights do not match their names")
        return cls(Attributes(names, keys), weights, squares)
