"""The rows that a fit sums over. Only sums and the votes of a sample leave a partition."""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np

from generative.partition import total
from generative.rows.base import private_generator
from generative.rows.estimation.indicators import RowOutputs, VoteIndicators
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ABSTAIN

T = TypeVar("T")


class RowCounts(NamedTuple):
    rows: int
    votes: int
    gold: int


class VotedRows(NamedTuple):
    """The votes on some rows, and a gold class or -1 for each."""

    indicators: VoteIndicators
    gold: np.ndarray

    @property
    def size(self) -> RowCounts:
        return RowCounts(len(self.gold), len(self.indicators.columns), int(np.count_nonzero(self.gold != ABSTAIN)))

    def where(self, chosen: np.ndarray) -> "VotedRows":
        rows = np.flatnonzero(chosen)
        return VotedRows(self.indicators.take_rows(rows), self.gold[rows])


class PartitionedRows:
    """The rows of all partitions, with their outputs numbered alike."""

    def __init__(self, partitions: Partitions[VotedRows]) -> None:
        self._partitions = partitions
        self._sizes, outputs = zip(*partitions.results(_size_and_outputs), strict=True)
        self.size: RowCounts = total(self._sizes)
        self.outputs: RowOutputs = reduce(lambda *pair: RowOutputs.united(pair), outputs)

    def totals(self) -> np.ndarray:
        return self.summed(_totals)

    def summed(self, function: Callable[[VoteIndicators, np.ndarray], T]) -> T:
        return total(self._partitions.results(_applied, self.outputs, function))

    def sample(self, share: float) -> VotedRows:
        """About that share of the rows, and all that have gold unless they are more."""
        starts = accumulate((size.rows for size in self._sizes[:-1]), initial=0)
        drawn = list(self._partitions.zip(starts).results(_drawn, share, self.size.gold < share * self.size.rows))
        indicators = VoteIndicators.concatenate([rows.indicators.among(self.outputs) for rows in drawn])
        return VotedRows(indicators, np.concatenate([rows.gold for rows in drawn]))


class DistinctRows:
    """Rows of which those that have the same votes and gold are worked on once. With sparse LFs, most do."""

    def __init__(self, rows: VotedRows) -> None:
        self.size = rows.size
        keys = rows.indicators.fingerprints() + rows.gold.astype(np.uint64)
        _, firsts, self._repeats = np.unique(keys, return_index=True, return_counts=True)
        self._indicators, self._gold = rows.indicators.take_rows(firsts), rows.gold[firsts]

    def summed(self, function: Callable[[VoteIndicators, np.ndarray, np.ndarray], T]) -> T:
        return function(self._indicators, self._gold, self._repeats)


def _size_and_outputs(rows: VotedRows) -> tuple[RowCounts, RowOutputs]:
    return rows.size, rows.indicators.outputs


def _totals(indicators: VoteIndicators, gold: np.ndarray) -> np.ndarray:
    return indicators.totals()


def _applied(rows: VotedRows, outputs: RowOutputs, function: Callable[[VoteIndicators, np.ndarray], T]) -> T:
    return function(rows.indicators.among(outputs), rows.gold)


def _drawn(placed: tuple[VotedRows, int], share: float, with_gold: bool) -> VotedRows:
    """A row's draw depends on its place among all the rows, and not on how they are partitioned."""
    rows, start = placed
    if share == 1:
        return rows
    generator = private_generator()
    generator.bit_generator.advance(start)  # type: ignore[attr-defined]
    return rows.where((generator.random(len(rows.gold)) < share) | (with_gold & (rows.gold != ABSTAIN)))
