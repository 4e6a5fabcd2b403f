"""Gold for relations: those of a candidate, or the facts of a whole text."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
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
    columns = (candidates[name].tolist() for name in ("row", "head", "head_id", "tail", "tail_id"))
    for row, head, head_id, tail, tail_id in zip(*columns, strict=True):
        if (facts := by_row[row]) is None:
            gold.append(None)
            continue
        mentions = ((head, head_id), (tail, tail_id))
        held = [
            fact
            for fact in facts
            if _is_about(fact, mentions) or (fact.relation in symmetric and _is_about(fact, mentions[::-1]))
        ]
        unmatched -= {(row, fact) for fact in held}
        gold.append(PairGold([fact.relation for fact in held], (row, identity(head, head_id), identity(tail, tail_id))))
    if unmatched:
        message = f"{len(unmatched):,} gold facts have no candidate, and are left out of the scores."
        warnings.warn(f"{message} Their entities were not found, or not in one window.", WeaklyWarning, stacklevel=2)
    if unknown := sorted({name for one in gold if one for name in one.relations} - set(relations)):
        message = f"{len(unknown)} of the gold relations are not in labels and count as missed, such as {unknown[0]!r}."
        warnings.warn(f"{message} {suggestion(unknown[0], relations, most=4)}", WeaklyWarning, stacklevel=2)
    return gold


def _is_about(fact: GoldFact, mentions: Sequence[tuple[str, str | None]]) -> bool:
    return fact.pair is None or all(
        entity == entity_id or name_key(entity) == name_key(name)
        for entity, (name, entity_id) in zip(fact.pair, mentions, strict=True)
    )
