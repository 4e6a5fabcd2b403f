"""From a table to rows with a class, or several."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex, spelling_of
from pipeline.io.reading import Table
from pipeline.io.reading.formats.tools.doccano import joined_labels
from pipeline.io.reading.numbers import SHEET_ERROR
from pipeline.rows import Rows
from pipeline.tasks.cells import classes_held_in, each_gold_cell
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.protocols import Reading

ClassGold = str | list[str]
ClassRows = Rows[LabelMatrix, ClassGold]


@dataclass
class ClassifyReading(Reading[ClassifyConfig, LabelMatrix, ClassGold]):
    config: ClassifyConfig

    def inputs(self) -> list[str]:
        return list(self.config.data.column_kinds())

    def prepare(self, rows: ClassRows, table: Table) -> ClassRows:
        for name, kind in self.config.data.column_kinds().items():
            if (column := table.find(name)) and kind:
                rows.frame[name] = pd.Series(table.texts(name), dtype=object)
            elif column:
                rows.frame[name] = _feature_cells(table, name, rows.frame[column])
        return rows

    def gold(self, rows: ClassRows, table: Table) -> list[ClassGold | None]:
        gold = each_gold_cell(self.config.data, table, lambda cell, row: self.gold_in(cell))
        self._warn_of_minus_one(table, gold)
        if self.config.multi_label and None in gold and any(gold) and [] not in gold and not table.is_from_a_tool:
            warnings.warn(
                f"{table.where(gold.index(None))}: an empty gold cell means that the row was not judged, so it is left "
                "out. For a row that has none of the labels, write [].",
                WeaklyWarning,
                stacklevel=2,
            )
        return gold

    def gold_in(self, cell: object) -> ClassGold | None:
        positions = set(map(self._classes.position, self._names_in(cell))) - {ABSTAIN}
        if not positions and isinstance(cell, Mapping):
            return self._left_by(cell)
        names = [str(self._classes.classes[position]) for position in sorted(positions)]
        return names if self.config.multi_label else next(iter(names), None)

    def gold_names(self, table: Table) -> Iterator[str]:
        if self.config.labels is None:
            cells = each_gold_cell(self.config.data, table, lambda cell, row: (cell, self._all_names_in(cell)))
            names = list(dict.fromkeys(str(name) for found in cells if found for name in found[1]))
            yield from names
            # One label that was accepted or rejected makes two classes.
            is_denied = any(found and isinstance(found[0], Mapping) for found in cells)
            if len(names) == 1 and is_denied and not self.config.multi_label:
                yield f"not {names[0]}"

    def settled(self, gold_names: list[str]) -> ClassifyConfig:
        return self.config if self.config.labels else self.config.replaced(labels=_one_spelling_each(gold_names))

    @cached_property
    def _classes(self) -> ClassIndex:
        return ClassIndex(self.config.labels or ())

    def _warn_of_minus_one(self, table: Table, gold: list[ClassGold | None]) -> None:
        if all(gold):
            return
        name = str(self.config.data.gold)
        cells = ((row, cell) for row, cell in enumerate(table.values(name)) if cell is not None and not gold[row])
        if rows := [row for row, cell in cells if any(map(self._classes.drops, self._names_in(cell)))]:
            message = (
                f"{table.where(rows[0])}: {len(rows):,} rows have -1 in the gold column {name!r}, which means no "
                'label. If it is a class, name each code: data.gold_labels = { "-1" = "...", "1" = "..." }. '
                'If not, name it "".'
            )
            warnings.warn(message, WeaklyWarning, stacklevel=3)

    def _left_by(self, scores: Mapping[str, object]) -> ClassGold | None:
        """The gold of a row that is only known not to have some classes."""
        ruled_out = set(map(spelling_of, self._all_names_in(scores)))
        left = [str(name) for name in self._classes.classes if spelling_of(name) not in ruled_out]
        if self.config.multi_label:
            return None if left else []
        return left[0] if len(left) == 1 and ruled_out else None

    def _all_names_in(self, cell: object) -> list[object]:
        if not isinstance(cell, Mapping):
            return self._names_in(cell)
        return [self.config.data.renamed_gold(name) for name, score in cell.items() if score is not None]

    def _names_in(self, cell: object) -> list[object]:
        config = self.config
        if isinstance(cell, Mapping):
            cell = classes_held_in(cell)
        elif config.multi_label and isinstance(cell, str) and cell.strip() not in (config.labels or ()):
            parts = [] if cell.strip() == "[]" else [name for name in re.split(r"[,;|]", cell) if name.strip()]
            cell = [name for part in parts for name in joined_labels(part, config.labels or ())]
        names = cell if isinstance(cell, list) else [cell]
        if names and isinstance(names[0], list | Mapping):
            raise InputError(f'{cell!r:.60} is no class. For spans, set task = "tag".')
        if len(names) > 1 and not config.multi_label:
            raise InputError(f"{cell!r:.60} is a list. For several labels on a row, set multi_label = true.")
        return [config.data.renamed_gold(name) for name in names]


def _one_spelling_each(labels: Iterable[object]) -> list[str]:
    """The classes that gold labels name, where "Spam" and "spam", or 1 and 1.0, are one."""
    return sorted({spelling_of(label): str(label).strip() for label in reversed(list(labels))}.values())


def _feature_cells(table: Table, name: str, typed: pd.Series) -> pd.Series:
    """A column of lists as vectors, which a CSV holds as text; any other as the LFs see it."""
    first = next(
        (cell for cell in typed if cell is not None and not (isinstance(cell, str) and not cell.strip())), None
    )
    if isinstance(first, list | tuple | np.ndarray) or (isinstance(first, str) and first.lstrip().startswith("[")):
        return pd.Series(list(table.numbers(name)), dtype=object)
    # Among numbers, a formula's error would make words of them all. Reading them as numbers names its line.
    if (
        typed.dtype == object
        and {str} < set(map(type, typed)) <= {str, int, float}
        and all(SHEET_ERROR.fullmatch(cell.strip()) for cell in typed if type(cell) is str)
    ):
        table.numbers(name)
    return typed
