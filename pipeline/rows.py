"""Rows on their way through a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, LFError
from labeling_functions.base.batch import document_bounds


@dataclass
class Rows:
    """What the LFs and the model may see, apart from what they may not."""

    frame: pd.DataFrame
    # Gives a row's file and line.
    where: Callable[[int], str]
    ids: list[Any] | None = None
    # In the task's own form, and None for a row that has none.
    gold: list[Any] | None = None
    # A LabelMatrix or a SpanMatrix, once the LFs have been applied.
    votes: Any = None

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, positions: np.ndarray) -> "Rows":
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
    def with_gold(self) -> np.ndarray:
        """The positions of the rows that have gold."""
        return np.flatnonzero([gold is not None for gold in self.gold or ()])

    def hold_out(self, share: float, doc: str) -> tuple["Rows", "Rows"]:
        """The rows split in two, the second with `share` of the documents, taken at even intervals."""
        sizes = np.diff(document_bounds(self.frame, doc))
        if len(sizes) == 1:  # A column file with no -DOCSTART- lines.
            sizes = np.ones(len(self), int)
        require_held(share, len(sizes))
        held = held_documents(share, len(sizes))
        return self[np.flatnonzero(np.repeat(~held, sizes))], self[np.flatnonzero(np.repeat(held, sizes))]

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
            raise InputError(f"LF {error.lf!r} failed on {self.where(error.row)}: {error.cause}") from error


def held_documents(share: float, count: int, first: int = 0) -> np.ndarray:
    """Which of `count` documents, numbered from `first`, are among the `share` that is set aside."""
    return np.diff(np.floor(np.arange(first, first + count + 1) * share + 1e-9)) > 0


def require_held(share: float, documents: int) -> None:
    if documents * share + 1e-9 < 1:
        raise InputError(f"data.holdout = {share} sets nothing aside, because there are only {documents} documents.")


def _where_taken(where: Callable[[int], str], positions: np.ndarray, row: int) -> str:
    return where(positions[row])
