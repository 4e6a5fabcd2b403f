"""What a format's reader gives back: batches of rows, each with the line on which it starts."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions.text.files.limits import MAX_COLUMNS
from pipeline.io.reading.origin import Origin, folded

# A cell holds whatever JSON, Arrow or the user's own table can.
Cells = dict[str, Any]
NumberedRow = tuple[int, Cells]

# Readers hand over batches of this many rows. Whatever is judged from a file's rows is judged from its first batch,
# so that it cannot depend on the size of chunk that the caller asked for.
BATCH_ROWS = 10_000


class SourceBatch(NamedTuple):
    """Consecutive rows of one origin, and the line on which each starts."""

    origin: Origin
    frame: pd.DataFrame
    lines: np.ndarray

    def between(self, start: int, end: int) -> "SourceBatch":
        return SourceBatch(self.origin, self.frame.iloc[start:end], self.lines[start:end])

    def with_documents_from(self, first: int) -> "SourceBatch":
        """If the reader numbered the documents, the batch with `first` added to their numbers."""
        if not (first and self.origin.numbers_documents):
            return self
        return self._replace(frame=self.frame.assign(doc=self.frame["doc"] + first))


def batches_of_objects(origin: Origin, rows: Iterable[NumberedRow]) -> Iterator[SourceBatch]:
    """Numbered rows as batches of object columns, where a missing value is None and changes no other value."""
    rows = iter(rows)
    names: Cells = {}
    while numbered := list(islice(rows, BATCH_ROWS)):
        for _, row in numbered:
            names.update(row)
        lines = np.array([number for number, _ in numbered])
        cells = len(names) * len(numbered)
        if len(names) > MAX_COLUMNS:
            raise origin.error(lines[-1], f"more than the limit of {MAX_COLUMNS:,} columns.")
        if cells > 10**7 and cells > 100 * sum(len(row) for _, row in numbered):
            raise origin.error(lines[-1], "the rows up to here have hardly any keys in common, so make no table.")
        columns = _merge_spellings({name: [row.get(name) for _, row in numbered] for name in names})
        series = {name: object_column(values) for name, values in columns.items()}
        yield SourceBatch(origin, pd.DataFrame(series, index=pd.RangeIndex(len(lines))), lines)


def _merge_spellings(columns: dict[str, list[object]]) -> dict[str, list[object]]:
    """The keys "text" and "Text" are one column, unless some row has both."""
    first_spellings: dict[str, str] = {}
    for name, values in list(columns.items()):
        first = first_spellings.setdefault(folded(name), name)
        if first != name:
            pairs = list(zip(columns[first], values, strict=True))
            if all(one is None or other is None for one, other in pairs):
                columns[first] = [other if one is None else one for one, other in pairs]
                del columns[name]
    return columns


def object_column(cells: Sequence[object]) -> pd.Series:
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object, copy=False)
