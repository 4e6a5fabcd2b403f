"""A word list as the aliases of a knowledge base: which entity each entry names."""

from collections.abc import Collection, Iterable, Mapping

from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError
from labeling_functions.relations.names import name_key
from labeling_functions.text.files.word_lists.entries import ListColumns, WordList
from labeling_functions.text.files.word_lists.reader import ListSource, is_list_source, read_word_list
from labeling_functions.text.files.word_lists.roles import ID

# A name, the entity that it names, and that entity's type.
Alias = tuple[str, str, str | None]


def as_aliases(given: object, entities: Iterable[str]) -> list[Alias]:
    source = as_pandas(given)
    if isinstance(source, str) or is_list_source(source):
        return read_aliases(source, set(entities))[0]
    aliases = []
    for alias in source.items() if isinstance(source, Mapping) else source:
        if (
            isinstance(alias, str)
            or len(alias) not in (2, 3)
            or not isinstance(alias[0], str)
            or isinstance(alias[1], list)
        ):
            raise InputError(f"An alias is a name and the entity that it names; got {alias!r:.80}.")
        aliases.append((alias[0], str(alias[1]), alias[-1] if len(alias) == 3 else None))
    return aliases


def read_aliases(
    source: ListSource,
    entities: Collection[str],
    encoding: str | None = None,
    columns: ListColumns | None = None,
    columns_key: str | None = None,
) -> tuple[list[Alias], WordList]:
    """The facts may call an entity by its id or by its name, and a list of pairs has it in the place of a type."""
    words = read_word_list(
        source, encoding, classes=entities, columns=columns, columns_key=columns_key, uses_types=True
    )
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
