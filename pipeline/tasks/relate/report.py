"""What the relation task supplies to the report."""

from typing import Any

from pipeline.report.contents import Axis, Chart, Claim, Example, Fact, Line, Series, Stretch
from pipeline.report.plots import QUARTERS
from pipeline.rows import Rows
from pipeline.tasks.excerpts import marked
from pipeline.tasks.relate.task import RelateTask
from pipeline.tasks.row_display import RowPieces

_MOST_FACTS = 20
_SIDES = ("head", "tail")


class RelatePieces(RowPieces[RelateTask]):
    label_column = "relations"
    places_are = "candidates"
    claims_are = "relations"
    loss_is = "Held-out loss"

    @property
    def multi_label(self) -> bool:
        return True

    def gold_claims(self, gold: Any) -> list[Claim]:
        return super().gold_claims(gold.relations)

    def example(self, name: str, rows: Rows, row: int, lines: list[Line], focus: int) -> Example:
        frame = rows.frame
        marks = [(int(frame[f"{side}_start"].iat[row]), int(frame[f"{side}_end"].iat[row]), side) for side in _SIDES]
        return Example(name, marked(frame["text"].iat[row], marks), lines)

    def facts(self) -> list[Fact]:
        if not len(found := self.task._found):
            return []
        return [
            Fact(
                **{name: fact[name] for name in ("relation", *_SIDES, "confidence", "sentences")},
                evidence=[
                    _with_names_marked(text, fact)
                    for name, text in fact.items()
                    if name.startswith("evidence") and text
                ],
            )
            for fact in found[found["status"] == "new"].head(_MOST_FACTS).to_dict("records")
        ]

    def more_plots(self, metrics: dict[str, Any]) -> list[Chart]:
        if not (held_out := metrics.get("held_out")):
            return []
        points = list(zip(held_out["curve"]["recall"], held_out["curve"]["precision"], strict=True))
        caption = (
            f"How well the knowledge base's {held_out['facts']:,} facts are found by models that never saw their pair. "
            "A true fact that it lacks counts as wrong."
        )
        axes = Axis("Recall", QUARTERS), Axis("Precision", QUARTERS)
        return [Chart("Held-out facts", caption, "lines", *axes, [Series("All relations", points)])]


def _with_names_marked(text: str, fact: dict[str, Any]) -> list[Stretch]:
    starts = {side: text.find(fact[side]) for side in _SIDES}
    return marked(text, [(start, start + len(fact[side]), side) for side, start in starts.items() if start >= 0])
