"""Counts of features that add up over partitions in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# A sum keeps this many times the items that are wanted, so that one which is common in later partitions can catch up.
_SLACK = 2


@dataclass(frozen=True)
class BoundedCounts:
    """How often each distinct item was seen. A sum keeps enough of them to tell the `max_items` commonest."""

    items: pa.Array
    counts: np.ndarray
    max_items: int

    @classmethod
    def of_names(cls, names: Iterable[str], counts: np.ndarray, max_items: int) -> "BoundedCounts":
        items = pa.array([name.encode(errors="surrogatepass") for name in names], pa.large_binary())
        return cls(items, counts, max_items)

    def names(self) -> list[str]:
        return [name.decode(errors="surrogatepass") for name in self.items.to_pylist()]

    def __add__(self, other: "BoundedCounts") -> "BoundedCounts":
        both = pa.concat_arrays([self.items, other.items]).dictionary_encode()
        counts = np.bincount(both.indices.to_numpy(), np.concatenate([self.counts, other.counts])).astype(np.int64)
        return BoundedCounts(both.dictionary, counts, self.max_items).commonest(_SLACK * self.max_items)

    def commonest(self, n: int) -> "BoundedCounts":
        return self if len(self.items) <= n else self.taken(largest(self.counts, n))

    def taken(self, positions: np.ndarray) -> "BoundedCounts":
        return BoundedCounts(self.items.take(positions), self.counts[positions], self.max_items)

    def positions_of(self, items: pa.Array) -> np.ndarray:
        """Where each is among those counted, or -1."""
        return pc.index_in(items, self.items).fill_null(-1).to_numpy().astype(np.int64)


def largest(values: np.ndarray, n: int) -> np.ndarray:
    """The positions, in order, of the `n` largest values. A tie goes to the earlier one."""
    return np.arange(len(values)) if len(values) <= n else np.sort(np.argsort(-values, kind="stable")[:n])
