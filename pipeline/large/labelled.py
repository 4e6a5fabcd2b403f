"""`data.labelled` on rows in parts. The few rows that its lines could mean come here to be matched."""

from typing import Any

import numpy as np

from labeling_functions._runtime.partitions import Partitions
from pipeline.io.reading import Table
from pipeline.large.sampling import joined, taken
from pipeline.rows import Rows
from pipeline.runs.labelled import Clues, add_labelled, keeps_own_gold
from pipeline.tasks.base import Task


def with_labels(task: Task, parts: Partitions[Rows], starts: list[int]) -> tuple[Partitions[Rows], list[Table]]:
    """The parts with the gold that is to be fitted on, and the tables that it came from."""
    numbered = parts.zip(starts)
    found = list(numbered.showing("Finding the labelled rows").results(_likely_rows, task, Clues.in_files(task)))
    numbers = [number for of_part, _ in found for number in of_part]
    likely = joined([rows for _, rows in found])
    tables = add_labelled(task, likely, numbers)
    gold = None if likely.gold is None else dict(zip(numbers, likely.gold, strict=True))
    return numbered.view(_with_gold, gold, keeps_own_gold(task)), tables


def _likely_rows(part: tuple[Rows, int], task: Task, clues: Clues) -> tuple[list[int], Rows]:
    rows, start = part
    positions = np.array(clues.point_to(task, rows, start), int)
    return (positions + start).tolist(), taken(rows, positions)


def _with_gold(part: tuple[Rows, int], by_number: dict[int, Any] | None, keeps_own: bool) -> Rows:
    rows, start = part
    rows.gold = rows.gold if keeps_own else None
    if by_number is not None:
        rows.gold = [by_number.get(number, own) for number, own in enumerate(rows.gold or [None] * len(rows), start)]
    return rows
