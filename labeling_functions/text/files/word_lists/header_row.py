"""Which row of a word list is its header, if any is."""

import re
from collections.abc import Sequence

from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.word_lists.entries import WordList
from labeling_functions.text.files.word_lists.headings import (
    is_surely_a_header,
    is_usual,
    meaning,
    position_of,
)
from labeling_functions.text.files.word_lists.roles import ID, TAG, are_types, filled

_MAX_TITLE_ROWS = 30
_SAMPLE_ROWS = 1000


def find_header(rows: Sequence[Record], words: WordList) -> int | None:
    top = [cells for _, cells in rows[:_MAX_TITLE_ROWS]]
    if named := [column for chosen in words.columns.values() for column in chosen if isinstance(column, str)]:
        found = [sum(position_of(column, cells) is not None for column in named) for cells in top]
        if any(found):
            return found.index(max(found))
    if len(top) > 1 and not top[0][0] and top[1][0] in ("0", "1") and all(top[0][1:]):  # pandas or R wrote its index.
        return 0
    width = max(filled(cells) for _, cells in rows[:_SAMPLE_ROWS])
    for at, cells in enumerate(top):
        if is_surely_a_header(cells):
            return at
        # Rows like those of the table are no title.
        if sum(filled(above) >= width for above in top[: at + 1]) > 1 or (
            width > 1 and any(map(words.is_class, cells))
        ):
            break
    if width == 1:
        after_gaps = (at for at in range(1, len(top[:4])) if rows[at][0] > rows[at - 1][0] + 1)
        titled = next((at for at in after_gaps if _heads_names("".join(top[at]))), None)
        first = "".join(top[0])
        is_heading = meaning(first)[0] in ("name", "thing", "label") or (first.isupper() and words.is_class(first))
        return 0 if _heads_names(first) else titled or (0 if is_heading and len(top) > 1 else None)
    at = next((at for at, cells in enumerate(top) if filled(cells) > 1), 0)
    return at if named or _heads_columns(top[at], [cells for _, cells in rows[at + 1 : _SAMPLE_ROWS]], words) else None


def _heads_names(cell: str) -> bool:
    return is_usual(cell) and meaning(cell)[0] == "name"


def _heads_columns(top: list[str], below: list[list[str]], words: WordList) -> bool:
    """Whether a row without two of the usual headings is a header all the same."""
    columns = [[cells[at] for cells in below if cells != top and "".join(cells[at : at + 1])] for at in range(len(top))]
    if any(map(words.is_class, top)):
        return all(map(words.is_class, filter(None, top))) and not any(words.is_class(c) for r in below for c in r)
    if any(cell in column or ID.fullmatch(cell) for cell, column in zip(top, columns, strict=True)):
        return False
    for cell, column in zip(top, columns, strict=True):
        if not meaning(cell)[0] and all(map(TAG.fullmatch, [cell, *column])) and not "".join(top).isupper():
            return False
    for cell, column in zip(top, columns, strict=True):
        if is_usual(cell) or (len(column) > 1 and all(map(ID.fullmatch, column)) and not re.search(r"\d", cell)):
            return True
        # A type that is merely rare is written like the others.
        are_tags = len(column) > 1 and all(map(TAG.fullmatch, column)) and not cell.isupper()
        is_thing = meaning(cell)[0] and not any(meaning(name)[0] for name in column) and not are_types(column, words)
        if are_tags or (is_thing and not any(map(TAG.fullmatch, top))):
            return True
    return False
