"""Iterative parameter mixing: shards take AdaGrad passes from the same weights, and their changes are merged."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from labeling_functions._runtime.partitions import Partitions

T = TypeVar("T")

# Shards that all make the same change move a weight at most this many times as far. From 2 on it would never settle.
_MAX_REACH = 1.5
_MIN_WAVES = 16  # In a pass over many shards.


class AdaGradUpdate(NamedTuple):
    """What AdaGrad did on one shard to some `rows` of the weights: their change, and the squares that they gained."""

    rows: np.ndarray
    change: np.ndarray
    gained: np.ndarray


def apply_updates(weights: np.ndarray, squares: np.ndarray, updates: Sequence[AdaGradUpdate]) -> None:
    """Adds the shards' changes in place, each scaled by the root of its share of the squares that the weight gained.

    That is how AdaGrad would have slowed down, had one learner met them all. A weight that one shard alone moved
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
    weights[rows] += moved / _by_weight(np.maximum(np.sqrt(gained), reach / _MAX_REACH).clip(1e-30))
    squares[rows] += gained


def _by_weight(squares: np.ndarray) -> np.ndarray:
    """A learner keeps its squares by weight or by row."""
    return squares if squares.ndim == 2 else squares[:, None]


def waves(shards: Partitions[T], generator: np.random.Generator) -> Iterator[Partitions[T]]:
    """One pass, as groups of evenly spaced shards that train side by side from the same weights.

    Their size follows from the number of shards and not of workers, so that the model does not depend on those.
    """
    size = 2 * max(len(shards) // (2 * _MIN_WAVES), 1)
    count = -(-len(shards) // size)
    return (shards[first::count] for first in generator.permutation(count).tolist())
