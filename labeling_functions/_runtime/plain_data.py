"""Plain data as bytes and back. Unlike a pickle, the bytes cannot name code to run.

The bytes are the length of a JSON tree, the tree, and the buffers of the arrays that it refers to by position.
"""

import json
from collections.abc import Collection, Iterable
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

_SCALARS = frozenset({type(None), bool, int, float, str})
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_SPARSE = {kind.__name__: kind for kind in (sparse.csr_array, sparse.csc_array, sparse.csr_matrix, sparse.csc_matrix)}
_WORD = 16  # Each piece is padded to a multiple of this many bytes, so that arrays are aligned.


def encode(value: object, records: Collection[type] = ()) -> list[memoryview]:
    """The bytes of `value`, in pieces, so that no array is copied. Raises TypeError for what is not plain data.

    Plain data is None, bools, numbers, strings, bytes, NumPy scalars and arrays (not of objects), CSR and CSC
    matrices, Arrow arrays, and lists, tuples, sets and dicts of plain data. So are the instances of `records`,
    which are named tuples or dataclasses.
    """
    encoder = _Packer(records)
    tree = encoder.tree(value)
    text = json.dumps([tree, [buffer.nbytes for buffer in encoder.buffers]], ensure_ascii=False, separators=(",", ":"))
    head = memoryview(text.encode(errors="surrogatepass"))
    pieces = [memoryview(head.nbytes.to_bytes(_WORD)), head, *encoder.buffers]
    return [each for piece in pieces for each in (piece, memoryview(bytes(-piece.nbytes % _WORD)))]


def decode(data: bytearray, records: Collection[type] = ()) -> Any:
    """The inverse of `encode`. The arrays are views of `data`."""
    length, view = int.from_bytes(data[:_WORD]), memoryview(data)[_WORD:]
    tree, sizes = json.loads(str(view[:length], "utf-8", "surrogatepass"))
    starts = accumulate(size + -size % _WORD for size in [length, *sizes])
    buffers = [view[start : start + size] for size, start in zip(sizes, starts, strict=False)]
    return _Decoder(records, buffers).value(tree)


class _Packer:
    """A node of the tree is a scalar, or a list that starts with a tag."""

    def __init__(self, records: Collection[type]) -> None:
        self._records, self.buffers = records, list[memoryview]()

    def tree(self, value: Any) -> object:
        kind = type(value)
        if kind in _SCALARS:
            return value
        if kind in self._records:
            return ["record", kind.__name__, self.tree(tuple(value) if isinstance(value, tuple) else vars(value))]
        if kind in _COLLECTIONS.values():
            return self._collection(value)
        if kind is dict:
            return ["dict", self._each(value), self._each(value.values())]
        if kind is bytes:
            return ["bytes", self._buffer(value)]
        if isinstance(value, np.generic) and type(value.item()) in _SCALARS and value.dtype.kind in "biufU":
            return ["number", value.dtype.str, value.item()]
        if kind is np.ndarray and value.dtype.kind in "biufcSUmM":
            return ["array", value.dtype.str, value.shape, self._buffer(value.ravel().view(np.uint8))]
        if kind in _SPARSE.values():
            return ["sparse", kind.__name__, self.tree([(value.data, value.indices, value.indptr), value.shape])]
        if isinstance(value, pa.Array):
            batch, sink = pa.record_batch([value], ["values"]), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as stream:
                stream.write_batch(batch)
            return ["arrow", self._buffer(sink.getvalue())]
        raise TypeError(f"a {kind.__name__} is not plain data")

    def _collection(self, values: Collection[Any]) -> object:
        kinds = set(map(type, values)) if type(values) is list else set()
        if len(kinds) == 1 and (kind := kinds.pop()) in self._records:
            # An LF's votes are many, and in these two forms they need no call each.
            if len(values) > 1 and len(set(map(id, values))) == 1:
                return ["repeat", self.tree(next(iter(values))), len(values)]
            if issubclass(kind, tuple):
                return ["columns", kind.__name__, self._each(list(zip(*values, strict=True)))]
        return [type(values).__name__, self._each(values)]

    def _each(self, values: Collection[object]) -> list[object]:
        return list(values if set(map(type, values)) <= _SCALARS else map(self.tree, values))

    def _buffer(self, data: Any) -> int:
        self.buffers.append(memoryview(data))
        return len(self.buffers) - 1


class _Decoder:
    def __init__(self, records: Collection[type], buffers: list[memoryview]) -> None:
        self._records, self._buffers = {kind.__name__: kind for kind in records}, buffers

    def value(self, tree: Any) -> Any:
        match tree:
            case ["record", name, contents]:
                kind, contents = self._records[name], self.value(contents)
                if issubclass(kind, tuple):
                    return kind(*contents)
                vars(record := object.__new__(kind)).update(contents)
                return record
            case ["repeat", record, count]:
                return [self.value(record)] * count
            case ["columns", name, columns]:
                return list(map(self._records[name], *self._each(columns)))
            case ["dict", keys, values]:
                return dict(zip(self._each(keys), self._each(values), strict=True))
            case ["bytes", at]:
                return bytes(self._buffers[at])
            case ["number", dtype, number]:
                return np.dtype(dtype).type(number)
            case ["array", dtype, shape, at]:
                return np.frombuffer(self._buffers[at], dtype).reshape(shape)
            case ["sparse", name, arguments]:
                return _SPARSE[name](*self.value(arguments))
            case ["arrow", at]:
                return pa.ipc.open_stream(bytes(self._buffers[at])).read_next_batch().column(0)
            case [name, values]:
                return _COLLECTIONS[name](self._each(values))
        return tree

    def _each(self, trees: list[object]) -> Iterable[Any]:
        return map(self.value, trees) if list in set(map(type, trees)) else trees
