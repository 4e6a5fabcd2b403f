"""Crowd votes in long form, a row for each vote, gathered into a map from source to vote for each item."""

from dataclasses import replace

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError
from pipeline.config.lf_sections import Votes
from pipeline.io.reading import Table, read_table
from pipeline.rows import Rows


def with_gathered_votes(rows: Rows, table: Table, section: Votes) -> Rows:
    """`rows` with the votes of `section`. If the rows are themselves the votes, one row is left for each item."""
    if section.item is None or section.source is None:
        return rows
    if len(rows) != len(table):
        raise InputError("Votes in long form need the data to have one row for each item or for each vote.")
    names = (section.item, section.source, section.column)
    votes = _by_item(read_table(section.path, expected=names) if section.path else table, *names)
    if section.path and rows.ids is not None and table.find(section.item) is None:
        items = [str(item).strip() for item in rows.ids]
    else:
        items = [item.strip() for item in table.texts(section.item)]
    rows = replace(rows, ids=list(items)) if rows.ids is None or not section.path else rows
    rows.frame[section.gathered_column] = pd.Series([votes.get(item, {}) for item in items], dtype=object)
    return rows if section.path else rows[np.flatnonzero(~pd.Series(items).duplicated())]


def _by_item(table: Table, item: str, source: str, label: str) -> dict[str, dict[str, object]]:
    votes: dict[str, dict[str, object]] = {}
    for row, (key, annotator, vote) in enumerate(
        zip(table.texts(item), table.texts(source), table.values(label), strict=True)
    ):
        if not key.strip() or not annotator.strip():
            raise InputError(f"{table.where(row)}: a vote needs both its {item} and its {source}.")
        if votes.setdefault(key.strip(), {}).setdefault(annotator.strip(), vote) != vote:
            raise InputError(
                f"{table.where(row)}: {source} {annotator!r} has already voted otherwise on {item} {key!r}."
            )
    return votes
