"""`data.labelled`: gold for a few training rows, from a file that may have been through a spreadsheet."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from pipeline.io.reading import Table, find_files, read_table
from pipeline.rows import Rows
from pipeline.tasks import piece_of
from pipeline.tasks.base import Task

ROW, ID, TEXT, LABEL, GUESS = "row", "id", "text", "label", "guess"
# What a labeller writes for a row with no spans, relations or labels, since a blank cell is one not yet looked at.
NOTHING = "none"

_FORMULA_GUARD = re.compile(r"^'(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(\.0*)?")
_CHARACTERS_COMPARED = 500


def add_labelled(task: Task, train: Rows, numbers: Sequence[int] | None = None) -> list[Table]:
    """Make the gold of `train` that which is to be fitted on, and return the tables that it came from.

    If `train` has only some of the training rows, `numbers` says which.
    """
    data = task.config.data
    if not data.labelled:
        return []
    kept = train.gold if keeps_own_gold(task) else None
    gold, matcher, read = (
        list(kept or [None] * len(train)),
        _Matcher(task, train, numbers),
        piece_of(task, "labelling").gold_in,
    )
    tables = _tables(task)
    labelled_at: dict[int, str] = {}
    for table in tables:
        for place, line in _labelled_lines(table):
            with naming(place):
                position = matcher.position(line)
                label = read(task, train, position, line[LABEL])
                if position in labelled_at and label != gold[position]:
                    raise InputError(f"this row has another label in {labelled_at[position]}. Keep one of them.")
            gold[position], labelled_at[position] = label, place
    if not labelled_at:
        names = ", ".join(Path(path).name for path in data.labelled)
        warnings.warn(f"The column {LABEL!r} of {names} is still empty, so it adds no gold.", WeaklyWarning, 2)
    train.gold = gold if labelled_at or kept else None
    return tables


def keeps_own_gold(task: Task) -> bool:
    return task.config.data.fit_gold or not task.config.lf


def _tables(task: Task) -> list[Table]:
    return [read_table(path, expected=(ROW, ID, TEXT, LABEL)) for path in find_files(task.config.data.labelled or [])]


class Clues(NamedTuple):
    """All that the labelled lines say of which rows they mean."""

    numbers: set[str]
    ids: set[str]
    gists: set[str]

    @classmethod
    def in_files(cls, task: Task) -> "Clues":
        lines = [line for table in _tables(task) for _, line in _labelled_lines(table)]
        keys = ((ROW, _plain_number), (ID, _plain_number), (TEXT, _gist))
        return cls(*({plain(line[key]) for line in lines if key in line} for key, plain in keys))

    def point_to(self, task: Task, rows: Rows, start: int) -> list[int]:
        """The positions of the rows that a line could mean. The first of `rows` has the number `start`."""
        matcher = _Matcher(task, rows, None)
        found = {row for row in range(len(rows)) if str(start + row) in self.numbers}
        found.update(row for name in self.ids for row in matcher._by_id.get(name, ()))
        found.update(row for gist in self.gists for row in matcher._by_text.get(gist, ())[:1])
        return sorted(found)


def names_in(cell: Any, labels: list[str]) -> list[Any]:
    """The labels in a cell that may hold several, or none."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, list) else [cell]
    if cell.strip().casefold() in map(str.casefold, labels):
        return [cell.strip()]
    return [] if cell.strip().casefold() == NOTHING else [name for name in re.split(r"[,;|]", cell) if name.strip()]


def _labelled_lines(table: Table) -> Iterator[tuple[str, dict[str, Any]]]:
    labels = table.values(LABEL)
    columns = {name: table.texts(name) for name in (ROW, ID, TEXT) if table.find(name)}
    for line, label in enumerate(labels):
        if label is not None:
            cells = {name: _unguarded(column[line]) for name, column in columns.items() if column[line].strip()}
            yield table.where(line), cells | {LABEL: _unguarded(label) if isinstance(label, str) else label}


def _unguarded(cell: str) -> str:
    return _FORMULA_GUARD.sub("", cell)


def _plain_number(cell: object) -> str:
    """A spreadsheet turns 007 into 7, and 7 into 7.0."""
    text = str(cell).strip()
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text


def _gist(text: str) -> str:
    """What is left of a text however a spreadsheet treats its spaces, quotes, line ends and length."""
    plain = unicodedata.normalize("NFKC", _plain_number(text[: 4 * _CHARACTERS_COMPARED])).casefold()
    return "".join(filter(str.isalnum, plain))[:_CHARACTERS_COMPARED] or "".join(plain.split()).lstrip("'")


def _is_same_text(cell: str, text: str) -> bool:
    # Saving in a legacy code page leaves a "?" for each character that it lacks.
    return _gist(cell) in (_gist(text), _gist(text.encode("cp1252", "replace").decode("cp1252")))


class _Matcher:
    """Finds the training row that a line of the file means."""

    def __init__(self, task: Task, train: Rows, numbers: Sequence[int] | None) -> None:
        self._ids, self._texts = train.ids, piece_of(task, "labelling").shown(task, train)
        self._numbers = range(len(train)) if numbers is None else numbers

    @cached_property
    def _by_id(self) -> dict[str, list[int]]:
        return _grouped(map(_plain_number, self._ids or ()))

    @cached_property
    def _by_text(self) -> dict[str, list[int]]:
        return _grouped(map(_gist, self._texts))

    def position(self, line: dict[str, Any]) -> int:
        if not line.keys() & {ROW, ID, TEXT}:
            raise InputError(f"nothing says which row this is. Give it an {ID!r}, a {ROW!r} or its {TEXT!r}.")
        number = _plain_number(line.get(ROW, ""))
        numbered = (
            [self._numbers.index(int(number))] if number.isdecimal() and int(number[:18]) in self._numbers else []
        )
        named = self._by_id.get(_plain_number(line[ID]), []) if ID in line else []
        if TEXT not in line:
            return self._only(named, numbered, line)
        agreed = [position for position in numbered if position in named]
        for position in (*agreed, *named, *numbered):
            if _is_same_text(line[TEXT], self._texts[position]):
                return position
        # Rows may have been added to the training file, or sorted, since this one was written.
        if moved := self._by_text.get(_gist(line[TEXT])):
            return moved[0]
        for position in (*agreed, *named, *numbered):
            raise InputError(
                f"its text is {line[TEXT]!r:.50}, but that training row has {self._texts[position]!r:.50}. "
                "If a spreadsheet changed the text, empty that cell; if the row is gone, delete the line."
            )
        raise InputError(f"no training row has the text {line[TEXT]!r:.50}. Delete the line, or add the row.")

    def _only(self, named: list[int], numbered: list[int], line: dict[str, Any]) -> int:
        found = named if ID in line and self._ids is not None else numbered
        found = [position for position in found if position in numbered] or found
        if len(found) != 1:
            given = " and ".join(f"the {key} {line[key]!r:.40}" for key in (ID, ROW) if key in line)
            problem = "several training rows have" if found else "no training row has"
            raise InputError(f"{problem} {given}. Give its {TEXT!r}, or its {ROW!r} counted from 0.")
        return found[0]


def _grouped(keys: Iterator[str]) -> dict[str, list[int]]:
    positions = defaultdict[str, list[int]](list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return positions
