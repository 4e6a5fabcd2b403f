"""From rows of cells to entries, each with its type, its id and its synonyms."""

import re
from collections.abc import Callable, Sequence
from typing import cast

from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.json_values import parse_container
from labeling_functions.text.files.word_lists.entries import ListEntry, WordList
from labeling_functions.text.files.word_lists.header_row import find_header
from labeling_functions.text.files.word_lists.headings import (
    ROLES,
    Roles,
    is_usual,
    meaning,
)
from labeling_functions.text.files.word_lists.roles import ListCell, filled, find_roles

# Not the comma of "1,2-diol" or "Borel, Inc.".
_LIST_COMMA = r"(?<!\d),(?! ?(?:Inc|Ltd|LLC|Co|Corp|Jr|Sr)\b)|,(?!\d)(?<=\d,)"


def read_rows(rows: list[Record], words: WordList, unit: str) -> None:
    """Add the entries of a table whose cells are stripped, and whose rows each have something in them."""
    if not rows:
        return
    at = find_header(rows, words)
    headings, body = ([], rows) if at is None else (rows[at][1], rows[at + 1 :])
    if at:
        words.notes.append(f"What is above {unit} {rows[at][0]} is a title.")
    width = len(headings) or max(len(cells) for _, cells in body)
    body = [(number, cells + [""] * (width - len(cells))) for number, cells in body if width < 2 or cells != headings]
    if filled(headings) > 1 and not words.columns and all(map(words.is_class, filter(None, headings))):
        words.layout = "a column for each type"
        pairs = (pair for _, cells in body for pair in zip(cells, headings, strict=False))
        words.entries += [ListEntry(name, kind or None) for name, kind in pairs if name]
        return
    columns: list[list[ListCell]] = [[cells[position] for _, cells in body] for position in range(width)]
    roles = find_roles(headings, columns, words)
    if headings and body and not words.columns and _may_be_an_entry(headings, [cells for _, cells in body]):
        words.warnings.append(
            f"{unit.capitalize()} {rows[at or 0][0]} is taken for a header. If it is none: {words.cure}"
        )
    for row, (number, cells) in enumerate(body if headings else ()):
        if any(cells[width:]) and width - 1 in roles.get("synonyms", ()):
            columns[-1][row] = cells[width - 1 :]
        elif any(cells[width:]):
            cause = f"{len(cells)} cells under {width} headings, starting {cells[0]!r:.60}"
            raise words.error(f"{unit} {number}", f"{cause}. Put quotes around a cell that holds the delimiter.")
    add_entries(headings, columns, roles, words, lambda row: f"{unit} {body[row][0]}")


def _may_be_an_entry(headings: list[str], below: list[list[str]]) -> bool:
    """Whether the header could as well be a row: "disease" above "gout", or "Oslo,town" above "Ann,PER"."""
    if any(map(is_usual, headings)) or not headings[0]:
        return False
    if filled(headings) == 1:
        return all("".join(cells).islower() for cells in below)
    return not any(meaning(heading)[0] and not below[0][at].isupper() for at, heading in enumerate(headings))


def add_entries(
    headings: Sequence[str],
    columns: Sequence[Sequence[ListCell]],
    roles: Roles,
    words: WordList,
    where: Callable[[int], str],
) -> None:
    """An entry for each name and synonym of each row, under each of its types."""
    named = roles.get("name", [])
    if not roles.get("synonyms") and len(named) == 1 and not _holds_synonyms(headings, named[0]):
        plain = [columns[roles[role][0]] if roles.get(role) else [""] * len(columns[0]) for role in ROLES[:3]]
        if all(plain[0]) and all(set(map(type, column)) <= {str} for column in plain):  # The usual case, quickly.
            rows = zip(*cast(list[list[str]], plain), strict=True)
            words.entries += [ListEntry(name, kind or None, identity or None) for name, kind, identity in rows]
            return

    def values(role: str) -> list[list[str]]:
        chosen = [
            _split(columns[at], headings[at] if headings else "s", words)
            if role == "synonyms" or (role == "name" and _holds_synonyms(headings, at))
            else [cell if isinstance(cell, list) else [cell] for cell in columns[at]]
            for at in roles.get(role, ())
        ]
        rows = zip(*chosen, strict=True) if chosen else [()] * len(columns[0])
        return [[value for cell in cells for value in cell if value] for cells in rows]

    entries, nameless = dict[ListEntry, None](), []
    for row, (names, kinds, ids, synonyms) in enumerate(zip(*map(values, ROLES), strict=True)):
        if not names:
            nameless.append(row)
        identity, preferred = ids[0] if ids else None, names[0] if names else None
        for kind in kinds or [""]:
            entries |= dict.fromkeys(ListEntry(name, kind or None, identity) for name in names)
            entries |= dict.fromkeys(
                ListEntry(name, kind or None, identity, preferred) for name in synonyms if name not in names
            )
    words.entries += entries
    if nameless:
        words.warnings.append(f"The name is missing in {len(nameless):,} of its rows, first at {where(nameless[0])}.")


def _holds_synonyms(headings: Sequence[str], position: int) -> bool:
    return bool(headings) and meaning(headings[position])[0] == "synonyms"


def _split(column: Sequence[ListCell], heading: str, words: WordList) -> list[list[str]]:
    """Synonyms are parted by bars; under a plural heading, else by semicolons or line breaks, or else by commas."""
    cells = [_as_list(cell) if isinstance(cell, str) and cell[:1] + cell[-1:] == "[]" else cell for cell in column]
    text = " ".join(cell for cell in cells if isinstance(cell, str))
    is_single = meaning(heading)[0] == "synonyms" and not re.search(r"(?<!alia)s\)?$|aka", heading, re.IGNORECASE)
    mark = next((mark for mark in ("|" if is_single else "|;\n,") if mark in text), "|")
    if mark == "," and re.search(_LIST_COMMA, text):
        words.notes.append('Its synonyms are parted at commas; to keep those, put "|" between them.')
    parting = re.compile(_LIST_COMMA if mark == "," else rf"[{mark}\n]")
    return [cell if isinstance(cell, list) else [part.strip() for part in parting.split(cell)] for cell in cells]


def _as_list(cell: str) -> ListCell:
    if isinstance(listed := parse_container(cell), list) and all(isinstance(value, str) for value in listed):
        return [str(value).strip() for value in listed]
    return cell
