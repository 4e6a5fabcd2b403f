"""metrics.json: the table of LFs, and the vote, the label model and the trained model side by side."""

import json
import warnings
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions._runtime.progress import stage
from pipeline.rows import Rows
from pipeline.runs.splits import Splits
from pipeline.tasks.base import Task
from pipeline.tasks.intervals import counts_of, difference, interval

# The columns of an LF table into which the votes on rows with gold are sorted.
JUDGEMENTS = ["correct", "incorrect", "type_errors", "boundary_errors", "spurious"]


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
        "rows": {name: len(corpus) for name, corpus in splits.corpora.items()},
        "coverage": None if label_model is None else train.coverage(),
        **_lf_table(splits, label_model),
        "facts": task.facts(label_model, model),
        "scores": {},
        **task.details(),
    }
    with stage("Scoring"), warnings.catch_warnings():
        # The label model has already said whatever the vote would warn of.
        warnings.simplefilter("ignore", WeaklyWarning)
        measured = Measured(metrics, None if label_model is None else train.fit(task.new_vote(), with_gold=False))
        models = measured.vote, label_model, model
        for name, corpus in splits.corpora.items():
            # Gold that was fitted on measures nothing.
            if corpus.n_with_gold and not _is_fitted_on(splits, name):
                known = corpus.known()
                results = compared(task, known, *models)
                measured.results[name] = known, results
                scores = corpus.whole_scores(_scores(task, known, results), *models)
                metrics["scores"][name] = {"rows": corpus.n_with_gold, **scores}
    return measured


def _is_fitted_on(splits: Splits, name: str) -> bool:
    return name == "train" and splits.train.task.gold_to_fit(splits.train.rows) is not None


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


def _lf_table(splits: Splits, label_model: Any) -> dict[str, Any]:
    """Each LF on the training rows. Its precision and recall come from the first split that has gold and votes."""
    if label_model is None:
        return {"lfs": {}, "lfs_scored_on": None}
    table = splits.train.lf_table()
    if hasattr(label_model, "summary"):
        table = table.join(label_model.summary().drop(columns="votes", errors="ignore").add_prefix("learned_"))
    scorable = [name for name, corpus in splits.corpora.items() if corpus.n_with_gold and corpus.rows.votes is not None]
    # Rows that were labelled in order to be fitted on are often the hard ones, so they come last.
    scorable.sort(key=lambda name: _is_fitted_on(splits, name))
    if scored_on := next(iter(scorable), None):
        measured = splits.corpora[scored_on].lf_table(with_gold=True)
        table = table.join(measured[measured.columns.difference(table.columns, sort=False)])
        table["votes_on_gold"] = measured.filter(JUDGEMENTS).sum(axis=1)
    return {"lfs": json.loads(table.to_json(orient="index")), "lfs_scored_on": scored_on}
