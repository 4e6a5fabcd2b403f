"""Candidates for a person to judge: which are in doubt, how they are shown, and how the answer is read."""

from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.relations.candidates import identity
from pipeline.rows import Rows
from pipeline.runs.labelled import NOTHING, names_in
from pipeline.tasks.relate.gold import Gold
from pipeline.tasks.relate.task import RelateTask


def doubt(task: RelateTask, model: Any, rows: Rows) -> np.ndarray:
    """How near each candidate is to gaining or losing a relation, from 0 to 1."""
    return np.interp(model.predict_proba(rows.frame, rows.votes), [0, model.threshold_, 1], [0, 1, 0]).max(axis=1)


def shown(task: RelateTask, rows: Rows) -> list[str]:
    """Each text with its mentions marked, as in `[Ann](head) founded [Acme](tail)`."""
    columns = rows.frame[["text", "head_start", "head_end", "tail_start", "tail_end"]]
    return [_marked(*candidate) for candidate in columns.to_numpy().tolist()]


def _marked(text: str, head_start: int, head_end: int, tail_start: int, tail_end: int) -> str:
    marks = [(head_start, 1, "["), (head_end, 0, "](head)"), (tail_start, 1, "["), (tail_end, 0, "](tail)")]
    for at, _, mark in sorted(marks, reverse=True):
        text = text[:at] + mark + text[at:]
    return text


def guesses(task: RelateTask, predictions: pd.DataFrame) -> list[str]:
    return ["; ".join(relations) or NOTHING for relations in predictions["relations"]]


def gold_in(task: RelateTask, rows: Rows, position: int, cell: Any) -> Gold:
    known, candidate = task.config.labels or [], rows.frame.iloc[position]
    relations = sorted({fact.relation for fact in task._gold_facts(names_in(cell, known))})
    for name in (name for name in relations if name not in known):
        raise InputError(
            f'there is no relation {name!r}. {suggestion(name, known)} For no relation, write "{NOTHING}".'
        )
    pair = (identity(candidate[side], candidate[f"{side}_id"]) for side in ("head", "tail"))
    return Gold(relations, (candidate["row"], *pair))
