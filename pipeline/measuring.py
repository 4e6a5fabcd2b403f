"""metrics.json: the table of LFs, and the vote, the label model and the trained model side by side."""

import json
import warnings
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from labeling_functions.errors import WeaklyWarning
from labeling_functions.progress import stage
from pipeline.rows import Rows
from pipeline.splits import Splits
from pipeline.tasks.base import Task
from pipeline.tasks.intervals import counts_of, difference, interval


@dataclass
class Measured:
    metrics: dict[str, Any]
    # The fitted majority vote; None without LFs.
    vote: Any
    # For each split that was scored: its rows with gold, and what each system made of them.
    results: dict[str, tuple[Rows, dict[str, pd.DataFrame]]] = field(default_factory=dict)


def measure(task: Task, splits: Splits, label_model: Any, model: Any) -> Measured:
    train, config = splits.train, task.config
    metrics: dict[str, Any] = {
        "task": config.task,
        "metric": config.metric,
        "rows_are": task.rows_are,
        "rows": {name: len(rows) for name, rows in splits.rows.items()},
        "coverage": None if label_model is None else float(train.votes.covered.mean()),
        **_lf_table(task, splits, label_model),
        "facts": task.facts(label_model, model),
        "scores": {},
        **task.details(),
    }
    with stage("Scoring"), warnings.catch_warnings():
        # The label model has already said whatever the vote would warn of.
        warnings.simplefilter("ignore", WeaklyWarning)
        measured = Measured(metrics, None if label_model is None else task.new_vote().fit(train.votes))
        for name, rows in splits.rows.items():
            # Gold that was fitted on measures nothing.
            if len(rows.with_gold) and not (name == "train" and task.gold_to_fit(train) is not None):
                known = rows[rows.with_gold]
                results = compared(task, known, measured.vote, label_model, model)
                measured.results[name] = known, results
                metrics["scores"][name] = {"rows": len(known), **_scores(task, known, results)}
    return measured


def _scores(task: Task, rows: Rows, results: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """Each system's scores, with the 95% intervals of the config's metric and of its gain over the vote."""
    counts = {system: counts_of(task, result, rows) for system, result in results.items()}
    scores, metric = {system: task.scores(result, rows) for system, result in results.items()}, task.config.metric
    for system, own in counts.items():
        scores[system]["interval"] = list(interval(own, metric)[1:])
        if system != "vote" and "vote" in counts:
            scores[system]["gain_interval"] = list(difference(counts["vote"], own, metric)[1:])
    return scores


def compared(
    task: Task, rows: Rows, vote: Any, label_model: Any, model: Any, *, with_rules: bool = True
) -> dict[str, pd.DataFrame]:
    """What each stage of a run makes of the same rows."""
    results: dict[str, pd.DataFrame] = {}
    if rows.votes is not None:
        results |= {"vote": task.labels(vote, rows), "label_model": task.labels(label_model, rows)}
    if model is not None:
        results["model"] = task.predict(model, rows)
    if with_rules and model is not None and rows.votes is not None:
        results["with_rules"] = task.predict(model, rows, rows.votes)
    return results


def _lf_table(task: Task, splits: Splits, label_model: Any) -> dict[str, Any]:
    """Each LF on the training rows. Its precision and recall come from the first split that has gold and votes."""
    if label_model is None:
        return {"lfs": {}, "lfs_scored_on": None}
    table = splits.train.votes.summary()
    if hasattr(label_model, "summary"):
        table = table.join(label_model.summary().drop(columns="votes", errors="ignore").add_prefix("learned_"))
    scorable = [name for name, rows in splits.rows.items() if len(rows.with_gold) and rows.votes is not None]
    # Rows that were labelled in order to be fitted on are often the hard ones, so they come last.
    scorable.sort(key=lambda name: name == "train" and task.gold_to_fit(splits.train) is not None)
    if scored_on := next(iter(scorable), None):
        rows = splits.rows[scored_on]
        measured = rows.votes.summary(task.gold_for_library(rows))
        table = table.join(measured[measured.columns.difference(table.columns, sort=False)])
        table["votes_on_gold"] = rows.votes[rows.with_gold].summary()["votes"]
    return {"lfs": json.loads(table.to_json(orient="index")), "lfs_scored_on": scored_on}
