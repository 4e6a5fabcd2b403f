"""What the classification task supplies to the report."""

from functools import cached_property
from typing import Any

from labeling_functions.applying.highlighting import matches_of
from pipeline.report.contents import Example, Line, clipped
from pipeline.rows import Rows
from pipeline.tasks.classify.task import ClassifyTask
from pipeline.tasks.excerpts import marked
from pipeline.tasks.row_display import RowPieces

_MOST_FIELDS = 8


class ClassifyPieces(RowPieces[ClassifyTask]):
    label_column = "label"
    every_row_has_a_label = True

    @property
    def multi_label(self) -> bool:
        return self.task.config.multi_label

    def learner(self, model: Any) -> Any:
        return model.model_

    @cached_property
    def _lfs(self) -> dict[str, Any]:
        return {lf.name: lf for lf in self.task.lfs}

    def example(self, name: str, rows: Rows, row: int, lines: list[Line], focus: int) -> Example:
        frame, column = rows.frame, self.task.text_column
        voters = [
            self._lfs[line.source] for line in lines if line.role in ("chosen", "lf") and line.source in self._lfs
        ]
        if lines and lines[0].role == "chosen":
            voters = [lf for lf in voters if lf.name == lines[0].source]
        read = [getattr(lf, "_column", None) or column for lf in voters]
        # An LF that alone is shown has its match shown, in whichever column that lies.
        column = read[0] if len(read) == 1 else column
        cell = frame[column].iat[row] if column in frame else ""
        text = cell if isinstance(cell, str) else ""
        found = (span for lf, own in zip(voters, read, strict=True) if own == column for span in matches_of(lf, text))
        others = [one for one in dict.fromkeys([*read, *self.task.input_columns()]) if one in frame]
        others = [one for one in others if one != column or not isinstance(cell, str)][:_MOST_FIELDS]
        fields = {one: _as_text(frame[one].iat[row]) for one in others}
        return Example(name, marked(text, ((start, end, "match") for start, end in found)), lines, fields)


def _as_text(cell: Any) -> str:
    if hasattr(cell, "__len__") and not isinstance(cell, str):
        return f"{len(cell):,} values"
    return "" if cell is None else clipped(f"{cell:g}" if isinstance(cell, float) else cell, 120)
