"""Rows laid out as in TACRED, which has a sentence with two mentions, and in DocRED, which has whole documents."""

from itertools import accumulate
from typing import ClassVar

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.json_values import whole_number
from pipeline.io.reading.batches import Cells
from pipeline.io.reading.expected import Expected
from pipeline.io.reading.formats.tools.tool import FirstCells, MarkedRelation, Review, Tool
from pipeline.io.reading.offsets import MarkedSpan


class _JoinedTokens:
    def __init__(self, tokens: list[str]) -> None:
        self.text, self._starts = " ".join(tokens), [0, *accumulate(len(token) + 1 for token in tokens)]

    def span(self, first: int, stop: int, label: object) -> MarkedSpan:
        if not 0 <= first < stop < len(self._starts):
            raise InputError(f"a mention lies at tokens {first}:{stop}, but there are {len(self._starts) - 1}.")
        start, end = self._starts[first], self._starts[stop] - 1
        return MarkedSpan(start, end, str(label or ""), self.text[start:end])


def _number(cell: object) -> int:
    if (number := whole_number(cell)) is None:
        raise InputError(f"{cell!r:.40} is not the number of a token.")
    return number


class Tacred(Tool):
    name, format = "rows like TACRED's", "tacred"
    answer_fields: ClassVar = {"classes": ("relation",), "relations": ("relation",)}

    def __init__(self, first: FirstCells, expected: Expected) -> None:
        super().__init__(first, expected)
        self.text_field = self._tokens = "token" if first.has("token") else "tokens"
        # An end is the last token. Some copies have the one after it, and then no mention ends where it starts.
        rows, sides = first.rows(), ("subj", "obj")
        ends = [(row.get(f"{s}_start"), row.get(f"{s}_end"), row.get(self._tokens)) for row in rows for s in sides]
        overruns = any(isinstance(tokens, list) and whole_number(end) == len(tokens) for _, end, tokens in ends)
        self._past_the_end = overruns and not any(start == end for start, end, _ in ends)
        if self._past_the_end:
            self.name = f"{self.name}, but whose ends are the token after the last"

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        return first.has("subj_start", "subj_end", "obj_start", "obj_end") and any(map(first.has, ("token", "tokens")))

    def _sentence(self, row: Cells) -> tuple[list[str], _JoinedTokens, list[MarkedSpan]]:
        tokens = row[self._tokens].split() if isinstance(row[self._tokens], str) else row[self._tokens]
        joined, spans = _JoinedTokens(tokens), []
        for side in ("subj", "obj"):
            stop = _number(row[f"{side}_end"]) + (not self._past_the_end)
            spans.append(joined.span(_number(row[f"{side}_start"]), stop, row.get(f"{side}_type")))
        return tokens, joined, spans

    def columns(self, row: Cells) -> Cells:
        tokens, joined, spans = self._sentence(row)
        head, tail = ({"name": span.quote, "pos": [span.start, span.end], "type": span.label} for span in spans)
        return {"text": joined.text, "tokens": tokens, "h": head, "t": tail}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        if (relation := rows[0].get("relation")) is None:
            return []
        if not isinstance(relation, str) and str(relation) not in self.expected.labels:
            raise InputError(f'the relation is a number. Name it: gold_labels = {{ {relation} = "..." }}.')
        found = MarkedRelation(str(relation), *self._sentence(rows[0])[2])
        return [Review({"relation": [relation]}, None, {"relation": [found]})]


class DocRed(Tool):
    name, format = "rows like DocRED's", "docred"
    answer_fields: ClassVar = {"spans": ("vertexSet",), "relations": ("labels",)}

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        return first.has("sents", "vertexSet")

    def columns(self, row: Cells) -> Cells:
        tokens = [token for sentence in row["sents"] for token in sentence]
        return {"text": " ".join(tokens), "tokens": tokens, "id": row.get("id", row.get("title"))}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        row, entities = rows[0], list[list[MarkedSpan]]()
        joined = _JoinedTokens([token for sentence in row["sents"] for token in sentence])
        before = [0, *accumulate(map(len, row["sents"]))]
        for mentions in row["vertexSet"]:
            bounds = [[before[each["sent_id"]] + _number(at) for at in each["pos"]] for each in mentions]
            types = (each.get("type") for each in mentions)
            spans = [joined.span(first, stop, kind) for (first, stop), kind in zip(bounds, types, strict=True)]
            # An entity goes by the name of its first mention.
            entities.append([span._replace(entity=mentions[0].get("name") or spans[0].quote) for span in spans])
        review = Review(spans={"vertexSet": [span for spans in entities for span in spans]})
        if isinstance(labels := row.get("labels"), dict):  # Hugging Face turns a list of maps into a map of lists.
            columns = zip(labels["relation_id"], labels["head"], labels["tail"], strict=True)
            labels = [{"r": relation, "h": head, "t": tail} for relation, head, tail in columns]
        if labels is not None:
            facts = [MarkedRelation(str(each["r"]), entities[each["h"]][0], entities[each["t"]][0]) for each in labels]
            review.relations = {"labels": facts}
        return [review]
