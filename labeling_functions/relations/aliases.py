"""A word list as the aliases of a knowledge base: which entity each entry names."""

import os
from collections.abc import Collection

from labeling_functions.relations.names import name_key
from labeling_functions.text.files.word_lists.entries import ListColumns, WordList
from labeling_functions.text.files.word_lists.reader import read_word_list
from labeling_functions.text.files.word_lists.tables import ID

# A name, the entity that it names, and that entity's type.
Alias = tuple[str, str, str | None]


def read_aliases(
    path: str | os.PathLike[str],
    entities: Collection[str],
    encoding: str | None = None,
    columns: ListColumns | None = None,
    columns_key: str | None = None,
) -> tuple[list[Alias], WordList]:
    """The facts may call an entity by its id or by its name, and a list of pairs has it in the place of a type."""
    words = read_word_list(path, encoding, classes=entities, columns=columns, columns_key=columns_key, uses_types=True)
    if not words.entries:
        raise words.error("", "it holds no aliases.")
    ids, types = [entry.id for entry in words.entries], [entry.type for entry in words.entries]
    names: list[str | None] = [entry.preferred or entry.name for entry in words.entries]
    hits = [len(set(column).intersection(entities)) for column in (ids, types, names)]
    if not any(hits):
        keys = set(map(name_key, entities))
        hits = [len({name_key(cell) for cell in set(column) if cell} & keys) for column in (ids, types, names)]
    if not any(hits):
        words.warn(f"It names no entity of the facts, such as {min(entities, default='')!r:.60}.")
    chosen = ids if hits[0] or (any(ids) and not any(hits)) else types if hits[1] >= max(hits[2], 1) else names
    if lacking := chosen.count(None):
        words.warn(f"{lacking:,} of them lack their entity, such as {words.entries[chosen.index(None)].name!r:.60}.")
    return [
        (entry.name, entity, None if chosen is types else entry.type)
        for entry, entity in zip(words.entries, chosen, strict=True)
        if entity and not (entry.name == entity and ID.fullmatch(entity))
    ], words
