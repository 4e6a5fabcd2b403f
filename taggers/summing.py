"""What the end models share when they train on parts: bounded counts, and updates that are merged."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labeling_functions._runtime.partitions import Partitions

T = TypeVar("T")

# Counts keep this many times the items that are wanted, so that one which is common in later parts can catch up.
_SLACK = 2
# Parts that all make the same change move a weight at most this many times as far. From 2 on it would never settle.
_MOST_REACH = 1.5
_WAVES = 16  # In a pass over many parts, at least.


@dataclass(frozen=True)
class Counts:
    """How often each of some distinct items was seen. A sum keeps enough of them to tell the `most` commonest."""

    items: pa.Array
    counts: np.ndarray
    most: int

    @classmethod
    def of_names(cls, names: Iterable[str], counts: np.ndarray, most: int) -> "Counts":
        return cls(pa.array([name.encode(errors="surrogatepass") for name in names], pa.large_binary()), counts, most)

    def names(self) -> list[str]:
        return [name.decode(errors="surrogatepass") for name in self.items.to_pylist()]

    def __add__(self, other: "Counts") -> "Counts":
        both = pa.concat_arrays([self.items, other.items]).dictionary_encode()
        counts = np.bincount(both.indices.to_numpy(), np.concatenate([self.counts, other.counts])).astype(np.int64)
        return Counts(both.dictionary, counts, self.most).commonest(_SLACK * self.most)

    def commonest(self, n: int) -> "Counts":
        return self if len(self.items) <= n else self.taken(np.sort(np.argsort(-self.counts, kind="stable")[:n]))

    def taken(self, positions: np.ndarray) -> "Counts":
        return Counts(self.items.take(positions), self.counts[positions], self.most)

    def positions_of(self, items: pa.Array) -> np.ndarray:
        """Where each is among those counted, or -1."""
        return pc.index_in(items, self.items).fill_null(-1).to_numpy().astype(np.int64)


class Update(NamedTuple):
    """What AdaGrad did on one part to some `rows` of the weights: their change, and the squares that they gained."""

    rows: np.ndarray
    change: np.ndarray
    gained: np.ndarray


def apply_updates(weights: np.ndarray, squares: np.ndarray, updates: Sequence[Update]) -> None:
    """Adds the parts' changes in place, each scaled by the root of its share of the squares that the weight gained.

    That is how AdaGrad would have slowed down, had one learner met them all. A weight that one part alone moved
    keeps the whole change, where a mean would lose most of it.
    """
    rows, places = np.unique(np.concatenate([np.zeros(0, int), *(one.rows for one in updates)]), return_inverse=True)
    ats = np.split(places, np.cumsum([len(one.rows) for one in updates]))
    gained, reach = np.zeros((2, len(rows), *squares.shape[1:]), np.float32)
    moved = np.zeros((len(rows), weights.shape[1]), np.float32)
    for at, (_, change, own) in zip(ats, updates, strict=False):
        root = np.sqrt(own)
        gained[at] += own
        reach[at] += root
        moved[at] += change * _by_weight(root)
    weights[rows] += moved / _by_weight(np.maximum(np.sqrt(gained), reach / _MOST_REACH).clip(1e-30))
    squares[rows] += gained


def _by_weight(squares: np.ndarray) -> np.ndarray:
    """A learner keeps its squares by weight or by row."""
    return squares if squares.ndim == 2 else squares[:, None]


def waves(parts: Partitions[T], generator: np.random.Generator) -> Iterator[Partitions[T]]:
    """One pass, as groups of evenly spaced parts that train side by side from the same weights.

    Their size follows from the number of parts and not of workers, so that the model does not depend on those.
    """
    size = 2 * max(len(parts) // (2 * _WAVES), 1)
    count = -(-len(parts) // size)
    return (parts[first::count] for first in generator.permutation(count).tolist())
