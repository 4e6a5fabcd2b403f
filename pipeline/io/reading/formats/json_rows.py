"""JSON Lines, and JSON documents that hold rows."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.memory import require_room
from labeling_functions.text.files.json_values import decode_at
from labeling_functions.text.files.limits import MAX_ROW_CHARACTERS
from labeling_functions.text.files.text_file import TextFile, read_text
from pipeline.io.reading.batches import Cells, NumberedRow
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.formats.pandas_json import pandas_rows
from pipeline.io.reading.origin import Origin, folded

_SPACE = re.compile(r"[\s\ufeff]*")
_SECOND_LINE = re.compile(r"\n\s*+\S")

T = TypeVar("T")

_BYTES_FOR_A_VALUE, _BYTES_FOR_A_KEY = 45, 130


def read_json_lines(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    for number, line in file.lines():
        if line := line.strip():
            try:
                value, end = decode_at(line, 0)
                if end < len(line):
                    raise json.JSONDecodeError("more follows the row", line, end)
            except json.JSONDecodeError as error:
                raise origin.error(number, _not_json(error)) from None
            yield number, value if type(value) is dict else _as_row(value, number, origin)


def read_json(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    text = file.read()
    document = _JsonCursor(text if "\n" in text else text.replace("\r", "\n"), file.name)
    # Tools export a list on one line, whose number would lead nobody to a row.
    if document.peek() == "[" and not _SECOND_LINE.search(document.text, document.position):
        origin.unit = "row"
    rows = 0
    try:
        while opener := document.peek():
            if opener == "{":
                yield from _object_rows(document, file, origin)
                continue
            for _ in document.members():
                (line, value), rows = document.value(), rows + 1
                number = rows if origin.unit == "row" else line
                yield number, _as_row(value, number, origin)
    except json.JSONDecodeError as error:
        raise InputError(f"{origin.name}, line {error.lineno}: {_not_json(error)}") from None


class _JsonCursor:
    """Walks the outer levels of a JSON text, so that each row has a line and a repeated key loses nothing."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.position, self._name = text, 0, name
        self._line, self._counted = 1, 0

    def peek(self) -> str:
        if space := _SPACE.match(self.text, self.position):
            self.position = space.end()
        return self.text[self.position : self.position + 1]

    def line(self) -> int:
        """The line on which the next value starts."""
        self.peek()
        self._line += self.text.count("\n", self._counted, self.position)
        self._counted = self.position
        return self._line

    def value(self) -> tuple[int, Any]:
        line, start = self.line(), self.position
        value, self.position = decode_at(self.text, start)
        if self.position - start > MAX_ROW_CHARACTERS:
            raise json.JSONDecodeError(
                f"a row is past the limit of {MAX_ROW_CHARACTERS:,} characters", self.text, start
            )
        return line, value

    def members(self) -> Iterator[str]:
        """Stops before each member of the array or object that starts here, giving its key, or "" in an array."""
        closer = "]" if self._take("[{") == "[" else "}"
        while self.peek() != closer:
            key = ""
            if closer == "}":
                key = str(self.value()[1])
                self._take(":")
            yield key
            if self.peek() != closer:
                self._take("," + closer)
        self._take(closer)

    def held(self, values: Iterable[T]) -> list[T]:
        """Values that are kept together as they are read. Once they are more than a row, the whole text must fit."""
        kept, until = [], self.position + MAX_ROW_CHARACTERS
        for value in values:
            kept.append(value)
            if self.position > until:
                text = self.text
                until, parsed = len(text), _BYTES_FOR_A_VALUE * text.count(",") + _BYTES_FOR_A_KEY * text.count('":')
                what = f"{self._name} has all its rows in one JSON object, which"
                require_room(sys.getsizeof(text) + len(text) + parsed, what, "Save it as JSON Lines")
        return kept

    def _take(self, allowed: str) -> str:
        if not (character := self.peek()) or character not in allowed:
            raise json.JSONDecodeError(f"Expecting {' or '.join(map(repr, allowed))}", self.text, self.position)
        self.position += 1
        return character


class _Member(NamedTuple):
    key: str
    line: int
    value: Any
    item_lines: list[int]  # If the value is a list.


def _member(key: str, document: _JsonCursor) -> _Member:
    if document.peek() != "[":
        return _Member(key, *document.value(), [])
    start = document.line()
    numbered = document.held(document.value() for _ in document.members())
    return _Member(key, start, [value for _, value in numbered], [line for line, _ in numbered])


def _object_rows(document: _JsonCursor, file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    """The rows in an object: WRENCH's, rows by id, columns, a list of rows under a key, or the object itself."""
    members = (_member(key, document) for key in document.members())
    if (first := next(members, None)) is None:
        return
    if _is_wrench_row(first.value):
        yield from _wrench_rows(chain([first], members), file, origin)
        return
    listed = [first, *document.held(members)]
    if document.peek():
        yield first.line, {member.key: member.value for member in listed}
    else:
        yield from _rows_of_lone_object(listed, origin)


def _rows_of_lone_object(members: list[_Member], origin: Origin) -> Iterator[NumberedRow]:
    whole, line = {member.key: member.value for member in members}, members[0].line
    values = list(whole.values())
    names_columns = "text" in whole or bool(
        {folded(name) for name in origin.expected if name != ANNOTATIONS} & set(map(folded, whole))
    )
    tables = [key for key, value in whole.items() if value and isinstance(value, list) and is_json_row(value[0])]
    # The names that only a row of Label Studio or of DocRED has.
    if (isinstance(whole.get("data"), dict) and whole.keys() & {"annotations", "predictions"}) or "vertexSet" in whole:
        yield line, whole
    elif (frame_rows := pandas_rows(whole, origin)) is not None:
        origin.unit = "row"
        yield from enumerate(frame_rows, 1)
    elif len(tables) == 1 and not names_columns:
        origin.note(f"the rows are the list under {tables[0]!r:.80}")
        rows = {member.key: member for member in members}[tables[0]]
        for number, value in zip(rows.item_lines, rows.value, strict=True):
            yield number, _as_row(value, number, origin)
    elif all(type(value) is dict for value in values):
        origin.note("each key is the id of a row")
        yield from ((number, {"id": key, **_as_row(value, number, origin)}) for key, number, value, _ in members)
    elif _are_listed_columns(whole):
        origin.note("each key is a column")
        origin.unit = "row"
        yield from enumerate((dict(zip(whole, cells, strict=True)) for cells in zip(*values, strict=True)), 1)
    elif len(tables) > 1 and not names_columns:
        raise origin.error(line, f"both {tables[0]!r:.40} and {tables[1]!r:.40} hold rows. Give each its own file.")
    else:
        yield line, whole


def is_json_row(value: object) -> bool:
    """An object, or spaCy's pair of a text and an object."""
    return type(value) is dict or (type(value) is list and list(map(type, value)) == [str, dict])


def _are_listed_columns(whole: Cells) -> bool:
    """Lists of one length may also be a single row's tokens and tags; columns show by holding texts."""
    lists = list(whole.values())
    if not all(isinstance(cells, list) and len(cells) == len(lists[0]) for cells in lists) or "tokens" in whole:
        return False
    return "text" in whole or any(isinstance(cell, str) and " " in cell for cells in lists for cell in cells)


def _is_wrench_row(value: object) -> bool:
    """The WRENCH benchmark has rows by number, each with `data`, `label` and `weak_labels`."""
    return isinstance(value, dict) and isinstance(value.get("data"), dict) and "weak_labels" in value


def _wrench_rows(members: Iterable[_Member], file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    """Rows of `data`'s fields, `label` and `weak_labels`; or, for sentences, of `tokens`, `tags` and `weak_tags`."""
    sources: list[str] = []
    for _, line, row, _ in members:
        if not _is_wrench_row(row):
            raise origin.error(line, "unlike the rows before it, this one lacks `data` or `weak_labels`.")
        tokens, votes = row["data"].get("text"), row["weak_labels"]
        if not isinstance(tokens, list):
            yield line, {**row["data"], "label": row.get("label"), "weak_labels": votes}
            continue
        if not (isinstance(votes, list) and len(votes) == len(tokens) and all(type(tags) is list for tags in votes)):
            raise origin.error(line, f"`weak_labels` must hold a list of tags for each of the {len(tokens)} tokens.")
        if votes and not sources:
            sources = _source_names(file, len(votes[0]), origin)
        if any(len(tags) != len(sources) for tags in votes):
            raise origin.error(line, f"`weak_labels` must give each token a tag from all {len(sources)} sources.")
        weak_tags = dict(zip(sources, map(list, zip(*votes, strict=True)), strict=False))
        yield line, {"tokens": tokens, "tags": row.get("label"), "weak_tags": weak_tags}


def _source_names(file: TextFile, count: int, origin: Origin) -> list[str]:
    try:
        names = [str(name) for name in json.loads(read_text(file.file.path.with_name("meta.json")))["lf"]]
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        names = []
    if len(names) == len(set(names)) == count:
        return names
    origin.note(f"no meta.json beside it names the {count} sources, so they are source1, ...")
    return [f"source{number}" for number in range(1, count + 1)]


def _as_row(value: object, line: int, origin: Origin) -> Cells:
    if isinstance(value, dict):
        return value
    if isinstance(value, str):
        return {"text": value}
    columns = origin.options.columns
    if isinstance(value, list) and is_json_row(value) and not columns:
        return {"text": value[0], **value[1]}
    if isinstance(value, list) and columns and len(columns) == len(value):
        return dict(zip(columns, value, strict=True))
    cure = ", or name the list's members with `columns`" if isinstance(value, list) else ""
    raise origin.error(line, f'{value!r:.60} is not a row. Write an object, such as {{"text": "..."}}{cure}.')


def _not_json(error: json.JSONDecodeError) -> str:
    near = error.doc[max(error.pos - 20, 0) : error.pos + 20]
    return f"cannot be read as JSON ({error.msg.removesuffix(' at')}), at character {error.colno}, near {near!r}."
