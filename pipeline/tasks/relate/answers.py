"""From the entities and relations that a person marked in a text to the gold of the candidates in it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from labeling_functions.relations.candidates import COLUMNS, given_candidate
from labeling_functions.relations.names import name_key
from labeling_functions.text.tokenizer import split_sentences
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.offsets import bounds_in
from pipeline.tasks.answers import Answer, moved_span, unspaced, unspaced_offsets
from pipeline.tasks.excerpts import SIDES

Place = tuple[int, int]

_FIELDS = ("relation", *SIDES)
_NO_CANDIDATE = Fault("relation", "left out {} between entities that are no candidate in the training rows")


def is_about_one_pair(answer: Answer) -> bool:
    return any(all(answer.cells.get(key) is not None for key in keys) for keys in (("h", "t"), SIDES))


def passages_of(text: str, window: int) -> Iterator[str]:
    """What the text of a candidate in it may be. A name with a full stop in it adds a sentence."""
    yield text
    sentences = split_sentences(text)
    for first, sentence in enumerate(sentences):
        yield from (text[sentence[0].start : last[-1].end] for last in sentences[first : first + window + 1])


class MarkedFacts:
    """A mention stands for the marked entity that it overlaps, since people draw bounds otherwise than rules do."""

    def __init__(self, answer: Answer, named: Callable[[object], str | None], symmetric: Collection[str]) -> None:
        """`named` gives the relation that a label stands for, if any."""
        self._answer, self._unspaced, self._offsets = answer, unspaced(answer.text), unspaced_offsets(answer.text)
        given = map(_as_fact, answer.label if isinstance(answer.label, list) else [answer.label])
        self._facts = [{**fact, "relation": name} for fact in given if (name := named(fact["relation"]))]
        marked = _mentions_in(answer.cells.get("mentions"))
        self._pair: list[Place] = []
        if is_about_one_pair(answer):
            candidate = dict(zip(COLUMNS, given_candidate({**answer.cells, "text": answer.text}), strict=True))
            self._pair, marked = _places(candidate), dict.fromkeys(_places(candidate))
            self._facts = [candidate | {"relation": fact["relation"]} for fact in self._facts]
        marked = dict.fromkeys(place for fact in self._facts for place in _places(fact)) | marked
        self._entities: dict[Place, Hashable] = {place: marked[place] or place for place in marked}
        longest_first = sorted(marked, key=lambda place: place[0] - place[1])
        self._by_character = {at: place for place in longest_first for at in range(len(answer.text))[slice(*place)]}
        self._by_pair = defaultdict[Hashable, list[int]](list)
        for number, fact in enumerate(self._facts):
            pair = tuple(map(self._entities.get, _places(fact))) or tuple(name_key(str(fact[s])) for s in SIDES)
            for key in {pair, pair[::-1] if fact["relation"] in symmetric else pair}:
                self._by_pair[key].append(number)

    def relations(self, candidates: Sequence[Mapping[str, Any]]) -> list[list[str] | None]:
        """None for a candidate about which the answer says nothing."""
        found = list(map(self._facts_of, candidates))
        placed = {number for numbers in found for number in numbers or ()}
        self._answer.faults += [_NO_CANDIDATE] * (len(self._facts) - len(placed))
        return [None if numbers is None else [self._facts[at]["relation"] for at in numbers] for numbers in found]

    def _facts_of(self, candidate: Mapping[str, Any]) -> list[int] | None:
        own, offsets = unspaced(candidate["text"]), unspaced_offsets(candidate["text"])
        if (shift := 0 if len(offsets) == len(self._offsets) else self._unspaced.find(own)) < 0:
            return None
        places = [self._marked_at(moved_span(*place, offsets, self._offsets, shift)) for place in _places(candidate)]
        if self._pair and places != self._pair:
            return None
        if self._entities and None in places and not self._answer.saw_everything:
            return None
        names = ({name_key(candidate[side]), name_key(candidate[f"{side}_id"] or candidate[side])} for side in SIDES)
        keys = [tuple(place and self._entities[place] for place in places), *product(*names)]
        return sorted({number for key in keys for number in self._by_pair.get(key, ())})

    def _marked_at(self, place: Place) -> Place | None:
        overlapping = filter(None, map(self._by_character.get, range(*place)))
        return place if place in self._entities else next(overlapping, None)


def _mentions_in(cell: object) -> dict[Place, Any]:
    """The id of each, by its place."""
    given = (one for one in (cell if isinstance(cell, list) else ()) if isinstance(one, dict))
    return {place: one.get("id") for one in given if (place := bounds_in(one))}


def _as_fact(item: object) -> Mapping[str, Any]:
    if isinstance(item, list) and len(item) == len(_FIELDS):
        return dict(zip(_FIELDS, item, strict=True))
    if isinstance(item, dict) and item.keys() >= set(_FIELDS):
        return item
    return {"relation": item, "head": "", "tail": ""}


def _places(pair: Mapping[str, Any]) -> list[Place]:
    head, tail = (bounds_in({end: pair.get(f"{side}_{end}") for end in ("start", "end")}) for side in SIDES)
    return [head, tail] if head and tail else []
