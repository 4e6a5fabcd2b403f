"""Gold for relations: those of a candidate, or the facts of a whole text."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import chain, product
from typing import NamedTuple

import pandas as pd

from labeling_functions._runtime.errors import InputError, WeaklyWarning, suggestion
from labeling_functions.relations.candidates import identity
from labeling_functions.relations.names import name_key

_NO_RELATION = {"na", "n/a", "no_relation", "no relation", "none", "other", "o"}


class GoldFact(NamedTuple):
    relation: str
    # The ids or names of head and tail; None if the row is itself a candidate.
    pair: tuple[str, str] | None


class PairGold(NamedTuple):
    relations: list[str]
    # What is scored: a pair of entities in one input row, however often it is mentioned there.
    unit: Hashable


class _FactIndex:
    """The distinct facts of one row, found by the ids or the names of their two entities."""

    def __init__(self, facts: list[GoldFact], symmetric: set[str]) -> None:
        self._facts, self._by_pair = list(dict.fromkeys(facts)), dict[object, list[int]]()
        for number, (relation, pair) in enumerate(self._facts):
            sides = [_keys(entity, entity) for entity in pair or ()]
            for key in chain(product(*sides), product(*sides[::-1]) if relation in symmetric else ()):
                self._by_pair.setdefault(key, []).append(number)

    def about(self, head: tuple[str, str | None], tail: tuple[str, str | None]) -> list[GoldFact]:
        """Each mention is a name and an id. A fact that names no pair, and so has the key (), is about any."""
        keys = [(), *product(_keys(*head), _keys(*tail))]
        return [self._facts[at] for at in sorted({at for key in keys for at in self._by_pair.get(key, ())})]


def _keys(name: str, entity_id: str | None) -> list[tuple[str, str | None]]:
    return [("name", name_key(name)), ("id", entity_id)]


def facts_in(cell: object, rename: Callable[[object], object], relations: Sequence[str]) -> list[GoldFact]:
    facts = []
    pair: tuple[str, str] | None
    for item in cell if isinstance(cell, list) else [cell]:
        match item:
            case {"relation": relation, "head": head, "tail": tail} | [relation, head, tail]:
                pair = (str(head), str(tail))
            case Mapping() | list():
                raise InputError(f"{item!r:.60} is neither a relation nor a fact with a relation, a head and a tail.")
            case relation:
                pair = None
        name = str(rename(relation)).strip()
        if name not in relations:
            name = next((known for known in relations if known.casefold() == name.casefold()), name)
        if name in relations or name.casefold() not in _NO_RELATION:
            facts.append(GoldFact(name, pair))
    return facts


def gold_of_candidates(
    candidates: pd.DataFrame, by_row: Mapping[int, list[GoldFact] | None], relations: Sequence[str], symmetric: set[str]
) -> list[PairGold | None]:
    gold: list[PairGold | None] = []
    unmatched = {(row, fact) for row, facts in by_row.items() for fact in facts or ()}
    indexes = {row: _FactIndex(facts, symmetric) for row, facts in by_row.items() if facts is not None}
    columns = (candidates[name].tolist() for name in ("row", "head", "head_id", "tail", "tail_id"))
    for row, head, head_id, tail, tail_id in zip(*columns, strict=True):
        if row not in indexes:
            gold.append(None)
            continue
        held = indexes[row].about((head, head_id), (tail, tail_id))
        unmatched -= {(row, fact) for fact in held}
        gold.append(PairGold([fact.relation for fact in held], (row, identity(head, head_id), identity(tail, tail_id))))
    if unmatched:
        message = f"{len(unmatched):,} gold facts have no candidate, and are left out of the scores."
        warnings.warn(f"{message} Their entities were not found, or not in one window.", WeaklyWarning, stacklevel=2)
    if unknown := sorted({name for one in gold if one for name in one.relations} - set(relations)):
        message = f"{len(unknown)} of the gold relations are not in labels and count as missed, such as {unknown[0]!r}."
        warnings.warn(f"{message} {suggestion(unknown[0], relations, most=4)}", WeaklyWarning, stacklevel=2)
    return gold
