"""Labels as people write them in the cells of a table."""

import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from labeling_functions._runtime.errors import InputError
from pipeline.config.sections import Data
from pipeline.io.reading import Table

T = TypeVar("T")

# What a labeller writes for a row with no spans, relations or labels, since a blank cell is one not yet looked at.
NOTHING = "none"
_MAX_PROBLEMS = 2


def each_gold_cell(data: Data, table: Table, read: Callable[[Any, int], T]) -> list[T | None]:
    """`read(cell, row)` of each cell of the gold column that is not empty."""
    gold: list[T | None] = []
    problems: dict[str, int] = {}
    for row, cell in enumerate(table.values(str(data.gold))):
        try:
            gold.append(None if cell is None else read(cell, row))
        except InputError as error:
            problems.setdefault(str(error), row)
            if len(problems) == _MAX_PROBLEMS:
                break
    if problems:
        lines = (f"{table.where(row)}, gold column {data.gold!r}: {cause}" for cause, row in problems.items())
        raise InputError("\n".join(lines))
    return gold


def classes_held_in(scores: Mapping[str, object]) -> list[str]:
    """The classes that hold in a map such as spaCy's `cats`, which has 1 or 0 for each, or a score."""
    if not all(isinstance(score, Real | np.bool_ | None) for score in scores.values()):
        raise InputError(f"{scores!r:.60} is no class. To take one of its fields, name it after a dot in data.gold.")
    return [name for name, score in scores.items() if isinstance(score, Real | np.bool_) and float(score) >= 0.5]


def names_in(cell: object, labels: list[str]) -> list[object]:
    """The labels in a cell that may hold several, or none."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, list) else [cell]
    if cell.strip().casefold() in map(str.casefold, labels):
        return [cell.strip()]
    return [] if cell.strip().casefold() == NOTHING else [name for name in re.split(r"[,;|]", cell) if name.strip()]
