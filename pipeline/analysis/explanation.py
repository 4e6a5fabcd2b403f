"""`explain`: which LFs voted on a row, what each contributed, and which features moved the model."""

import warnings
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming, suggestion
from pipeline.analysis.training_rows import training_rows
from pipeline.rows import Rows
from pipeline.runs.labelled import NOTHING
from pipeline.runs.manifest import MODEL
from pipeline.runs.new_rows import new_tables
from pipeline.runs.saved import Run, RunSource, opened
from pipeline.tasks import piece_of
from pipeline.tasks.accounts import Account
from pipeline.tasks.base import Task

_MOST_FEATURES = 8


def explain(
    run: RunSource,
    *,
    row: int | None = None,
    id: object = None,
    text: str | None = None,
    head: str | None = None,
    tail: str | None = None,
    data: Any = None,
) -> list[dict[str, Any]]:
    """Explain the training row with the number `row` (from 0) or that `id`, or a new `text`.

    There is one explanation, or for relations one for each candidate; `head` and `tail` name a pair in the text.
    `data` gives the training rows if the config's files no longer have them. A training row is explained from its
    stored votes, but **a new text is given to the run's LFs, which runs any Python ones**.
    """
    if sum(given is not None for given in (row, id, text)) != 1:
        raise InputError('Say what to explain with one of --row N, --id ID and --text "...".')
    if (head is None) != (tail is None) or (head is not None and text is None):
        raise InputError("--head and --tail go together, and with --text: they name two entities in it.")
    run = opened(run)
    with run._caching():
        if text is not None:
            rows = _new_rows(run._task, text, {} if head is None else {"head": head, "tail": tail})
            return [_explained(run, rows[np.array([at])], None) for at in range(len(rows))]
        rows = training_rows(run, data)
        return [_explained(run, rows[np.array([at])], at) for at in _positions(rows, row, id)]


def _positions(rows: Rows, row: int | None, wanted: object) -> list[int]:
    if row is not None:
        if not 0 <= row < len(rows):
            raise InputError(f"There is no row {row}: the training rows are numbered from 0 to {len(rows) - 1}.")
        return [row]
    if rows.ids is None:
        raise InputError("The training rows have no ids. Use --row, or name their column in data.id and run again.")
    ids = list(map(str, rows.ids))
    if not (found := [position for position, given in enumerate(ids) if given == str(wanted)]):
        raise InputError(f"No training row has the id {str(wanted)!r}. {suggestion(wanted, ids[:1000], most=3)}")
    return found


def _new_rows(task: Task, text: str, pair: dict[str, Any]) -> Rows:
    if not text.strip():
        raise InputError("The text to explain is empty.")
    [table] = new_tables(task, [{task.text_column: text} | pair], whole=True)
    with naming("The model reads more than a text, so explain a training row with --row"):
        task.require_inputs(table)
    if not len(rows := task.rows(table)):
        raise InputError("No two entities were found in the text. Name them with --head and --tail.")
    if task.lfs:
        rows.votes = _votes_of_those_that_can(task, rows)
    return rows


def _votes_of_those_that_can(task: Task, rows: Rows) -> Any:
    """A bare text lacks the other columns of a row, so an LF that reads one is left out."""
    working, failure = list(task.lfs), None
    try:
        return task.apply(rows)
    except InputError:
        for lf in task.lfs:
            try:
                task.apply(rows, [lf])
            except InputError as error:
                working.remove(lf)
                failure = failure or error
    left_out = ", ".join(lf.name for lf in task.lfs if lf not in working)
    warnings.warn(f"Left out, as they cannot vote on a bare text: {left_out}. {failure}", WeaklyWarning, stacklevel=4)
    return task.apply(rows, working) if working else None


def _explained(run: Run, row: Rows, position: int | None) -> dict[str, Any]:
    task = run._task
    labelling = piece_of(task, "labelling")
    label_model = None if row.votes is None else run.label_model
    model = run.model if MODEL in run._manifest["files"] else None
    results = {
        "label_model": None if label_model is None else task.labels(label_model, row),
        "model": None if model is None else task.predict(model, row),
        "with_rules": None if model is None or label_model is None else task.predict(model, row, row.votes),
    }
    return {
        "row": position,
        "id": None if row.ids is None else row.ids[0],
        "where": None if position is None else row.where(0),
        "text": labelling.shown(task, row)[0],
        "answers": {
            stage: labelling.guesses(task, result)[0] or NOTHING
            for stage, result in results.items()
            if result is not None
        },
        "accounts": list(map(_shortened, piece_of(task, "explaining").accounts(task, label_model, model, row))),
    }


def _shortened(account: Account) -> dict[str, Any]:
    """Largest reason first. The small features become one line, so that the contributions keep their sum."""
    reasons = sorted(account.reasons, key=lambda reason: -abs(reason["contribution"] or 0))
    if account.stage == "model" and len(rest := reasons[_MOST_FEATURES:]) > 1:
        others = {"name": f"({len(rest):,} others)", "contribution": sum(reason["contribution"] for reason in rest)}
        reasons = [*reasons[:_MOST_FEATURES], others]
    return account._replace(reasons=reasons)._asdict()
