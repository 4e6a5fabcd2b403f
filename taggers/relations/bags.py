"""Bags, as in multi-instance learning: all the sentences of one ordered pair of entities make one example."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from labeling_functions.relations.candidates import pair_numbers


@dataclass(frozen=True)
class Bags:
    """Bag b holds the candidates `members[bounds[b]:bounds[b + 1]]`. Its reverse has the same `unordered_pairs[b]`."""

    of_candidate: np.ndarray
    members: np.ndarray
    bounds: np.ndarray
    unordered_pairs: np.ndarray

    @classmethod
    def of(cls, candidates: pd.DataFrame) -> "Bags":
        heads, tails = pair_numbers(candidates)
        entities = 2 * len(candidates)
        of_candidate = pd.factorize(heads * entities + tails)[0]
        members, bounds = np.argsort(of_candidate, kind="stable"), np.append(0, np.cumsum(np.bincount(of_candidate)))
        unordered = (np.minimum(heads, tails) * entities + np.maximum(heads, tails))[members[bounds[:-1]]]
        return cls(of_candidate, members, bounds, pd.factorize(unordered)[0])

    def __len__(self) -> int:
        return len(self.unordered_pairs)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """For each bag, the highest of its candidates' values."""
        return np.maximum.reduceat(values[self.members], self.bounds[:-1])

    def shares(self) -> np.ndarray:
        """Each candidate's share of its bag."""
        return 1 / np.diff(self.bounds)[self.of_candidate]
