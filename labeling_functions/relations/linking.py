"""The ids of mentions that were found by other means than a knowledge base's own names."""

from collections.abc import Iterable, Sequence

from labeling_functions.relations.facts import KnowledgeBase
from labeling_functions.relations.names import name_key
from labeling_functions.text.files.word_lists.entries import ListEntry


class Linker:
    """Knows the names and aliases of some knowledge bases, and then those of the lists that share their ids."""

    def __init__(self, bases: Sequence[KnowledgeBase]) -> None:
        self._bases = bases
        self._listed: dict[str, str | None] = {}

    def add(self, entries: Iterable[ListEntry]) -> None:
        pairs = [(entry.name, entry.id) for entry in entries if entry.id]
        # Other ids may be mere row numbers, which two lists would share.
        if any(entity in facts._numbers for _, entity in pairs for facts in self._bases):
            for name, entity in pairs:
                key = name_key(name)
                self._listed[key] = entity if self._listed.get(key, entity) == entity else None

    def id_of(self, name: str) -> str | None:
        """None unless just one entity has this name."""
        ids = {facts._ids[number] for facts in self._bases for number in facts._entities_of(name, None)}
        if not ids:
            return self._listed.get(name_key(name))
        return ids.pop() if len(ids) == 1 else None
