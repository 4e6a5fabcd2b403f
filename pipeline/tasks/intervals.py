"""How far a score, or the gap between two, would move on other rows like these: a seeded bootstrap over rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from labeling_functions._runtime.errors import InputError
from pipeline.rows import Rows
from pipeline.tasks import piece_of
from pipeline.tasks.base import Task
from pipeline.tasks.scoring import Labelled

DRAWS = 2000
_TAILS = (0.025, 0.975)
_DRAWS_AT_ONCE = 200


class Interval(NamedTuple):
    """A score or a difference of scores, and its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def beyond_noise(self) -> bool:
        """Of a difference: whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0


@dataclass(frozen=True)
class Counts:
    """What each row adds to the scores: each class's correct, predicted and true counts, then accuracy's two."""

    table: sparse.csr_array
    classes: list[str]
    # Whether "f1" is the last class's alone, and not that of all classes together.
    f1_of_last: bool = False

    @classmethod
    def of_sets(cls, gold: Iterable[Labelled], predicted: Iterable[Labelled], accuracy: Any = None) -> Self:
        """From each row's spans or facts, tuples that end in their label. `accuracy` has right and all for each row."""
        wanted, given = list(map(set, gold)), list(map(set, predicted))
        right = [true & found for true, found in zip(wanted, given, strict=True)]
        classes = sorted({item[-1] for row in wanted + given for item in row})
        blocks = [_by_label(rows, classes) for rows in (right, given, wanted)]
        return cls.of_blocks(blocks, np.zeros((len(wanted), 2)) if accuracy is None else accuracy, classes)

    @classmethod
    def of_blocks(cls, blocks: Sequence[Any], accuracy: Any, classes: list[str], f1_of_last: bool = False) -> Self:
        parts = [sparse.csr_array(part, dtype=float) for part in (*blocks, np.asarray(accuracy))]
        return cls(sparse.hstack(parts, format="csr"), classes, f1_of_last)

    def scores(self, sums: np.ndarray, metric: str) -> np.ndarray:
        """For each line of column sums: `metric`, then the F1 of each class."""
        correct, predicted, true = np.split(sums[:, :-2], 3, axis=1)
        by_class = _ratio(2 * correct, predicted + true)
        if metric == "accuracy":
            overall = _ratio(sums[:, -2], sums[:, -1])
        elif metric == "macro_f1":
            overall = _ratio(by_class.sum(axis=1), (true > 0).sum(axis=1))
        else:
            overall = by_class[:, -1] if self.f1_of_last else _ratio(2 * correct.sum(1), (predicted + true).sum(1))
        return np.column_stack([overall, by_class])


def counts_of(task: Task, predictions: pd.DataFrame, rows: Rows) -> Counts:
    """The counts behind `task.scores(predictions, rows)`."""
    return piece_of(task, "counting").counts(task, predictions, rows)


def interval(counts: Counts, metric: str) -> Interval:
    return intervals(counts, metric)[None]


def difference(before: Counts, after: Counts, metric: str) -> Interval:
    return differences(before, after, metric)[None]


def intervals(counts: Counts, metric: str) -> dict[str | None, Interval]:
    """The interval of `metric` under None, and that of each class's F1 under its name."""
    [scores] = _resampled([counts], metric)
    return {name: _summarised(draws) for name, draws in scores.items()}


def differences(before: Counts, after: Counts, metric: str) -> dict[str | None, Interval]:
    """As `intervals`, for `after` less `before`. Both are scored on the same draws, so shared luck cancels."""
    if before.table.shape[0] != after.table.shape[0]:
        raise InputError(f"Scores on {before.table.shape[0]:,} and on {after.table.shape[0]:,} rows cannot be paired.")
    old, new = _resampled([before, after], metric)
    return {name: _summarised(np.subtract(new.get(name, 0), old.get(name, 0))) for name in new | old}


def _resampled(systems: list[Counts], metric: str) -> list[dict[str | None, np.ndarray]]:
    """Each system's scores: first on the rows as they are, then on each draw."""
    table, generator = sparse.hstack([counts.table for counts in systems], format="csr"), np.random.default_rng(0)
    # Rows with the same counts are drawn as one kind, so a million rows cost no more than their few kinds.
    _, firsts, sizes = np.unique(table @ generator.random(table.shape[1]), return_index=True, return_counts=True)
    kinds, n_rows = table[firsts], sizes.sum()
    draws = (generator.multinomial(n_rows, sizes / n_rows, _DRAWS_AT_ONCE) for _ in range(DRAWS // _DRAWS_AT_ONCE))
    sums = np.vstack([sizes @ kinds, *(weights @ kinds for weights in draws)])
    parts = np.split(sums, np.cumsum([counts.table.shape[1] for counts in systems])[:-1], axis=1)
    return [
        dict(zip([None, *counts.classes], counts.scores(part, metric).T, strict=True))
        for counts, part in zip(systems, parts, strict=True)
    ]


def _summarised(scores: np.ndarray) -> Interval:
    return Interval(float(scores[0]), *np.quantile(scores[1:], _TAILS).round(12).tolist())


def _by_label(rows: list[set[Any]], classes: list[str]) -> sparse.coo_array:
    positions = {name: position for position, name in enumerate(classes)}
    cells = np.array([(row, positions[item[-1]]) for row, items in enumerate(rows) for item in items], int)
    return sparse.coo_array((np.ones(len(cells)), tuple(cells.reshape(-1, 2).T)), (len(rows), len(classes)))


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)
