"""Rows that remember which file and line they came from."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, nearest, suggestion
from labeling_functions.text.files.json_values import parse_container
from pipeline.io.reading.batches import SourceBatch, object_column
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.numbers import number_or_text, parse_number
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.origin import Origin, folded
from pipeline.io.reading.passes import Source, SourcePass

T = TypeVar("T")


class Table:
    """Rows as they were read. In `frame`, the cells of a CSV, TSV or workbook are text, exactly as typed.

    `files` are the files behind the rows, `guesses` what had to be worked out about them, and `start` the position
    of the first row if the table is a chunk of a longer source.

    >>> table = read_table([{"ID": "007", "Price": "1,5"}])
    >>> table.texts("id"), table.numbers("price").tolist()
    (['007'], [1.5])
    """

    def __init__(self, batches: Sequence[SourceBatch], files: list[Path], guesses: list[str], start: int = 0) -> None:
        self.frame = _joined([batch.frame for batch in batches])
        self.files, self.guesses, self.start = files, guesses, start
        self._origins, self._hidden = [batch.origin for batch in batches], set[str]()
        self._offsets = np.cumsum([0, *(len(batch.lines) for batch in batches)])
        self._lines = np.concatenate([batch.lines for batch in batches])
        # Gives where a row starts, as "file, line N". It holds no cells, so it can outlive them.
        self.where: Callable[[int], str] = partial(_where, self._origins, self._offsets, self._lines)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def tool(self) -> str:
        """The annotation tool that wrote the first file, if any did."""
        return self._origins[0].tool

    @property
    def format(self) -> str:
        """That of the first file."""
        return self._origins[0].format

    @property
    def odd_cells(self) -> tuple[str, ...]:
        """For each column of mostly numbers that is left as text, the cell to blame."""
        reasons = (f"in {origin.name}, {reason}" for origin in self._origins for reason in origin.odd_cells.values())
        return tuple(dict.fromkeys(reasons))

    @property
    def is_from_a_tool(self) -> bool:
        """Whether the rows, or names for their numbers, are from an annotation tool."""
        return any(origin.tool or origin.class_names for origin in self._origins)

    def head(self, rows: int) -> "Table":
        batches = [
            SourceBatch(origin, self.frame.iloc[:rows].iloc[span], self._lines[:rows][span])
            for origin, span in self._slices()
        ]
        return Table(batches, self.files, self.guesses, self.start)

    def find(self, name: str) -> str | None:
        """The column that `name` means, whatever its case and spacing, or None."""
        if name in self.frame.columns:
            return name
        matches = [column for column in self.frame.columns if folded(column) == folded(name)]
        if len(matches) > 1:
            raise InputError(f"{self._origins[0].name}: {name!r} could be {matches[0]!r} or {matches[1]!r}. Say which.")
        return matches[0] if matches else None

    def column(self, name: str) -> str:
        """The column that `name` means; it is an error if there is none."""
        if (column := self.find(name)) is None:
            if folded(name) in self._hidden:
                cause = f"the column {name!r} is data.gold, or gives it away, so only the scores may read it"
                raise InputError(f"{self._origins[0].name}: {cause}. Name another.")
            raise _no_column(self._origins[0], name, list(self.frame.columns))
        return column

    def revealing(self, name: str) -> set[str]:
        """The column that `name` means, if any, and those from which it could be told."""
        column = self.find(name)
        groups = (group for origin in self._origins for group in origin.revealing if column in group)
        return set() if column is None else {column}.union(*groups)

    def without(self, gold: set[str]) -> "Table":
        table = copy.copy(self)
        table.frame, table._hidden = self.frame.drop(columns=list(gold), errors="ignore"), set(map(folded, gold))
        return table

    def alias(self, name: str, other_name: str) -> None:
        """Make a column known by another name as well."""
        self.frame[other_name] = self.frame[self.column(name)]
        for origin in self._origins:
            origin.columns[other_name] = None

    def texts(self, name: str) -> list[str]:
        """A column as text, with the empty string where a value is missing."""
        return self._converted(name, lambda cell, origin: cell if type(cell) is str else _as_text(cell))

    def values(self, name: str) -> list[Any]:
        """A column's cells, with None where one is missing, and a list or a map where text spells one."""
        return self._converted(name, lambda cell, origin: _as_value(cell))

    def lists(self, name: str, *, split: bool = False) -> list[list[Any]]:
        """A column of lists; a missing value is an empty one. With `split`, other text is split at white space."""
        return self._converted(name, lambda cell, origin: _as_list(cell, split))

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, with NaN where one is missing. A column of lists gives a row for each."""
        column = self.column(name)
        rows = self._converted(
            name, lambda cell, origin: _as_numbers(cell, origin.decimal_marks.get(column, origin.options.decimal))
        )
        sizes = [len(row) if isinstance(row, np.ndarray) else None for row in rows]
        for row, size in enumerate(sizes):
            if size != sizes[0]:
                here, first = ("one value" if each is None else f"a list of {each}" for each in (size, sizes[0]))
                raise InputError(f"{self.where(row)}, column {column!r}: {here}, but {self.where(0)} has {first}.")
        return np.array(rows, dtype=np.float64)

    def typed(self, keep: Iterable[str | None] = ()) -> pd.DataFrame:
        """The frame as LFs should see it: a text column of plain numbers holds numbers, unless it is in `keep`."""
        kept = {self.find(name) for name in keep if name}
        frame = self.frame.copy(deep=False)
        for column in set().union(*(origin.number_columns for origin in self._origins)).intersection(frame) - kept:
            cells = frame[column].tolist()
            for origin, rows in self._slices():
                if column in origin.number_columns:
                    mark, kind = origin.decimal_marks[column], origin.number_columns[column]
                    cells[rows] = map(cache(partial(number_or_text, mark=mark, kind=kind)), cells[rows])
            # A shared dtype would make a cell's type depend on the other rows of its chunk.
            frame[column] = np.array(cells) if set(map(type, cells)) in ({int}, {float}) else object_column(cells)
        return frame

    def _slices(self) -> Iterator[tuple[Origin, slice]]:
        return zip(self._origins, map(slice, self._offsets[:-1].tolist(), self._offsets[1:].tolist()), strict=True)

    def _converted(self, name: str, convert: Callable[[object, Origin], T]) -> list[T]:
        column = self.column(name)
        cells = self.frame[column].tolist()
        for origin, rows in self._slices():
            if column not in origin.columns:
                raise _no_column(origin, name, sorted(origin.columns))
            for row in range(rows.start, rows.stop):
                try:
                    cells[row] = convert(cells[row], origin)
                except (ValueError, OverflowError) as error:
                    raise InputError(f"{self.where(row)}, column {column!r}: {error}") from None
        return cells


def read_table(source: Source, options: ReadOptions | None = None, *, expected: Iterable[str | None] = ()) -> Table:
    """Read a path, a glob, a folder, a list of them, "-" for standard input, or a table in memory.

    `expected` names the columns that the caller will look for. They help to find a header, and need not be there.
    """
    reading = SourcePass(options, expected)
    return Table(list(reading.batches(source)), reading.files, reading.guesses)


def _where(origins: list[Origin], offsets: np.ndarray, lines: np.ndarray, row: int) -> str:
    return origins[np.searchsorted(offsets, row, side="right") - 1].where(int(lines[row]))


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Frames one below another, where pandas alone would turn integers into floats to fill a gap."""
    first = frames[0]
    if all(frame.dtypes.equals(first.dtypes) for frame in frames[1:]):
        return pd.concat(frames, ignore_index=True)
    columns = {}
    for name in dict.fromkeys(name for frame in frames for name in frame):
        series = [frame[name] if name in frame else object_column([None] * len(frame)) for frame in frames]
        if len({each.dtype for each in series}) > 1:
            series = [each.astype(object) for each in series]
        columns[name] = pd.concat(series, ignore_index=True)
    return pd.DataFrame(columns)


def _no_column(origin: Origin, name: str, columns: list[str]) -> InputError:
    advice = suggestion(name, [column[:60] for column in columns])
    if origin.cells_are_text and nearest(name, columns) is None:
        advice += " If these are not its headings, set `columns`, `header` or `delimiter`."
    if columns[:2] in (["column1"], ["column1", "column2"]):
        advice = f"It seems to have no header: name its {len(columns)} columns with `columns`, or set `header`."
    if name == ANNOTATIONS:
        advice = f'name their column with gold = "...". {suggestion("", [column[:60] for column in columns])}'
        if origin.expected.is_all_supervision:
            return InputError(
                f"There is nothing to learn from. Add an [[lf]], or if {origin.name} has labels, {advice}"
            )
        return InputError(f"{origin.name} needs gold labels: {advice}")
    return InputError(f"{origin.name} has no column {name!r}. {advice}")


def _is_missing(cell: object) -> bool:
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and math.isnan(cell))


def _as_text(cell: object) -> str:
    if isinstance(cell, list | tuple | dict | np.ndarray):
        raise ValueError(f"{cell!r:.80} is a list or a map, not text.")
    return "" if _is_missing(cell) else cell.decode() if isinstance(cell, bytes) else str(cell)


def _as_value(cell: object) -> object:
    if isinstance(cell, str):
        container = parse_container(cell)
        return container if container is not None else cell if cell.strip() else None
    if isinstance(cell, np.ndarray):
        return cell.tolist()
    return list(cell) if isinstance(cell, tuple) else None if _is_missing(cell) else cell


def _as_list(cell: object, split: bool) -> list[Any]:
    value = _as_value(cell)
    # "( 1 )" is three words, but a cut-off list must not pass for words.
    if split and isinstance(cell, str) and not cell.lstrip().startswith(('["', "['")) and cell.strip() != "[]":
        return value if isinstance(value, list) and value and isinstance(value[0], str) else cell.split()
    if value is None or isinstance(value, list):
        return value or []
    raise ValueError(f'{cell!r:.80} is not a list, such as ["a", "b"].')


def _as_numbers(cell: object, mark: str | None) -> float | np.ndarray:
    value = _as_value(cell)
    if not isinstance(value, list):
        return _as_number(value, mark)
    if set(map(type, value)) <= {int, float}:
        return np.array(value, dtype=np.float64)
    return np.array([_as_number(member, mark) for member in value])


def _as_number(value: object, mark: str | None) -> float:
    if _is_missing(value):
        return math.nan
    return float(value) if isinstance(value, Real | np.bool_) else parse_number(str(value), mark)
