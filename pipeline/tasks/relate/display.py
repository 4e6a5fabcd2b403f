"""A candidate as the report shows it."""

from collections.abc import Mapping

from labeling_functions import LabelingFunction
from pipeline.tasks.excerpts import SIDES, Annotation, Example, Line, marked
from pipeline.tasks.relate.gold import PairGold
from pipeline.tasks.relate.reading import PairRows
from pipeline.tasks.row_display import RowDisplay


class RelateDisplay(RowDisplay[PairGold]):
    label_column = "relations"
    places_are = "candidates"
    labels_are = "relations"
    loss_is = "Held-out loss"

    def gold_annotations(self, gold: PairGold) -> list[Annotation]:
        return [Annotation(name) for name in gold.relations]

    def example(
        self, name: str, rows: PairRows, row: int, lines: list[Line], focus: int, lfs: Mapping[str, LabelingFunction]
    ) -> Example:
        frame = rows.frame
        marks = [(int(frame[f"{side}_start"].iat[row]), int(frame[f"{side}_end"].iat[row]), side) for side in SIDES]
        return Example(name, marked(frame["text"].iat[row], marks), lines)
