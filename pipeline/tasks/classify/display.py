"""A classified row as the report shows it."""

from collections.abc import Mapping, Sized

from labeling_functions import LabelingFunction
from labeling_functions.applying.highlighting import column_of, matches_of
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.reading import ClassGold, ClassRows
from pipeline.tasks.excerpts import Example, Line, clipped, marked
from pipeline.tasks.row_display import RowDisplay

_MAX_FIELDS = 8


class ClassifyDisplay(RowDisplay[ClassGold]):
    label_column = "label"
    every_row_has_a_label = True

    def __init__(self, config: ClassifyConfig) -> None:
        super().__init__(config)
        self._config = config

    def example(
        self, name: str, rows: ClassRows, row: int, lines: list[Line], focus: int, lfs: Mapping[str, LabelingFunction]
    ) -> Example:
        frame, column = rows.frame, self._config.data.text_column
        voters = [lfs[line.source] for line in lines if line.role in ("chosen", "lf") and line.source in lfs]
        if lines and lines[0].role == "chosen":
            voters = [lf for lf in voters if lf.name == lines[0].source]
        read = [column_of(lf) or column for lf in voters]
        # An LF that alone is shown has its match shown, in whichever column that lies.
        column = read[0] if len(read) == 1 else column
        cell = frame[column].iat[row] if column in frame else ""
        text = cell if isinstance(cell, str) else ""
        readers = (lf for lf, own in zip(voters, read, strict=True) if own == column)
        found = (span for lf in readers for span in matches_of(lf, text, self._config.tokens_by))
        others = [one for one in dict.fromkeys([*read, *self._config.data.column_kinds()]) if one in frame]
        others = [one for one in others if one != column or not isinstance(cell, str)][:_MAX_FIELDS]
        fields = {one: _as_text(frame[one].iat[row]) for one in others}
        return Example(name, marked(text, ((start, end, "match") for start, end in found)), lines, fields)


def _as_text(cell: object) -> str:
    if isinstance(cell, Sized) and not isinstance(cell, str):
        return f"{len(cell):,} values"
    return "" if cell is None else clipped(f"{cell:g}" if isinstance(cell, float) else cell, 120)
