"""Label Studio: its JSON, and the flat rows of its JSON-MIN and CSV."""

from collections.abc import Iterable

from pipeline.io.reading.batches import Cells
from pipeline.io.reading.expected import Expected, GoldKind
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.formats.tools.tool import LOOSE_RELATION, FirstCells, MarkedRelation, Review, Tool, values_in
from pipeline.io.reading.offsets import MarkedSpan, bounds_in, spans_in

_ANNOTATIONS = ("annotations", "completions")
_BOOKKEEPING = {"id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement", "history"}
_NOT_A_SPAN = Fault("region", "left out {} without a label, or not marked in plain text")


class LabelStudio(Tool):
    name, format = "Label Studio's JSON", "label-studio"
    answer_fields = dict.fromkeys(("classes", "spans", "relations"), _ANNOTATIONS)
    review_fields = ("drafts",)

    def __init__(self, first: FirstCells, expected: Expected) -> None:
        super().__init__(first, expected)
        data, results = first["data"], values_in(first.member("annotations").get("result"))
        targets = {
            key: data[key] for each in results if isinstance(each, dict) if (key := str(each.get("to_name"))) in data
        }
        is_named = isinstance(data.get(expected.text.removeprefix("data.")), str)
        self._key = self.likeliest_text(targets if targets and not is_named else data)
        self.text_field = f"data.{self._key}"

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        if not isinstance(first["data"], dict):
            return False
        if first.has("text"):
            return "result" in first.member("annotations")
        is_marked = any(map(first.has, (*_ANNOTATIONS, "predictions"))) or "text" in first["data"]
        return is_marked or set(first.columns) <= {"id", "data", "meta"}

    def columns(self, row: Cells) -> Cells:
        data = row["data"]
        added = {key: cell for key, cell in data.items() if key == "id" or key not in row}
        return added | {"text": data.get(self._key)}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        given = [each for field in _ANNOTATIONS for each in rows[0].get(field, ())]
        kept = [each for each in given if not (each.get("was_cancelled") or each.get("skipped"))]
        kept = [each for each in kept if each.get("ground_truth")] or kept
        kept.sort(key=lambda each: str(each.get("updated_at") or each.get("created_at") or ""))
        return [_review(each["result"] or []) for each in kept]


def _review(results: list[Cells]) -> Review:
    review, regions, relations = Review({}, {}), dict[object, MarkedSpan](), list[MarkedRelation]()
    for result in results:
        for span in _add(review, str(result.get("from_name") or "label"), result.get("value") or {}):
            regions[result.get("id")] = span
    for result in (result for result in results if result.get("type") == "relation"):
        ends = [regions.get(result.get(key)) for key in ("from_id", "to_id")]
        head, tail = ends[::-1] if result.get("direction") == "left" else ends
        if not (head and tail and result.get("labels")):
            review.faults.append(LOOSE_RELATION)
            continue
        pairs = [(head, tail), (tail, head)] if result.get("direction") == "bi" else [(head, tail)]
        relations += [MarkedRelation(str(label), *pair) for label in values_in(result["labels"]) for pair in pairs]
    review.relations = {"relations": relations}
    return review


def _add(review: Review, control: str, value: Cells) -> list[MarkedSpan]:
    """Add what one control answered. A choice that has offsets is about a region, and not about the row."""
    assert review.classes is not None
    assert review.spans is not None
    names = [*values_in(value.get("choices")), *(values_in(path)[-1] for path in value.get("taxonomy") or ())]
    if value.get("start") is None:
        if names or value.get("rating") is not None:
            review.classes[control] = names or [str(value["rating"])]
        review.faults += [_NOT_A_SPAN] * ("labels" in value)
        return []
    labels = value.get("labels") or (value.get("taxonomy") and names)
    if not (labels and bounds_in(value)):
        review.faults += [] if names or isinstance(value.get("text"), list) else [_NOT_A_SPAN]
        return []
    spans = spans_in([value | {"labels": labels}])
    review.spans.setdefault(control, []).extend(spans)
    return spans


class LabelStudioMin(Tool):
    """Each control is a column, which its shape or its place after `id` tells from the task's own data."""

    name, format = "Label Studio's JSON-MIN or CSV, which has no relations", "label-studio"

    def __init__(self, first: FirstCells, expected: Expected) -> None:
        super().__init__(first, expected)
        names = [name for name in first.columns if name not in _BOOKKEEPING]
        self.text_field, self.repeats_rows = self.likeliest_text({name: first[name] for name in names}), True
        is_as_written = first.has("id") and "annotator" in first.columns[first.columns.index("id") :]
        later = first.columns[first.columns.index("id") :] if is_as_written and not first.are_text else names
        self._mark = "annotation_id" if first.has("annotation_id") else "annotator"
        # What a task has before anyone annotates it is its data.
        data = {name for row in first.rows() if self._mark not in row for name in row}
        self._controls = [
            name
            for name in names
            if name != self.text_field and name not in data and not name.startswith("weakly_")
            if name in later or name == expected.gold or bounds_in(first.member(name))
        ]

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        if first.has("lead_time"):
            return first.has("annotation_id") or first.has("annotator")
        return first.has("annotation_id", "annotator") and not first.are_text

    def columns(self, row: Cells) -> Cells:
        return {"text": row.get(self.text_field)}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        reviewed = [row for row in rows if self._mark in row]
        return list(map(self._review, sorted(reviewed, key=lambda row: str(row.get("updated_at", "")))))

    def _review(self, row: Cells) -> Review:
        review = Review({}, {})
        for control in self._controls:
            values = values_in(row.get(control))
            if not all(isinstance(value, dict) for value in values):
                values = [{"choices": [value for value in values if not isinstance(value, dict)]}]
            for value in values:
                _add(review, control, value)
        return review

    def fields_of(self, kind: GoldKind, layers: Iterable[str]) -> list[str]:
        return list(layers)

    def is_answer_field(self, name: str) -> bool:
        return name in self._controls
