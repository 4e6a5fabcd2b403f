"""Scores on rows in parts, from the counts that each part adds."""

import math
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from pipeline.report.sample import MOST_ROWS
from pipeline.rows import Rows
from pipeline.runs.measures import compared
from pipeline.tasks.base import Scores, Task
from pipeline.tasks.intervals import Counts, counts_of
from pipeline.tasks.scoring import by_class, precision_recall_f1


class _Sums(NamedTuple):
    # Correct, predicted and true.
    classes: dict[str, np.ndarray]
    # Right and all.
    accuracy: np.ndarray
    f1_of_last: bool

    @classmethod
    def of(cls, counts: Counts) -> "_Sums":
        sums = counts.table.sum(axis=0)
        return cls(dict(zip(counts.classes, sums[:-2].reshape(3, -1).T, strict=True)), sums[-2:], counts.f1_of_last)


def whole_scores(
    task: Task, parts: Partitions[Rows], sizes: list[int], of_sample: dict[str, Scores], models: tuple[Any, ...]
) -> dict[str, Scores]:
    """The scores are exact. Their intervals are a sample's, narrowed to suit the number of rows."""
    if sum(sizes) <= MOST_ROWS:
        return of_sample
    by_part = list(parts[np.flatnonzero(sizes)].showing("Scoring").results(_counted, task, *models))
    scores = {system: _scores([sums[system] for sums in by_part], of_sample[system]) for system in of_sample}
    metric, narrowing = task.config.metric, math.sqrt(MOST_ROWS / sum(sizes))
    for system, sampled in of_sample.items():
        whole, part = scores[system][metric], sampled[metric]
        scores[system]["interval"] = [min(1, max(0, whole + (end - part) * narrowing)) for end in sampled["interval"]]
        if "gain_interval" in sampled:
            whole, part = whole - scores["vote"][metric], part - of_sample["vote"][metric]
            scores[system]["gain_interval"] = [whole + (end - part) * narrowing for end in sampled["gain_interval"]]
    return scores


def _counted(rows: Rows, task: Task, *models: Any) -> dict[str, _Sums]:
    known = rows[rows.with_gold]
    with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
        results = compared(task, known, *models)
    return {system: _Sums.of(counts_of(task, result, known)) for system, result in results.items()}


def _scores(parts: list[_Sums], of_sample: Scores) -> Scores:
    classes = defaultdict[str, Any](int)
    for name, three in (item for sums in parts for item in sums.classes.items()):
        classes[name] += three
    right, judged = np.sum([sums.accuracy for sums in parts], axis=0).tolist()
    if parts[0].f1_of_last:
        counts, overall = dict(classes), list(classes.values())[-1]
    else:
        counts, overall = dict(sorted(classes.items())), sum(classes.values(), np.zeros(3))
    scores = {"accuracy": right / max(judged, 1), **precision_recall_f1(*overall), **by_class(counts)}
    return {key: scores.get(key, value) for key, value in of_sample.items() if key != "unseen_pairs"}
