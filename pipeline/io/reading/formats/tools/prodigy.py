"""Prodigy's tasks, as `db-out` writes them."""

from collections.abc import Iterable
from typing import ClassVar

from labeling_functions.text.tokenizer import locate
from pipeline.io.reading.batches import Cells
from pipeline.io.reading.expected import GoldKind
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.formats.tools.tool import FirstCells, MarkedRelation, Review, Tool
from pipeline.io.reading.offsets import MarkedSpan, bounds_in, spans_in

_ONE_SPAN = Fault("row", "the spans of {} are unknown, as only one suggested span was judged in each")


class Prodigy(Tool):
    name, format = "Prodigy's tasks", "prodigy"
    answer_fields: ClassVar = {"classes": ("accept", "label"), "spans": ("spans",), "relations": ("relations",)}
    review_fields = ("answer", "versions")

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        if "text" in first.member("tokens"):
            return True
        is_judged = first.has("text", "answer") and first["answer"] in ("accept", "reject", "ignore")
        return is_judged or first.has("text", "accept", "options") or "head_span" in first.member("relations")

    def columns(self, row: Cells) -> Cells:
        if not self.first.member("tokens"):
            return {}
        if (tokens := row.get("tokens")) is None:
            return {"tokens": None}
        text = row.get("text", "")
        for token in () if text else tokens:
            text = text.ljust(token.get("start") or len(text) + bool(text)) + token["text"]
        words = [token["text"] for token in tokens]
        # Word pieces do not spell out the text, on which the offsets are.
        return {"text": text, "tokens": None if locate(words, text) is None else words}

    def fields_of(self, kind: GoldKind, layers: Iterable[str]) -> list[str]:
        return super().fields_of(kind, layers) + ["relations"] * (kind == "spans")  # They repeat their spans.

    def reviews(self, rows: list[Cells]) -> list[Review]:
        row, has = rows[0], self.first.has
        answer = row.get("answer") if has("answer") else "accept"
        if answer == "reject" and "label" in row and "accept" not in row:
            return [Review({"label": {str(row["label"]): 0}})]
        if answer != "accept":
            return []
        if row.get("_view_id") == "ner" and self.expected.kind != "classes":
            return [Review(faults=[_ONE_SPAN])]
        review = Review()
        if "accept" in row or "label" not in row:
            options = {option["id"]: option.get("text") for option in row.get("options", ())}
            names = [(type(name) is int and options.get(name)) or name for name in row.get("accept", ())]
            review.classes = {"accept": names} if has("accept") else None
        else:
            review.classes = {"label": [row["label"]]}
        spans = [_span(span, row) for span in row.get("spans", ()) if span.get("answer") in (None, "accept")]
        if has("spans") or has("tokens", "answer"):
            review.spans = {"spans": spans}
        if has("relations"):
            review.relations = {"relations": [_relation(each, row, spans) for each in row.get("relations", ())]}
        return [review]


def _span(span: Cells, row: Cells) -> MarkedSpan:
    if "token_start" in span and not bounds_in(span):
        # `token_end` is the last token, and not the one after it.
        first, last = (row["tokens"][span[key]] for key in ("token_start", "token_end"))
        span = span | {"start": first["start"], "end": last["end"]}
    return spans_in([span if span.get("label") else span | {"label": ""}])[0]


def _relation(relation: Cells, row: Cells, spans: list[MarkedSpan]) -> MarkedRelation:
    def end(side: str) -> MarkedSpan:
        token = relation.get(side)
        own = _span(relation.get(f"{side}_span") or {"token_start": token, "token_end": token}, row)
        around = (span for span in spans if span.start <= own.start and own.end <= span.end)
        return min(around, key=lambda span: span.end - span.start, default=own)

    return MarkedRelation(str(relation["label"]), end("head"), end("child"))
