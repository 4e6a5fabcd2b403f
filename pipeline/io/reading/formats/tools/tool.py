"""What every tool's rows come down to: some columns, and what each reviewer made of the text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, get_args

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.nested import field_in
from labeling_functions.text.files.json_values import parse_container
from pipeline.io.reading.batches import Cells
from pipeline.io.reading.expected import ANNOTATIONS, Expected, GoldKind
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.offsets import MarkedSpan

LOOSE_RELATION = Fault("relation", "left out {} without a type, or not between two spans of one row")


class MarkedRelation(NamedTuple):
    label: str
    head: MarkedSpan
    tail: MarkedSpan


@dataclass
class Review:
    """One reviewer's answers on a row, by the name of the question or layer. None is what was not asked."""

    # Names, or a map from name to a score.
    classes: dict[str, list[object] | dict[str, object]] | None = None
    spans: dict[str, list[MarkedSpan]] | None = None
    relations: dict[str, list[MarkedRelation]] | None = None
    faults: list[Fault] = field(default_factory=list)


class FirstCells(dict[str, Any]):
    """For each column, its first cell that holds something; None if there is none. Found when asked for."""

    def __init__(self, frame: pd.DataFrame, *, are_text: bool = False) -> None:
        self.columns, self._names, self._frame, self.are_text = list(frame), set(frame), frame, are_text

    def __missing__(self, name: str) -> object:
        cells = map(plain_cell, self._frame[name]) if name in self._frame else ()
        return self.setdefault(name, next((cell for cell in cells if cell not in (None, [], {})), None))

    def has(self, *names: str) -> bool:
        return self._names.issuperset(names)

    def has_field(self, column: str, name: str) -> bool:
        return any(field_in(plain_cell(cell), name) is not None for cell in self._frame[column])

    def rows(self, keep: Sequence[str] = ()) -> list[Cells]:
        """Every row without its empty cells. Text in the columns to `keep` is never taken for a list."""
        columns = [
            [cell if name in keep and isinstance(cell, str) else plain_cell(cell) for cell in cells.tolist()]
            for name, cells in self._frame.items()
        ]
        pairs = (zip(self.columns, row, strict=True) for row in zip(*columns, strict=True))
        return [{name: cell for name, cell in row if cell is not None} for row in pairs]

    def member(self, name: str) -> Mapping[str, Any]:
        """The first map in a column of lists of maps."""
        cell = self[name]
        return cell[0] if isinstance(cell, list) and isinstance(cell[0], dict) else {}


class Tool:
    """Reads rows whose empty cells are left out. A row of the wrong shape may raise any of `SHAPE_ERRORS`."""

    name = format = ""
    # The fields that hold answers, and those that only give them away.
    answer_fields: ClassVar[Mapping[GoldKind, Sequence[str]]] = {}
    review_fields: ClassVar[Sequence[str]] = ()
    # The layer of spans to take if the user names none.
    usual_layer: ClassVar[str | None] = None

    def __init__(self, first: FirstCells, expected: Expected) -> None:
        self.first, self.expected = first, expected
        self.text_field = "text"
        self.counts_utf16 = False
        # Whether each reviewer's answers are a row of their own, next to the others with that id.
        self.repeats_rows = False

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        raise NotImplementedError

    def columns(self, row: Cells) -> Cells:
        """The columns to add or replace, with `text` if it is not one already."""
        return {}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        """Of the rows about one text, the latest last. None at all if nobody reviewed it."""
        raise NotImplementedError

    def fields_of(self, kind: GoldKind, layers: Iterable[str]) -> list[str]:
        """The fields from which gold of these layers is made."""
        return list(self.answer_fields.get(kind, ()))

    def is_answer_field(self, name: str) -> bool:
        return any(name.partition(".")[0] in fields for fields in self.answer_fields.values())

    def mistake(self, error: Exception) -> str:
        """What to say of a row that raised one of `SHAPE_ERRORS`."""
        if isinstance(error, InputError):
            return str(error)
        cause = f"it lacks {error}" if isinstance(error, KeyError) else f"{error!s:.100}"
        return f"unlike {self.name} ({cause}). Mend the row, or export again."

    def likeliest_text(self, fields: Mapping[str, object]) -> str:
        """The field that the caller names, or else `text`, or else the longest."""
        lengths = {name: len(cell) for name, cell in fields.items() if isinstance(cell, str)}
        named = (self.expected.text.partition(".")[2], self.expected.text, "text")
        return next((name for name in named if name in lengths), max(lengths, key=lengths.__getitem__, default="text"))


class ReviewedRows(Tool):
    """Rows from a reader that has made the reviews itself, and hands them on in a column."""

    answer_fields = dict.fromkeys(get_args(GoldKind), (ANNOTATIONS,))

    def reviews(self, rows: list[Cells]) -> list[Review]:
        return list(rows[0].get(ANNOTATIONS, ()))


SHAPE_ERRORS = (InputError, ValueError, TypeError, LookupError, AttributeError)


def plain_cell(cell: object) -> Any:
    """A cell as JSON would give it, where a CSV has text and pandas has arrays and NaN."""
    if isinstance(cell, str):
        container = parse_container(cell) if cell[:1] in "[{" else None
        return (cell or None) if container is None else container
    return _without_arrays(cell)


def _without_arrays(cell: object) -> object:
    if isinstance(cell, dict):
        return {key: _without_arrays(value) for key, value in cell.items()}
    if isinstance(cell, tuple | np.ndarray):
        return list(map(_without_arrays, cell))
    is_missing = cell is pd.NA or (isinstance(cell, float) and cell != cell)
    return None if is_missing else cell.item() if isinstance(cell, np.generic) else cell


def values_in(value: object) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
