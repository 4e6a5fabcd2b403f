"""What a format's reader is given, and what it gives back."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions.errors import InputError
from labeling_functions.files.limits import MAX_COLUMNS
from pipeline.reading.options import ReadOptions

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
    columns: set[str] = field(default_factory=set)
    # Only where every cell is text: the columns of plain numbers, and each column's decimal mark where that is clear.
    number_columns: set[str] = field(default_factory=set)
    decimal_marks: dict[str, str | None] = field(default_factory=dict)
    usual_decimal_mark: str | None = "."

    def where(self, number: int) -> str:
        return self.row_names[number] if self.row_names else f"{self.name}, {self.unit} {number}"

    def error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self.where(number)}: {cause}")

    def note(self, guess: str) -> None:
        self.guesses.append(f"{self.name}: {guess}")


class Batch(NamedTuple):
    """Consecutive rows of one origin, and the line on which each starts."""

    origin: Origin
    frame: pd.DataFrame
    lines: np.ndarray


def batches_of_objects(origin: Origin, rows: Iterable[tuple[int, dict[str, Any]]]) -> Iterator[Batch]:
    """Numbered rows as batches of object columns, where a missing value is None and changes no other value."""
    rows = iter(rows)
    names: dict[str, Any] = {}
    while numbered := list(islice(rows, BATCH_ROWS)):
        for number, row in numbered:
            names.update(row)
            if len(names) > MAX_COLUMNS:
                raise origin.error(number, f"more than the limit of {MAX_COLUMNS:,} columns.")
            if len(names) > 1000 + 100 * len(row) and len(numbered) > 1000:
                raise origin.error(number, "the rows have hardly any keys in common, so they do not make a table.")
        columns = {name: object_column([row.get(name) for _, row in numbered]) for name in names}
        lines = np.array([number for number, _ in numbered])
        yield Batch(origin, pd.DataFrame(columns, index=pd.RangeIndex(len(lines))), lines)


def object_column(cells: Sequence[Any]) -> pd.Series:
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object, copy=False)


def folded(name: object) -> str:
    """What the spellings of a column's name share: "Comment ID " and "comment_id"."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
