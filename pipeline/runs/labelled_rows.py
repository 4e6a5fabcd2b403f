"""Finding the training rows that labelled lines mean, after a spreadsheet or an annotation tool has had them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.forms import without_surrogates
from pipeline.dataset import Dataset
from pipeline.io.writing.files import records
from pipeline.rows import Rows
from pipeline.runs.labelled_lines import ID, ROW, TEXT, LabelledLine
from pipeline.tasks.answers import unspaced
from pipeline.tasks.protocols import Labelling

TextsOf = Callable[[Rows], list[str]]

_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(\.0*)?")
_CHARACTERS_COMPARED = 500


class RowFinder:
    """Only the few rows that the lines could mean come here. Lines give positions among those."""

    def __init__(self, train: Dataset, numbers: Iterable[int], texts_of: TextsOf) -> None:
        self.numbers = sorted(numbers)
        self._rows = train.take(np.array(self.numbers, int))
        self.cells, self._ids, self._texts = list(records(self._rows.frame)), self._rows.ids, texts_of(self._rows)
        self._by_id = _grouped(map(_plain_number, self._ids or ()))
        self._by_number = {number: [position] for position, number in enumerate(self.numbers)}
        self._times_found = Counter[int]()

    @classmethod
    def for_rows(cls, lines: list[LabelledLine], train: Dataset, labelling: Labelling) -> "RowFinder":
        """For lines that each mean one row. Texts are searched only for those that need it."""
        numbered = train.unvoted.zip(train.starts)
        numbers = {number for line in lines if (number := _number_in(line)) is not None and number < len(train)}
        if ids := {_plain_number(line.keys[ID]) for line in lines if ID in line.keys}:
            numbers.update(*numbered.results(_with_ids, ids))
        finder = cls(train, numbers, labelling.texts)
        # Ids in a tool's file may be its own running numbers, so they count only if every one fits its text.
        foreign = [line for line in lines if line.tool and not line.is_ours]
        if not all(TEXT in line.keys and finder._confirmed(line) is not None for line in foreign):
            for line in foreign:
                line.keys = {TEXT: line.keys.get(TEXT, "")}
        lost = (line for line in lines if TEXT in line.keys and finder._confirmed(line) is None)
        if gists := Counter(_gist(line.keys[TEXT]) for line in lost):
            found = numbered.results(_with_texts, gists, labelling.texts)
            return cls(train, numbers.union(*found), labelling.texts)
        return finder

    @classmethod
    def for_passages(cls, passages: Iterable[str], train: Dataset, labelling: Labelling) -> "RowFinder":
        gists = dict.fromkeys(map(_gist, passages), len(train))
        found = train.unvoted.zip(train.starts).results(_with_texts, gists, labelling.passages)
        return cls(train, set[int]().union(*found), labelling.passages)

    @cached_property
    def _by_text(self) -> dict[str, list[int]]:
        return _grouped(map(_gist, self._texts))

    def _named_and_numbered(self, line: LabelledLine) -> tuple[list[int], list[int]]:
        number = _number_in(line)
        named = self._by_id.get(_plain_number(line.keys[ID]), []) if ID in line.keys else []
        return named, [] if number is None else self._by_number.get(number, [])

    def _pointed_at(self, line: LabelledLine) -> list[int]:
        named, numbered = self._named_and_numbered(line)
        return [*(position for position in numbered if position in named), *named, *numbered]

    def _confirmed(self, line: LabelledLine) -> int | None:
        """The row that its id or number gives, if that has its text."""
        return next((at for at in self._pointed_at(line) if _has_text(line, self._texts[at])), None)

    def position(self, line: LabelledLine) -> int | None:
        """None if a tool's text is not there, as its file cannot be mended line by line."""
        if not line.keys:
            raise InputError(f"nothing says which row this is. Give it an {ID!r}, a {ROW!r} or its {TEXT!r}.")
        if (text := line.keys.get(TEXT)) is None:
            return self._only(*self._named_and_numbered(line), line)
        if (confirmed := self._confirmed(line)) is not None:
            return confirmed
        # Rows may have been added to the training file, or sorted, since this one was written.
        if moved := [at for at in self._by_text.get(_gist(text), ()) if _has_text(line, self._texts[at])]:
            best = min(moved, key=lambda at: (self._texts[at] != text, self._times_found[at]))
            self._times_found[best] += bool(line.tool)  # A text that is there twice was a task twice.
            return best
        if line.tool:
            return None
        for position in self._pointed_at(line):
            raise InputError(
                f"its text is {text!r:.50}, but that training row has {self._texts[position]!r:.50}. "
                "If a spreadsheet changed the text, empty that cell; if the row is gone, delete the line."
            )
        raise InputError(f"no training row has the text {text!r:.50}. Delete the line, or add the row.")

    def _only(self, named: list[int], numbered: list[int], line: LabelledLine) -> int:
        found = named if ID in line.keys and self._ids is not None else numbered
        found = [position for position in found if position in numbered] or found
        if len(found) != 1:
            given = " and ".join(f"the {key} {line.keys[key]!r:.40}" for key in (ID, ROW) if key in line.keys)
            problem = "several training rows have" if found else "no training row has"
            raise InputError(f"{problem} {given}. Give its {TEXT!r}, or its {ROW!r} counted from 0.")
        return found[0]

    def positions(self, lines: list[LabelledLine], passages: list[list[str]], labelling: Labelling) -> list[list[int]]:
        """The rows in each line's passages. A line of ours means just those that were shown on its text."""
        keys, found = labelling.shown_together(self._rows) or self.numbers, []
        for line, texts in zip(lines, passages, strict=True):
            within = sorted({at for text in texts for at in self._by_text.get(_gist(text), ())})
            if line.is_ours and (shown := self._confirmed(line)) is not None:
                within, line.answer.saw_everything = [at for at in within if keys[at] == keys[shown]], True
            found.append(within)
        return found


def _with_ids(partition: tuple[Rows, int], ids: set[str]) -> list[int]:
    rows, start = partition
    return [number for number, name in enumerate(rows.ids or (), start) if _plain_number(name) in ids]


def _with_texts(partition: tuple[Rows, int], most: dict[str, int], texts_of: TextsOf) -> list[int]:
    """Up to `most[gist]` copies of each text with that gist."""
    rows, start = partition
    copies = _grouped(texts_of(rows))
    return [start + at for text, positions in copies.items() for at in positions[: most.get(_gist(text), 0)]]


def _number_in(line: LabelledLine) -> int | None:
    number = _plain_number(line.keys.get(ROW, ""))
    return int(number[:18]) if number.isdecimal() else None


def _plain_number(cell: object) -> str:
    """A spreadsheet turns 007 into 7, and 7 into 7.0."""
    text = str(cell).strip()
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text


def _gist(text: str) -> str:
    """What is left of a text however a spreadsheet treats its spaces, quotes, line ends and length."""
    plain = unicodedata.normalize("NFKC", _plain_number(text[: 4 * _CHARACTERS_COMPARED])).casefold()
    return "".join(filter(str.isalnum, plain))[:_CHARACTERS_COMPARED] or "".join(plain.split()).lstrip("'")


def _has_text(line: LabelledLine, text: str) -> bool:
    cell = line.keys[TEXT]
    if cell == text:
        return True
    if line.tool:
        forms = (unicodedata.normalize("NFKC", without_surrogates(one)) for one in (cell, text))
        return len({unspaced(form).casefold() for form in forms}) == 1
    # Saving in a legacy code page leaves a "?" for each character that it lacks.
    return _gist(cell) in (_gist(text), _gist(text.encode("cp1252", "replace").decode("cp1252")))


def _grouped(keys: Iterable[str]) -> dict[str, list[int]]:
    positions = defaultdict[str, list[int]](list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return positions
