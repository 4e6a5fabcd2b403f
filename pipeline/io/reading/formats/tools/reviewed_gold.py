"""From what each reviewer said of a row to its gold."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from pipeline.io.reading.batches import Cells
from pipeline.io.reading.expected import GoldKind
from pipeline.io.reading.faults import Fault, FaultTally
from pipeline.io.reading.formats.tools.tool import LOOSE_RELATION, SHAPE_ERRORS, MarkedRelation, Review, Tool
from pipeline.io.reading.offsets import MarkedSpan, placed, trimmed
from pipeline.io.reading.origin import Origin, folded

_DISPUTED = Fault("row", "the reviewers disagree on {}, so the commonest answer is the gold, or of those the latest")
_UNREVIEWED = Fault("row", "there is no gold for {}, unanswered, skipped or rejected", True)
_BLANK = Fault("span", "left out {} with nothing but white space")
_EMPTY = Fault("row", "nothing is marked in {}, and that counts as gold; leave out any that nobody read", True)

# One reviewer's gold and mentions, and what was wrong with them.
_Answer = tuple[object, list[Cells] | None, list[Fault]]


class ReviewedGold:
    def __init__(self, tool: Tool, origin: Origin, faults: FaultTally) -> None:
        self._tool, self._origin, self._expected, self._faults = tool, origin, origin.expected, faults
        # The labels seen in each layer.
        self._seen: dict[GoldKind, dict[str, set[str]]] = {"classes": {}, "spans": {}, "relations": {}}
        self._has_warned = False

    def __call__(
        self, reviews: list[list[Review]], texts: list[str], lines: list[int]
    ) -> tuple[list[object], list[list[Cells] | None], list[str]]:
        """The gold and the mentions of each row, and the layers that the gold is from."""
        for review in (review for own in reviews for review in own):
            for kind, seen in self._seen.items():
                for layer, given in (getattr(review, kind) or {}).items():
                    seen.setdefault(layer, set()).update(str(getattr(each, "label", each)).casefold() for each in given)
        kind, gold, mentions = self._expected.kind, list[object](), list[list[Cells] | None]()
        layers, span_layers = self._layers(kind), self._layers("spans")
        # Rows that were only classified say nothing of their spans, and the other way round.
        is_asked = layers or not any(labels for seen in self._seen.values() for labels in seen.values())
        is_asked = kind == "relations" or (is_asked and not self._expected.only_hides_gold)
        for own, text, line in zip(reviews, texts, lines, strict=True):
            try:
                answers = [self._answer(review, layers, span_layers, text) for review in own if is_asked]
            except SHAPE_ERRORS as error:
                raise self._origin.error(line, self._tool.mistake(error)) from None
            cell, found, faults = answers[0] if len(answers) == 1 else _agreed(answers)
            faults += [_UNREVIEWED] if cell is None else [_EMPTY] if cell == [] else []
            self._faults.add(filter(self._matters, faults), line)
            gold.append(cell)
            mentions.append(found)
        return gold, mentions, layers

    @property
    def had_a_choice(self) -> bool:
        return len(self._seen[self._expected.kind]) > 1

    def _matters(self, fault: Fault) -> bool:
        kind, has_gold = self._expected.kind, bool(self._expected.gold) and not self._expected.only_hides_gold
        if fault.noun == "row":
            return has_gold
        return kind == "relations" and has_gold if fault == LOOSE_RELATION else kind != "classes"

    def _layers(self, kind: GoldKind) -> list[str]:
        """Those that `gold` names, or else the tool's usual one, or else those that have the project's labels."""
        seen, expected = self._seen[kind], self._expected
        parts = set(map(folded, (expected.gold or "").split("."))) - {"responses"}
        for fits in (set.issubset, set.intersection):
            named = [layer for layer in seen if fits(set(map(folded, layer.split("."))), parts)]
            if kind == expected.kind and any(seen[layer] for layer in named):
                return named
        if (usual := self._tool.usual_layer) and seen.get(usual):
            return [usual]
        labels = {label.casefold() for label in expected.labels} if kind == expected.kind else set()
        layers = [layer for layer in seen if seen[layer] & labels] or list(seen)
        if kind != "classes" or len(layers) < 2:
            return layers
        layers.sort(key=lambda layer: layer != "label")
        if not self._has_warned:
            self._has_warned = True
            cure = f'To take another, set gold = "{layers[1]}"'
            self._origin.warn(f"the gold is {layers[0]!r}, of the questions {layers!r:.120}. {cure}")
        return layers[:1]

    def _answer(self, review: Review, layers: list[str], span_layers: list[str], text: str) -> _Answer:
        kind = self._expected.kind
        if kind == "classes":
            return self._classes(review, layers), None, list(review.faults)
        relations: list[MarkedRelation] = _pooled(review.relations, layers) if kind == "relations" else []
        given: list[MarkedSpan] = _pooled(review.spans, span_layers)
        given = list(dict.fromkeys([*given, *(end for relation in relations for end in relation[1:])]))
        mended, faults = placed(given, text, utf16=self._tool.counts_utf16)
        marked = {old: new for old, new in zip(given, mended, strict=True) if not text[new.start : new.end].isspace()}
        spans = {old: trimmed(new, text) for old, new in marked.items()}
        relations = [relation for relation in relations if relation.head in spans and relation.tail in spans]
        ordered = sorted(set(spans.values()), key=lambda span: span[:3])
        faults = review.faults + faults + [_BLANK] * (len(given) - len(spans))
        if kind == "spans":
            cells = [{"start": s.start, "end": s.end, "label": s.label, "text": s.quote} for s in ordered]
            return None if review.spans is None else cells, None, faults
        mentions = [{"start": s.start, "end": s.end, "type": s.label or None, "id": s.entity} for s in ordered]
        facts = sorted((_fact(label, spans[head], spans[tail]) for label, head, tail in relations), key=repr)
        return None if review.relations is None else facts, mentions if review.spans is not None else None, faults

    def _classes(self, review: Review, layers: list[str]) -> object:
        if review.classes is None:
            return None
        names = next((review.classes[layer] for layer in layers if layer in review.classes), [])
        if isinstance(names, dict):
            return names
        names = sorted(dict.fromkeys(names), key=str)
        return names if self._expected.multi_label or len(names) > 1 else next(iter(names), None)


def _agreed(answers: list[_Answer]) -> _Answer:
    """The commonest, or of those the latest."""
    given = [answer for answer in answers if answer[0] is not None] or answers
    counts = Counter(repr(answer[0]) for answer in given)
    cell, mentions, faults = max(reversed(given), key=lambda each: counts[repr(each[0])], default=(None, None, []))
    return cell, mentions, faults + [_DISPUTED] * (len(counts) > 1)


def _pooled(by_layer: Mapping[str, list[Any]] | None, layers: Iterable[str]) -> list[Any]:
    return [each for layer in layers for each in (by_layer or {}).get(layer, ())]


def _fact(relation: str, head: MarkedSpan, tail: MarkedSpan) -> Cells:
    fact: Cells = {"relation": relation}
    for side, span in (("head", head), ("tail", tail)):
        fact |= {side: span.entity or span.quote, f"{side}_start": span.start, f"{side}_end": span.end}
    return fact
