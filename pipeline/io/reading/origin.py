"""What a format's reader is given, and what it gives back."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files.limits import MAX_COLUMNS
from pipeline.io.reading.options import ReadOptions

# Readers hand over batches of this many rows. Whatever is judged from a file's rows is judged from its first batch,
# so that it cannot depend on the size of chunk that the caller asked for.
BATCH_ROWS = 10_000


@dataclass(eq=False)
class Origin:
    """One file or in-memory table: how to read it, and what was learned on the way."""

    name: str
    options: ReadOptions
    expected: Sequence[str] = ()
    guesses: list[str] = field(default_factory=list)
    unit: str = "line"
    # Where each row is a file of its own, their names stand in for line numbers.
    row_names: Sequence[str] = ()
    # Documents are numbered on from those of earlier files.
    documents: int = 0
    numbers_documents: bool = False
    format: str = ""
    is_utf8: bool = False
    columns: set[str] = field(default_factory=set)
    # Where every cell is text: the columns of plain numbers, and each column's decimal mark if that is clear.
    cells_are_text: bool = False
    number_columns: dict[str, type] = field(default_factory=dict)
    decimal_marks: dict[str, str | None] = field(default_factory=dict)
    usual_decimal_mark: str | None = "."

    def where(self, number: int) -> str:
        return self.row_names[number] if self.row_names else f"{self.name}, {self.unit} {number}"

    def error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self.where(number)}: {cause}")

    def note(self, guess: str) -> None:
        self.guesses.append(f"{self.name}: {guess}")

    def warn(self, doubt: str) -> None:
        """Note something that may well be a fault in the file, and make sure that it is seen."""
        self.note(doubt)
        warnings.warn(f"{self.name}: {doubt}.", WeaklyWarning, stacklevel=2)


class Batch(NamedTuple):
    """Consecutive rows of one origin, and the line on which each starts."""

    origin: Origin
    frame: pd.DataFrame
    lines: np.ndarray

    def between(self, start: int, end: int) -> "Batch":
        return Batch(self.origin, self.frame.iloc[start:end], self.lines[start:end])

    def with_documents_from(self, first: int) -> "Batch":
        """If the reader numbered the documents, the batch with `first` added to their numbers."""
        if not (first and self.origin.numbers_documents):
            return self
        return self._replace(frame=self.frame.assign(doc=self.frame["doc"] + first))


def batches_of_objects(origin: Origin, rows: Iterable[tuple[int, dict[str, Any]]]) -> Iterator[Batch]:
    """Numbered rows as batches of object columns, where a missing value is None and changes no other value."""
    rows = iter(rows)
    names: dict[str, Any] = {}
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
        columns = {name: object_column(values) for name, values in columns.items()}
        yield Batch(origin, pd.DataFrame(columns, index=pd.RangeIndex(len(lines))), lines)


def _merge_spellings(columns: dict[str, list[Any]]) -> dict[str, Any]:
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


def object_column(cells: Sequence[Any]) -> pd.Series:
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object, copy=False)


def folded(name: object) -> str:
    """What the spellings of a column's name share: "Comment ID " and "comment_id"."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
