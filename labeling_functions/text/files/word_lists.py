"""Word lists: an entry a line, alone or beside its type."""

import os
import re
from collections.abc import Hashable, Iterable

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.text_file import open_text

_TYPE_HEADINGS = {"type", "label", "class", "category", "tag"}
_ENTRY_HEADINGS = {"entry", "name", "term", "word", "phrase", "text", "entity", "pattern"}


def read_word_list(
    path: str | os.PathLike[str], encoding: str | None = None, *, classes: Iterable[Hashable] = ()
) -> list[tuple[str, str | None]]:
    """Each entry of a list with its type, or with None if the list has one column.

    Of two tab-separated columns, the types are the one that a header names, else the one that holds more of
    `classes`, else the one with at most half as many distinct values. Blank lines and lines that start with "# "
    are skipped.
    """
    file = open_text(path, encoding)
    first: list[str] = []
    second: list[str] = []
    for number, line in file.lines():
        if not (line := line.strip()) or line.startswith("# "):
            continue
        if "\t" not in line and not second:
            first.append(line)
            continue
        cells = [cell for part in line.split("\t") if (cell := part.strip())]
        if len(cells) != 2 or len(first) != len(second):
            raise InputError(
                f"{file.name}, line {number}: {line!r:.80} does not fit. Either every line of a word list is an "
                "entry, or every line is a type and an entry with a tab between them."
            )
        first.append(cells[0])
        second.append(cells[1])
    known = {str(name).casefold() for name in classes}
    if second:
        return _typed_entries(file.name, first, second, known)
    _refuse_commas(file.name, first[:100], known)
    return [(entry, None) for entry in first]


def _refuse_commas(name: str, entries: list[str], classes: set[str]) -> None:
    """Entries often hold commas, so a comma cannot part columns; but "Oslo,LOC" as an entry would never match."""
    rows = ([cell.strip(' "') for cell in re.split("[,;]", entry)] for entry in entries)
    if 2 * sum(len(cells) > 1 and _count_among([cells[0], cells[-1]], classes) > 0 for cells in rows) > len(entries):
        raise InputError(f"{name}: lines such as {entries[-1]!r:.80} need a tab between the entry and its type.")


def _typed_entries(name: str, first: list[str], second: list[str], classes: set[str]) -> list[tuple[str, str | None]]:
    orders = [(first, second), (second, first)]
    for entries, types in orders:
        if entries[0].casefold() in _ENTRY_HEADINGS and types[0].casefold() in _TYPE_HEADINGS:
            return list(zip(entries[1:], types[1:], strict=True))
    for entries, types in orders:
        if classes and _count_among(types, classes) > _count_among(entries, classes):
            return list(zip(entries, types, strict=True))
    for entries, types in orders:
        if 2 * len(set(types)) <= len(set(entries)):
            return list(zip(entries, types, strict=True))
    raise InputError(
        f"{name}: it is unclear which column holds the types, as in {first[0]!r:.40} and {second[0]!r:.40}. "
        'Use the labels as types, or start the file with the headings "type" and "entry".'
    )


def _count_among(cells: list[str], classes: set[str]) -> int:
    return sum(map(classes.__contains__, map(str.casefold, cells)))
