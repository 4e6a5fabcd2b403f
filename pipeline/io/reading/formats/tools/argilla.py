"""Argilla's records: flat or nested, and those of its first version. Suggestions are never gold."""

from collections.abc import Iterable, Iterator

from pipeline.io.reading.batches import Cells
from pipeline.io.reading.expected import Expected, GoldKind
from pipeline.io.reading.formats.tools.tool import FirstCells, Review, Tool, values_in
from pipeline.io.reading.offsets import bounds_in, spans_in

_RESPONSES = ".responses"
_BOOKKEEPING = {"id", "_server_id", "status", "external_id", "inserted_at", "updated_at"}


class Argilla(Tool):
    name, format = "Argilla's records", "argilla"

    def __init__(self, first: FirstCells, expected: Expected) -> None:
        super().__init__(first, expected)
        own = [name for name in first.columns if name not in _BOOKKEEPING and "." not in name]
        self.text_field = self.likeliest_text(self._fields({name: first[name] for name in own}))
        self._flat = [name.removesuffix(_RESPONSES) for name in first.columns if name.endswith(_RESPONSES)]
        self._listed = [name for name in own if {"value", "user_id"} <= set(first.member(name))]

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        return (
            any(name.endswith((_RESPONSES, "-suggestion-metadata")) for name in first.columns)
            or first.has("fields", "responses")
            or first.has("_server_id", "status")
            or first.has("annotation", "annotation_agent", "status")
        )

    def _fields(self, row: Cells) -> Cells:
        nested = (row.get(name) for name in ("metadata", "inputs", "fields"))
        return {key: cell for fields in nested if isinstance(fields, dict) for key, cell in fields.items()} | row

    def columns(self, row: Cells) -> Cells:
        fields = self._fields(row)
        return {key: cell for key, cell in fields.items() if key not in row} | {"text": fields.get(self.text_field)}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        by_user: dict[object, Review] = {}
        for question, user, value, status in self._responses(rows[0]):
            if status not in (None, "submitted", "Validated"):
                continue
            review, values = by_user.setdefault(user, Review({}, {})), values_in(value)
            if values and isinstance(values[0], dict | list | tuple):
                is_ranking = isinstance(values[0], dict) and "rank" in values[0]
                review.spans = (review.spans or {}) | ({} if is_ranking else {question: spans_in(values)})
            elif values:
                review.classes = (review.classes or {}) | {question: values}
        return list(by_user.values())

    def _responses(self, row: Cells) -> Iterator[tuple[str, object, object, object]]:
        for question in self._flat:
            values, users, states = (
                values_in(row.get(question + _RESPONSES + end)) for end in ("", ".users", ".status")
            )
            is_one_answer = values and isinstance(values[0], dict) and bounds_in(values[0])
            for at, value in enumerate([values] if is_one_answer else values):
                yield question, users[at] if users else at, value, states[at] if states else None
        for question, responses in (row.get("responses", {}) | {name: row.get(name) for name in self._listed}).items():
            yield from ((question, each.get("user_id"), each["value"], each.get("status")) for each in responses or ())
        if self.first.has("annotation_agent") and "annotation" in row:
            yield "annotation", None, row["annotation"], row.get("status")

    def fields_of(self, kind: GoldKind, layers: Iterable[str]) -> list[str]:
        return [name for layer in layers for name in (layer + _RESPONSES, layer)] + ["responses"]

    def is_answer_field(self, name: str) -> bool:
        return "responses" in name.split(".") or name in (*self._listed, "annotation")
