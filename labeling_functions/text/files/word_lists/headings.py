"""What a table's column or a record's field holds, by its heading."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.files.word_lists.entries import ListColumns

# The positions of the columns that have each role.
Roles = dict[str, list[int]]

ROLES = ("name", "type", "id", "synonyms")
# Of two headings for one role, the earlier wins. A "label" is a type beside a name, and else the name. A "thing"
# heads the names only where nothing better does, and may as well be an entry or a type.
_HEADINGS = {
    "name": "name preferredname preferredterm preferredlabel preflabel canonicalname canonical term entry phrase "
    "keyword word pattern text surfaceform surface mention entity string str",
    "type": "type entitytype semantictype class category tag kind",
    "label": "label",
    "id": "id identifier entityid kbid qid cui curie uri iri code ticker",
    "synonyms": "synonym alias aka altlabel altname alternatename alternativename othername alsoknownas variant "
    "abbreviation acronym",
    "thing": "title value concept company organization organisation person city town place location country drug "
    "chemical disease gene species product brand",
}
_RANKED = {
    heading: (role, rank) for role, headings in _HEADINGS.items() for rank, heading in enumerate(headings.split())
}
_ENDINGS = ("name", "term", "keyword", "type", "category", "label", "id", "code", "synonym", "alias", "altlabel")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
_MAX_HEADING_LENGTH = 40


@lru_cache(maxsize=1024)
def meaning(heading: str) -> tuple[str, int]:
    """A heading's role, or "", and its rank. One that only ends in a known word, as "Drug name", ranks last.

    >>> [meaning(heading)[0] for heading in ("Entity Type", "mesh_id", "Aliases", "Synonym 2", "Madrid")]
    ['type', 'id', 'synonyms', 'synonyms', '']
    """
    words = _WORD.findall(heading.replace("(s)", "s")) if len(heading) <= _MAX_HEADING_LENGTH else []
    for start in range(len(words)):
        joined = "".join(words[start:]).lower()
        for form in (joined, joined.removesuffix("s"), joined.removesuffix("es"), re.sub("ies$", "y", joined)):
            if form in _RANKED and (not start or form in _ENDINGS):
                role, rank = _RANKED[form]
                return role, len(_RANKED) if start else 0 if role == "thing" else rank
    return "", 0


def is_usual(heading: str) -> bool:
    """Whether this is one of the usual headings itself, and so hardly an entry."""
    role, rank = meaning(heading)
    return role not in ("", "thing") and rank < len(_RANKED)


def is_surely_a_header(cells: Iterable[str]) -> bool:
    """Whether the cells name two roles, of which one may be that of the names."""
    cells = list(cells)
    roles = {meaning(cell)[0] for cell in cells} - {"", "thing"}
    return len(roles) > 1 and bool(roles - {"type", "id"}) and any(map(is_usual, cells))


def by_role(headings: Sequence[str]) -> Roles:
    """The columns under the known headings, the best first."""
    roles: Roles = {}
    for position in sorted(range(len(headings)), key=lambda position: meaning(headings[position])[1]):
        roles.setdefault(meaning(headings[position])[0], []).append(position)
    return roles


def position_of(column: str | int, headings: Sequence[str]) -> int | None:
    if isinstance(column, int):
        return column - 1 if 0 < column <= len(headings) else None
    return next((at for at, heading in enumerate(headings) if heading.casefold() == column.strip().casefold()), None)


def checked_columns(columns: ListColumns | None, key: str | None) -> dict[str, list[str | int]]:
    """For each role, the headings or positions that the user gave it."""
    if columns is None or isinstance(columns, str | int):
        return {"name": [columns]} if columns is not None else {}
    roles: dict[str, list[str | int]] = {}
    pairs = columns.items() if isinstance(columns, Mapping) else ((role, at) for at, role in enumerate(columns, 1))
    for given, chosen in pairs:
        role = {"label": "type"}.get(role := meaning(str(given))[0], role)
        if role in ROLES:
            roles.setdefault(role, []).extend([chosen] if isinstance(chosen, str | int) else chosen)
        elif given not in ("", "_"):
            raise InputError(f"`{key}` has no role {given!r}. {suggestion(given, ROLES)}")
    return roles
