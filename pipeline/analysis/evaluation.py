"""`evaluate`: a run's scores on rows with gold, and what changed since another run."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from pipeline.config.files import Overrides
from pipeline.config.lf_sections import Python
from pipeline.rows import Rows
from pipeline.runs.manifest import MODEL
from pipeline.runs.measures import compared
from pipeline.runs.new_rows import new_tables
from pipeline.runs.saved import Run, RunSource, opened
from pipeline.tasks import task_for
from pipeline.tasks.base import Task
from pipeline.tasks.intervals import Counts, Interval, counts_of, differences, interval


@dataclass
class _Scored:
    rows: Rows
    counts: dict[str, Counts]
    summary: dict[str, Any]


def evaluate(
    run: RunSource,
    data: Any,
    *,
    before: RunSource | None = None,
    gold: str | None = None,
    with_rules: bool = False,
    overrides: Overrides = (),
) -> dict[str, Any]:
    """Score a run on a file or table, whose `gold` column is by default the config's. All figures are from 0 to 1.

    With `before`, an earlier run, the result also has its figures and the `changes` for each stage, class and LF.
    The LFs are scored too; but if some are Python, only with `with_rules`, since that runs their code.
    `overrides` sets keys that say how to read a file.
    """
    runs = [opened(source) for source in (run, before) if source is not None]
    config = runs[0]._task.config
    if (other := runs[-1]._task.config.task) != config.task:
        raise InputError(f"A run of the task {other!r} cannot be compared with one of {config.task!r}.")
    if (gold := gold or config.data.gold or runs[-1]._task.config.data.gold) is None:
        raise InputError("The run's config names no gold column. Say which column has the true labels with --gold.")
    with runs[0]._caching():
        new, *older = (_scored(one, data, gold, config.metric, with_rules, overrides) for one in runs)
    if not older:
        return new.summary
    return new.summary | {"before": older[0].summary, "changes": _changes(older[0], new, config.metric)}


def _scored(run: Run, data: Any, gold: str, metric: str, with_rules: bool, overrides: Overrides) -> _Scored:
    config = run._task.config.model_copy(deep=True)
    config.data.gold = gold
    task, guesses = task_for(config), list[str]()
    has_model = MODEL in run._manifest["files"]
    rows = _rows(task, data, overrides, guesses, has_model)
    if config.lf and (with_rules or not any(isinstance(section, Python) for section in config.lf)):
        try:
            rows.votes = task.apply(rows)
        except InputError as error:
            if with_rules or not has_model:
                raise
            warnings.warn(f"Only the model is scored. {error}", WeaklyWarning, stacklevel=4)
    elif not has_model:
        raise InputError(f"{run.path} has no model, and scoring its LFs runs their code. Allow that with --with-rules.")
    rows = rows[rows.with_gold]
    results = _results(run, task, rows)
    counts = {stage: counts_of(task, result, rows) for stage, result in results.items()}
    scores = {stage: task.scores(result, rows) for stage, result in results.items()}
    for stage, of_stage in scores.items():
        of_stage["interval"] = list(interval(counts[stage], metric)[1:])
        of_stage.pop("unseen_pairs", None)  # Only a run in training knows which pairs it saw.
    about = {"run": str(run.path), "metric": metric, "rows": len(rows), "rows_are": task.rows_are, "guesses": guesses}
    return _Scored(rows, counts, about | {"scores": scores, "lfs": _lf_table(run, task, rows)})


def _rows(task: Task, data: Any, overrides: Overrides, guesses: list[str], needs_inputs: bool) -> Rows:
    [table] = new_tables(task, data, overrides, whole=True)
    guesses += table.guesses
    if needs_inputs:
        task.require_inputs(table)
    with naming("Scoring needs the true labels (--gold names their column)"):
        column = table.column(str(task.config.data.gold))
    if not len((rows := task.rows(table, with_gold=True)).with_gold):
        raise InputError(f"There are no {task.rows_are} with gold in the column {column!r}.")
    return rows


def _results(run: Run, task: Task, rows: Rows) -> dict[str, Any]:
    model = run.model if MODEL in run._manifest["files"] else None
    if rows.votes is None:
        return compared(task, rows, None, None, model)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WeaklyWarning)  # They were given when the run was made.
        vote = task.new_vote().fit(run.votes)
    return compared(task, rows, vote, run.label_model, model)


def _lf_table(run: Run, task: Task, rows: Rows) -> dict[str, dict[str, Any]]:
    """Each LF's votes on the training rows and, if it was applied, how it did on these."""
    table = {name: {"training_votes": lf["votes"]} for name, lf in run.metrics["lfs"].items()}
    if rows.votes is not None:
        measured = rows.votes.summary(task.gold_for_library(rows))[["votes", "coverage", "precision", "recall"]]
        for name, figures in json.loads(measured.to_json(orient="index")).items():
            table[name] = table.get(name, {"training_votes": 0}) | figures
    return table


def _changes(old: _Scored, new: _Scored, metric: str) -> dict[str, Any]:
    if len(old.rows) != len(new.rows):
        raise InputError(
            f"The runs find {len(old.rows):,} and {len(new.rows):,} {new.summary['rows_are']} in these rows, "
            "so their scores cannot be paired. Evaluate each alone."
        )
    stages = [stage for stage in new.counts if stage in old.counts]
    gaps = {stage: differences(old.counts[stage], new.counts[stage], metric) for stage in stages}
    scores = {
        stage: _gap(of_stage.pop(None)) | {"classes": {name: _gap(gap) for name, gap in of_stage.items()}}
        for stage, of_stage in gaps.items()
    }
    lfs = {name: _lf_change(name, old, new) for name in old.summary["lfs"] | new.summary["lfs"]}
    return {"scores": scores, "lfs": lfs}


def _gap(gap: Interval) -> dict[str, Any]:
    return {"difference": gap.value, "interval": [gap.low, gap.high], "beyond_noise": gap.beyond_noise}


def _lf_change(name: str, old: _Scored, new: _Scored) -> str:
    before, after = (scored.summary["lfs"].get(name) for scored in (old, new))
    if before is None or after is None:
        return "added" if before is None else "removed"
    return "same" if all(before[key] == after[key] for key in before.keys() & after.keys()) else "changed"
