"""Rows for a person to give a class: which are in doubt, how they are shown, and how the answer is read."""

from typing import Any

import numpy as np
import pandas as pd

from labeling_functions.matrices.classes import ABSTAIN
from pipeline.rows import Rows
from pipeline.runs.labelled import NOTHING, names_in
from pipeline.tasks.classify.task import ClassifyTask


def doubt(task: ClassifyTask, model: Any, rows: Rows) -> np.ndarray:
    """From 0.5 to 1: higher the nearer a row that no LF covers is to being decided otherwise.

    Covered rows all count the same. The label model takes their gold for a fair sample, and would think little of good
    LFs if it were shown only the rows on which they are doubted.
    """
    odds = model.predict_proba(rows.frame) / model.thresholds_
    if task.config.multi_label:
        nearness = np.minimum(odds, 1 / np.maximum(odds, 1)).max(axis=1)
    else:
        second, first = np.sort(odds, axis=1)[:, -2:].T
        nearness = second / first
    return (1 + nearness * ~rows.votes.covered) / 2


def shown(task: ClassifyTask, rows: Rows) -> list[str]:
    """The text of each row; if the model reads none, the values that it does read."""
    if task.text_column in rows.frame:
        return rows.frame[task.text_column].fillna("").astype(str).tolist()
    columns = [name for name in task.input_columns() if name in rows.frame]
    return [" ".join(map(_named_value, columns, values)) for values in rows.frame[columns].to_numpy(object).tolist()]


def _named_value(name: str, value: Any) -> str:
    return f"{name}={' '.join(f'{number:.4g}' for number in value[:50]) if isinstance(value, np.ndarray) else value}"


def guesses(task: ClassifyTask, predictions: pd.DataFrame) -> list[str]:
    return ["; ".join(label) or NOTHING if isinstance(label, list) else label for label in predictions["label"]]


def gold_in(task: ClassifyTask, rows: Rows, position: int, cell: Any) -> Any:
    classes = task.classes
    written = names_in(cell, task.config.labels or []) if task.config.multi_label else task._gold_names(cell)
    positions = {classes.position(task.renamed_gold(name) if task.config.multi_label else name) for name in written}
    names = [classes.classes[at] for at in sorted(positions - {ABSTAIN})]
    return names if task.config.multi_label else next(iter(names), None)
