"""The few rows of a large corpus that come to the main process."""

from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.partitions import Partitions
from pipeline.io.reading import Table
from pipeline.report.sample import MOST_ROWS
from pipeline.rows import Rows

_MOST_PARTS = 30


def head(table: Table) -> Table:
    return table.head(MOST_ROWS)


def sample(parts: Partitions[Rows], sizes: list[int], with_gold: bool) -> Rows:
    """Rows drawn at random from evenly spaced parts. `sizes` counts those that each part has to draw from."""
    filled = np.flatnonzero(sizes) if any(sizes) else np.zeros(1, int)
    step = 1 if sum(sizes) <= MOST_ROWS else -(-len(filled) // _MOST_PARTS)
    chosen = filled[::step].tolist()
    ends = np.cumsum([0, *(sizes[number] for number in chosen)])
    counts = np.diff(ends * min(MOST_ROWS, ends[-1]) // max(1, ends[-1])).tolist()
    draws = [(number, count) for number, count in zip(chosen, counts, strict=True) if count] or [(0, 0)]
    some = parts[[number for number, _ in draws]].zip(draws)
    return joined(list(some.results(_drawn, with_gold)))


def _drawn(part: tuple[Rows, tuple[int, int]], with_gold: bool) -> Rows:
    rows, (number, count) = part
    among = rows.with_gold if with_gold else np.arange(len(rows))
    return taken(rows, np.sort(np.random.default_rng(number).choice(among, count, replace=False)))


def taken(rows: Rows, positions: np.ndarray) -> Rows:
    """Some rows, that hold on to nothing of the others."""
    some = rows[positions]
    some.where = list(map(some.where, range(len(some)))).__getitem__
    return some


def joined(parts: list[Rows]) -> Rows:
    def listed(name: str) -> list[Any] | None:
        lists = [getattr(rows, name) for rows in parts]
        return None if None in lists else [value for values in lists for value in values]

    places = [rows.where(row) for rows in parts for row in range(len(rows))]
    frame = pd.concat([rows.frame for rows in parts], ignore_index=True)
    votes = None if parts[0].votes is None else parts[0].votes.vstack([rows.votes for rows in parts])
    return Rows(frame, places.__getitem__, listed("ids"), listed("gold"), votes)
