"""The rows that a fit sums over: held here, or lying in parts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np

from generative.partition import total
from generative.rows.base import private_generator
from generative.rows.estimation.signals import Firings, Signals
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ABSTAIN

T = TypeVar("T")


class Size(NamedTuple):
    rows: int
    firings: int
    gold: int


@dataclass(frozen=True, eq=False)
class HeldRows:
    """The firings of some rows, and a gold class or -1 for each."""

    firings: Firings
    gold: np.ndarray

    @property
    def signals(self) -> Signals:
        return self.firings.signals

    @cached_property
    def size(self) -> Size:
        return Size(self.firings.n_rows, len(self.firings.columns), int(np.count_nonzero(self.gold != ABSTAIN)))

    def totals(self) -> np.ndarray:
        return self.firings.totals()

    def summed(self, function: Callable[[Firings, np.ndarray], T]) -> T:
        return function(self.firings, self.gold)

    def where(self, chosen: np.ndarray) -> "HeldRows":
        rows = np.flatnonzero(chosen)
        return HeldRows(self.firings.take_rows(rows), self.gold[rows])

    def sample(self, share: float) -> "HeldRows":
        """About that share of the rows, and all that have gold unless they are more."""
        return self if share == 1 else self.drawn(share, self.size.gold < share * self.size.rows, first_row=0)

    def drawn(self, share: float, with_gold: bool, first_row: int) -> "HeldRows":
        """A row's draw depends on its place among all the rows, and not on how they are cut into parts."""
        generator = private_generator()
        generator.bit_generator.advance(first_row)  # type: ignore[attr-defined]
        return self.where((generator.random(len(self.gold)) < share) | (with_gold & (self.gold != ABSTAIN)))


class DistinctRows:
    """Held rows, of which those that have the same votes and gold are worked on once. With sparse LFs, most do."""

    def __init__(self, rows: HeldRows) -> None:
        self.size = rows.size
        keys = rows.firings.fingerprints() + rows.gold.astype(np.uint64)
        _, firsts, self._repeats = np.unique(keys, return_index=True, return_counts=True)
        self._firings, self._gold = rows.firings.take_rows(firsts), rows.gold[firsts]

    def summed(self, function: Callable[[Firings, np.ndarray, np.ndarray], T]) -> T:
        return function(self._firings, self._gold, self._repeats)


class Voted(NamedTuple):
    """A part's rows in each of the label model's problems."""

    number: int
    problems: list[HeldRows]
    any_votes: bool


class RowsInParts:
    """One problem's rows in all the parts. Only sums and the sample's votes come here."""

    def __init__(self, parts: Partitions[Voted], problem: int) -> None:
        self._parts, self._problem = parts, problem
        numbers, sizes, signals = zip(*parts.results(_outline, problem), strict=True)
        self.size: Size = total(sizes)
        self.signals: Signals = reduce(lambda *pair: Signals.united(pair), signals)
        self._first_rows = dict(zip(numbers, accumulate((size.rows for size in sizes), initial=0), strict=False))

    def totals(self) -> np.ndarray:
        return self.summed(_totals)

    def summed(self, function: Callable[[Firings, np.ndarray], T]) -> T:
        return total(self._parts.results(_summed, self._problem, self.signals, function))

    def sample(self, share: float) -> HeldRows:
        with_gold = self.size.gold < share * self.size.rows
        drawn = list(self._parts.results(_drawn, self._problem, share, with_gold, self._first_rows))
        firings = Firings.concatenate([rows.firings.among(self.signals) for rows in drawn])
        return HeldRows(firings, np.concatenate([rows.gold for rows in drawn]))


Rows = HeldRows | RowsInParts


def rows_in_parts(parts: Partitions[Voted]) -> Iterator[RowsInParts]:
    for problem in range(next(parts[:1].results(_count_problems))):
        yield RowsInParts(parts, problem)


def _count_problems(part: Voted) -> int:
    return len(part.problems)


def _outline(part: Voted, problem: int) -> tuple[int, Size, Signals]:
    return part.number, part.problems[problem].size, part.problems[problem].signals


def _totals(firings: Firings, gold: np.ndarray) -> np.ndarray:
    return firings.totals()


def _summed(part: Voted, problem: int, signals: Signals, function: Callable[[Firings, np.ndarray], T]) -> T:
    return function(part.problems[problem].firings.among(signals), part.problems[problem].gold)


def _drawn(part: Voted, problem: int, share: float, with_gold: bool, first_rows: dict[int, int]) -> HeldRows:
    return part.problems[problem].drawn(share, with_gold, first_rows[part.number])
