"""Rows on their way through a run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix, SpanMatrix
from labeling_functions._runtime.errors import InputError, LFError

V = TypeVar("V", LabelMatrix, SpanMatrix)
G = TypeVar("G")


@dataclass(frozen=True)
class Rows(Generic[V, G]):
    """What the LFs and the model may see, apart from what they may not."""

    frame: pd.DataFrame
    # Gives a row's file and line.
    where: Callable[[int], str]
    ids: list[object] | None = None
    # In the task's own form, and None for a row that has none.
    gold: list[G | None] | None = None
    votes: V | None = None
    # Why some columns of numbers are text, which an LF may well trip over on an innocent row.
    odd_cells: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, positions: np.ndarray) -> Self:
        def taken(values: list[Any] | None) -> list[Any] | None:
            return None if values is None else [values[position] for position in positions.tolist()]

        return replace(
            self,
            frame=self.frame.iloc[positions].reset_index(drop=True),
            where=partial(_where_taken, self.where, positions),
            ids=taken(self.ids),
            gold=taken(self.gold),
            votes=None if self.votes is None else self.votes[positions],
        )

    @property
    def matrix(self) -> V:
        """The votes, for a step that comes after the LFs."""
        assert self.votes is not None, "The LFs have not been applied."
        return self.votes

    @property
    def with_gold(self) -> np.ndarray:
        """The positions of the rows that have gold."""
        return np.flatnonzero([gold is not None for gold in self.gold or ()])

    @property
    def known_gold(self) -> list[G]:
        return [gold for gold in self.gold or () if gold is not None]

    def known(self) -> Self:
        """The rows that have gold."""
        return self[self.with_gold]

    def detached(self) -> Self:
        """The same rows, holding on to nothing of those that they were taken from."""
        return replace(self, where=list(map(self.where, range(len(self)))).__getitem__)

    def identify(self, results: pd.DataFrame) -> pd.DataFrame:
        """Results for these rows, with their ids as the first column."""
        if self.ids is not None:
            results.insert(0, "id", pd.Series(self.ids, dtype=object))
        return results

    @contextmanager
    def located(self) -> Iterator[None]:
        """Make an LF's failure name the row's file and line."""
        try:
            yield
        except LFError as error:
            message = f"LF {error.lf!r} failed on {self.where(error.row)}: {error.cause}"
            if self.odd_cells and error.cause.startswith("TypeError") and "str" in error.cause:
                message += f". If it needs a number: {'; '.join(self.odd_cells[:3])}."
            raise InputError(message) from error


def joined(pieces: Sequence[Rows[V, G]]) -> Rows[V, G]:
    def listed(lists: list[list[Any] | None]) -> list[Any] | None:
        return None if None in lists else [value for values in lists for value in values or ()]

    if len(pieces) == 1:
        return pieces[0]
    return Rows(
        pd.concat([rows.frame for rows in pieces], ignore_index=True),
        [rows.where(row) for rows in pieces for row in range(len(rows))].__getitem__,
        listed([rows.ids for rows in pieces]),
        listed([rows.gold for rows in pieces]),
        None if (first := pieces[0].votes) is None else first.vstack([rows.matrix for rows in pieces]),
    )


def _where_taken(where: Callable[[int], str], positions: np.ndarray, row: int) -> str:
    return where(positions[row])
