"""Which columns of a word list hold the names, the types, the ids and the synonyms."""

import re
from collections.abc import Sequence

from labeling_functions._runtime.errors import suggestion
from labeling_functions.text.files.word_lists.entries import WordList
from labeling_functions.text.files.word_lists.headings import (
    ROLES,
    Roles,
    by_role,
    is_usual,
    meaning,
    position_of,
)

# Several values in one cell, as JSON has them, are a list.
ListCell = str | list[str]

ID = re.compile(r"[A-Za-z]?-?\d+([.,]\d+)?|[A-Za-z]+-?\d{3,}|[A-Za-z]+[:_]\S*\d\S*|https?://\S+")
TAG = re.compile(r"[A-Z][A-Z_]+")


def filled(cells: Sequence[ListCell]) -> int:
    return sum(map(bool, cells))


def are_types(column: Sequence[ListCell], words: WordList) -> bool:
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
        naming = [at for at in labels if types or not are_types(columns[at], words)]
        others = [at for at in others if at not in typed and headings[at] and not _are_tags(columns[at])] or others
        names = naming or [at for at in things if at not in typed] or things or synonyms[:1] or others or labels
        if (names is others and len(others) > 1) or (free and not names):
            shown = ", ".join(f"{heading!r:.30}" for heading in headings[:12])
            raise words.error("", f"it is unclear which of {shown} holds the names. {words.cure}")
    name = [] if has_names else names[:1]
    if name and len({meaning(headings[at]) for at in names[:2]}) == 1 < len(names):
        words.warnings.append(f"{headings[names[1]]!r:.40} may hold the names as well. {words.cure}")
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
        words.warnings.append(f"No header says which column holds the names. {words.cure}")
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
