"""From rows of cells to entries: where the header is, and which columns hold the names, types, ids and synonyms."""

import re
from collections.abc import Callable, Sequence
from typing import cast

from labeling_functions._runtime.errors import suggestion
from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.json_values import parse_container
from labeling_functions.text.files.word_lists.entries import ListEntry, WordList
from labeling_functions.text.files.word_lists.headings import (
    ROLES,
    Roles,
    by_role,
    is_surely_a_header,
    is_usual,
    meaning,
    position_of,
)

# Several values in one cell, as JSON has them, are a list.
ListCell = str | list[str]

_MAX_TITLE_ROWS = 30
_SAMPLE_ROWS = 1000
ID = re.compile(r"[A-Za-z]?-?\d+([.,]\d+)?|[A-Za-z]+-?\d{3,}|[A-Za-z]+[:_]\S*\d\S*|https?://\S+")
TAG = re.compile(r"[A-Z][A-Z_]+")
# Not the comma of "1,2-diol" or "Borel, Inc.".
_LIST_COMMA = r"(?<!\d),(?! ?(?:Inc|Ltd|LLC|Co|Corp|Jr|Sr)\b)|,(?!\d)(?<=\d,)"


def filled(cells: Sequence[ListCell]) -> int:
    return sum(map(bool, cells))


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
        words.doubts.append(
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
        are_types = len(column) > 1 and all(map(TAG.fullmatch, column)) and not cell.isupper()
        is_thing = meaning(cell)[0] and not any(meaning(name)[0] for name in column) and not _are_types(column, words)
        if are_types or (is_thing and not any(map(TAG.fullmatch, top))):
            return True
    return False


def _are_types(column: Sequence[ListCell], words: WordList) -> bool:
    cells = [str(cell) for cell in column if cell]
    return any(map(words.is_class, cells)) or _are_tags(cells) or 2 * len(set(cells)) <= len(cells)


def _are_tags(column: Sequence[ListCell]) -> bool:
    return all(TAG.fullmatch(str(cell)) for cell in column if cell)


def _are_ids(column: Sequence[ListCell]) -> bool:
    return all(ID.fullmatch(str(cell)) for cell in column if cell)


def find_roles(
    headings: Sequence[str], columns: Sequence[Sequence[ListCell]], words: WordList, *, must_be_clear: bool = False
) -> Roles:
    """The columns that the user named; for the other roles, those that their headings or their cells point to."""
    roles: Roles = {role: [] for role in words.columns}
    for role, chosen in words.columns.items():
        for column in chosen:
            if (position := position_of(column, headings or [""] * len(columns))) is None:
                advice = suggestion(column, headings) if headings else f"It has {len(columns)}, and no header."
                raise words.error("", f"there is no column {column!r}. {advice}")
            roles[role].append(position)
    taken = {position for chosen in roles.values() for position in chosen}
    free = [position for position, column in enumerate(columns) if position not in taken and any(column)]
    if headings:
        roles = _by_headings(headings, columns, free, words, has_names="name" in roles) | roles
    elif "name" not in roles:
        roles = _by_cells(columns, free, words, must_be_clear) | roles
    named = (
        f"{role}: {' + '.join(f'{headings[at]!r:.40}' if headings else f'column {at + 1}' for at in roles[role])}"
        for role in ROLES
        if roles.get(role)
    )
    words.layout = ", ".join(named)
    return roles


def _by_headings(
    headings: Sequence[str], columns: Sequence[Sequence[ListCell]], free: list[int], words: WordList, *, has_names: bool
) -> Roles:
    found = {role: [at for at in chosen if at in free] for role, chosen in by_role(headings).items()}
    names, types, labels, things, ids, synonyms, others = (
        found.get(role, []) for role in ("name", "type", "label", "thing", "id", "synonyms", "")
    )
    things, others = ([at for at in chosen if not _are_ids(columns[at])] for chosen in (things, others))
    typed = [at for at in (*types, *labels, *things, *others) if any(map(words.is_class, columns[at]))]
    if not has_names and not names:
        naming = [at for at in labels if types or not _are_types(columns[at], words)]
        others = [at for at in others if at not in typed and headings[at] and not _are_tags(columns[at])] or others
        names = naming or [at for at in things if at not in typed] or things or synonyms[:1] or others or labels
        if (names is others and len(others) > 1) or (free and not names):
            shown = ", ".join(f"{heading!r:.30}" for heading in headings[:12])
            raise words.error("", f"it is unclear which of {shown} holds the names. {words.cure}")
    name = [] if has_names else names[:1]
    if name and len({meaning(headings[at]) for at in names[:2]}) == 1 < len(names):
        words.doubts.append(f"{headings[names[1]]!r:.40} may hold the names as well. {words.cure}")
    # A column that is not headed as the types must hold little else, as a description may be a class's name.
    typed = [
        at for at in typed if at in (*types, *labels) or 2 * _count_classes(columns[at], words) > filled(columns[at])
    ]
    spare = [at for at in others if at not in name]
    tagged = [at for at in spare if len(spare) == 1 and not words.classes and _are_tags(columns[at])]
    kinds = [*typed, *sorted([*types, *labels], key=lambda at: not is_usual(headings[at])), *tagged * words.uses_types]
    # Beside the names, an "entity" is what they name, or else their type.
    for at in (at for at in names[1:] if headings[at].casefold() == "entity"):
        is_type = _are_tags(columns[at]) or any(map(words.is_class, columns[at]))
        (kinds if is_type and not kinds else ids).append(at)
    rest = {"type": kinds, "id": ids, "synonyms": synonyms}
    rest = {role: [at for at in chosen if at not in name] for role, chosen in rest.items()}
    return {"name": name, "type": rest["type"][:1], "id": rest["id"][:1], "synonyms": rest["synonyms"]}


def _by_cells(columns: Sequence[Sequence[ListCell]], free: list[int], words: WordList, must_be_clear: bool) -> Roles:
    types = _type_column(columns, free, words)
    rest = [at for at in free if at not in types]
    ids = [at for at in rest if _are_ids(columns[at])]
    if len(ids) == len(rest):
        ids = []
    rest = [at for at in rest if at not in ids]
    if len(rest) > 1 and must_be_clear:
        first, second = (columns[at][0] for at in rest[:2])
        raise words.error(
            "",
            f"it is unclear which column holds the types, as in {first!r:.40} and {second!r:.40}. "
            'Use the labels as types, or start the file with the headings "type" and "entry".',
        )
    tags = [at for at in rest if _are_tags(columns[at])]
    if not types and len(tags) == 1 < len(rest):
        types, rest = tags, [at for at in rest if at not in tags]
    if len(rest) > 1:
        words.doubts.append(f"No header says which column holds the names. {words.cure}")
        types = types or rest[1:] * (len(rest) == 2)
    return {"name": rest[:1], "type": types, "id": ids[:1]}


def _count_classes(column: Sequence[ListCell], words: WordList) -> int:
    return sum(map(words.classes.__contains__, map(str.casefold, map(str, column)))) if words.classes else 0


def _type_column(columns: Sequence[Sequence[ListCell]], free: list[int], words: WordList) -> list[int]:
    """The column that holds the most classes, or else has at most half as many distinct values as another."""
    if len(free) < 2:
        return []
    hits = {at: _count_classes(columns[at], words) for at in free}
    distinct = {at: len(set(map(str, columns[at]))) for at in free}
    if len(best := [at for at in free if hits[at] == max(hits.values())]) == 1:
        # A list for the class "refund" may well have that word among its names.
        others = [at for at in free if at not in best and not _are_ids(columns[at])]
        is_mostly_classes = 2 * hits[best[0]] > len(columns[0])
        if is_mostly_classes or any(distinct[at] >= distinct[best[0]] for at in others):
            return best
    dense = [at for at in free if len(free) == 2 or (all(columns[at]) and not _are_ids(columns[at]))]
    return [at for at in sorted(dense, key=distinct.__getitem__) if 2 * distinct[at] <= max(distinct.values())][:1]


def add_entries(
    headings: Sequence[str],
    columns: Sequence[Sequence[ListCell]],
    roles: Roles,
    words: WordList,
    where: Callable[[int], str],
) -> None:
    """An entry for each name and synonym of each row, under each of its types."""
    if (
        not roles.get("synonyms")
        and len(roles.get("name", ())) == 1
        and not _holds_synonyms(headings, roles["name"][0])
    ):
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
        words.doubts.append(f"The name is missing in {len(nameless):,} of its rows, first at {where(nameless[0])}.")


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
