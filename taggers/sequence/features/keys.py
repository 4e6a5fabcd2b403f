"""Strings as 64-bit keys, which combine and look up far faster than the strings do."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from generative.chain.compiler import kernel

_ODD = np.uint64(0x9E3779B97F4A7C15)


def packed(strings: Iterable[str]) -> pa.Array:
    """Strings in one buffer: hundreds of thousands of Python's own are slow and large."""
    strings = list(strings)
    try:
        return pa.array(strings, pa.large_string())
    except UnicodeEncodeError:  # Half of a surrogate pair.
        return pa.array([string.encode(errors="backslashreplace") for string in strings], pa.large_string())


def buffers(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes, and the bounds of each string in them."""
    _, bounds, text = strings.buffers()
    ends = np.frombuffer(bounds, np.int64)[strings.offset : strings.offset + len(strings) + 1]
    return np.frombuffer(text or b"", np.uint8)[: ends[-1]].copy(), ends.copy()


def keys_of(strings: pa.Array) -> np.ndarray:
    _hash(*buffers(strings), keys := np.empty(len(strings), np.uint64))
    return keys


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first * _ODD + second


@kernel
def _hash(text: np.ndarray, bounds: np.ndarray, keys: np.ndarray) -> None:
    """FNV-1a, stirred so that the low bits can pick a bucket. Saved models depend on these very numbers."""
    for n in range(len(keys)):
        key = np.uint64(0xCBF29CE484222325)
        for position in range(bounds[n], bounds[n + 1]):
            key = (key ^ np.uint64(text[position])) * np.uint64(0x100000001B3)
        key = (key ^ (key >> np.uint64(32))) * _ODD
        keys[n] = key ^ (key >> np.uint64(32))


class KeyIndex:
    """Numbers the distinct `keys` as they come: `codes` has each key's number, `firsts` each number's first place."""

    def __init__(self, keys: np.ndarray) -> None:
        self._slots = np.zeros(1 << (2 * len(keys)).bit_length(), np.int32)
        self.codes, firsts = np.empty((2, len(keys)), np.int32)
        self._distinct = np.empty_like(keys)
        self.firsts = firsts[: _number(keys, self._slots, self._distinct, firsts, self.codes)]

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The number of each key, or -1."""
        _number(keys, self._slots, self._distinct, self.firsts[:0], codes := np.empty(len(keys), np.int32))
        return codes


@kernel
def _number(keys: np.ndarray, slots: np.ndarray, distinct: np.ndarray, firsts: np.ndarray, codes: np.ndarray) -> int:
    """Open addressing; a slot holds a number plus one. New keys are numbered only if `firsts` has room."""
    mask, count = len(slots) - 1, 0
    for n in range(len(keys)):
        slot = np.int64((keys[n] * _ODD) >> np.uint64(32)) & mask
        while slots[slot] and distinct[slots[slot] - 1] != keys[n]:
            slot = (slot + 1) & mask
        if not slots[slot] and len(firsts):
            slots[slot], distinct[count], firsts[count] = count + 1, keys[n], n
            count += 1
        codes[n] = slots[slot] - 1
    return count
