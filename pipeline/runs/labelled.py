"""`data.labelled`: gold for a few training rows, from a file that may have been through a spreadsheet."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from pipeline.config.split_files import own_options
from pipeline.dataset import Dataset
from pipeline.io.reading import ReadOptions, Table, find_files, read_table
from pipeline.rows import Rows
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Labelling

ROW, ID, TEXT, LABEL, GUESS = "row", "id", "text", "label", "guess"
# The cells of a labelled line, by those names.
Cells = dict[str, Any]

_FORMULA_GUARD = re.compile(r"^'(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(\.0*)?")
_CHARACTERS_COMPARED = 500


def with_labelled(project: Project, train: Dataset) -> tuple[Dataset, list[Table]]:
    """The training rows with the gold that is to be fitted on, and the tables that it came from."""
    data = project.config.data
    if not data.labelled:
        return train, []
    options = ReadOptions(**own_options(data.labelled))
    tables = [read_table(path, options, expected=(ROW, ID, TEXT, LABEL)) for path in find_files(data.labelled)]
    lines = [line for table in tables for line in _labelled_lines(table)]
    matcher = _matcher_for([line for _, line in lines], train, project.labelling)
    gold: dict[int, object] = {}
    places: dict[int, str] = {}
    for place, line in lines:
        with naming(place):
            position = matcher.position(line)
            label = project.labelling.gold_in(line[LABEL], matcher.rows.frame.iloc[position])
            if gold.setdefault(number := matcher.numbers[position], label) != label:
                raise InputError(f"this row has another label in {places[number]}. Keep one of them.")
        places[number] = place
    if not lines:
        names = ", ".join(Path(path).name for path in data.labelled)
        warnings.warn(f"The column {LABEL!r} of {names} is still empty, so it adds no gold.", WeaklyWarning, 2)
    base = train if data.fit_gold or not project.config.lf else train.without_gold()
    labelled = Dataset.of(base.unvoted.zip(base.starts).view(_with_gold, gold), "Adding the labelled rows")
    return replace(labelled, votes=train.votes), tables


def _with_gold(partition: tuple[Rows, int], by_number: dict[int, object]) -> Rows:
    rows, start = partition
    own = enumerate(rows.gold or [None] * len(rows), start)
    return replace(rows, gold=[by_number.get(number, gold) for number, gold in own]) if by_number else rows


def _matcher_for(lines: list[Cells], train: Dataset, labelling: Labelling) -> "_Matcher":
    """Only the few rows that the lines could mean come here. Texts are searched only for lines that need it."""
    numbered = train.unvoted.zip(train.starts)
    numbers = {number for line in lines if (number := _number_in(line)) is not None and number < len(train)}
    if ids := {_plain_number(line[ID]) for line in lines if ID in line}:
        numbers.update(*numbered.results(_with_ids, ids))
    matcher = _Matcher(train, sorted(numbers), labelling)
    if gists := {_gist(line[TEXT]) for line in lines if TEXT in line and matcher.confirmed(line) is None}:
        return _Matcher(train, sorted(numbers.union(*numbered.results(_with_texts, gists, labelling))), labelling)
    return matcher


def _with_ids(partition: tuple[Rows, int], ids: set[str]) -> list[int]:
    rows, start = partition
    return [number for number, name in enumerate(rows.ids or (), start) if _plain_number(name) in ids]


def _with_texts(partition: tuple[Rows, int], gists: set[str], labelling: Labelling) -> list[int]:
    rows, start = partition
    positions = _grouped(map(_gist, labelling.texts(rows)))
    return [start + positions[gist][0] for gist in gists if gist in positions]


def _number_in(line: Cells) -> int | None:
    number = _plain_number(line.get(ROW, ""))
    return int(number[:18]) if number.isdecimal() else None


def _labelled_lines(table: Table) -> Iterator[tuple[str, Cells]]:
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

    def __init__(self, train: Dataset, numbers: list[int], labelling: Labelling) -> None:
        self.rows, self.numbers = train.take(np.array(numbers, int)), numbers
        self._ids, self._texts = self.rows.ids, labelling.texts(self.rows)
        self._by_id = _grouped(map(_plain_number, self._ids or ()))
        self._by_number = {number: [position] for position, number in enumerate(numbers)}

    @cached_property
    def _by_text(self) -> dict[str, list[int]]:
        return _grouped(map(_gist, self._texts))

    def _named_and_numbered(self, line: Cells) -> tuple[list[int], list[int]]:
        number = _number_in(line)
        named = self._by_id.get(_plain_number(line[ID]), []) if ID in line else []
        return named, [] if number is None else self._by_number.get(number, [])

    def _pointed_at(self, line: Cells) -> list[int]:
        named, numbered = self._named_and_numbered(line)
        return [*(position for position in numbered if position in named), *named, *numbered]

    def confirmed(self, line: Cells) -> int | None:
        """The row that its id or number gives, if that has its text."""
        return next((at for at in self._pointed_at(line) if _is_same_text(line[TEXT], self._texts[at])), None)

    def position(self, line: Cells) -> int:
        if not line.keys() & {ROW, ID, TEXT}:
            raise InputError(f"nothing says which row this is. Give it an {ID!r}, a {ROW!r} or its {TEXT!r}.")
        if TEXT not in line:
            return self._only(*self._named_and_numbered(line), line)
        if (confirmed := self.confirmed(line)) is not None:
            return confirmed
        # Rows may have been added to the training file, or sorted, since this one was written.
        if moved := self._by_text.get(_gist(line[TEXT])):
            return moved[0]
        for position in self._pointed_at(line):
            raise InputError(
                f"its text is {line[TEXT]!r:.50}, but that training row has {self._texts[position]!r:.50}. "
                "If a spreadsheet changed the text, empty that cell; if the row is gone, delete the line."
            )
        raise InputError(f"no training row has the text {line[TEXT]!r:.50}. Delete the line, or add the row.")

    def _only(self, named: list[int], numbered: list[int], line: Cells) -> int:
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
