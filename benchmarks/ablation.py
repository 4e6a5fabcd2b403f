"""What each tuned constant or part earns: the change in score without it. Below zero, it earns its place."""

import argparse
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.label_model_quality import log_loss, score
from benchmarks.measuring import print_table
from benchmarks.written_rules import FIRST_UNSEEN_SEED, MAX_ROWS, SET_ASIDE, Project, real_projects, written_projects
from generative.rows.estimation import annotators, content, dependence, em, rules
from labeling_functions import WeaklyWarning
from labeling_functions._runtime.cache import Store, cached_in
from taggers.classifier.log_linear import DEFAULT_L2
from taggers.classifier.weak import decisions, relabelling, supervision, trials

Patches = dict[str, tuple[Any, str, Any]]


def constants(*changes: tuple[Any, str, float]) -> Patches:
    return {f"{at.__name__.rpartition('.')[2]}.{name} = {value}": (at, name, value) for at, name, value in changes}


def only_scorer(which: int) -> tuple[Any, str, Any]:
    return relabelling.ContextScorer, "combined", lambda it, both: (both[which] - it.offsets[which]) * it.scales[which]


OF_LABEL_MODEL = constants(
    (em, "SKILL_SHRINKAGE", 0),
    (em, "CLASS_SHRINKAGE", 0),
    (rules, "BREADTH", 0),
    (rules, "NARROW_ODDS", 0),
    (annotators, "TABLE_SHRINKAGE", 0),
    (annotators, "HABIT_ROUNDS", 0),
) | {
    "No abstention term": (rules, "abstention", lambda *_: 0),
    "A lone rule need not be followed": (rules, "to_be_followed", lambda masks, _: np.zeros(len(masks))),
    "No copies": (dependence, "MIN_COPYING", np.inf),
    "No correlation of annotators": (annotators.ConfusionTables, "correlation", lambda *_: 0.0),
}
OF_CLASSIFIER = constants(
    (content, "ABSTENTION_WEIGHT", 0),
    (content, "ABSTENTION_WEIGHT", 1),
    (content, "CLASS_SHRINKAGE", 0),
    (content, "SKILL_SHRINKAGE", 0),
    (content, "ROUNDS", 200),
    (supervision, "_VOTE_UNCERTAINTY", 0),
    (supervision, "_ABSTAIN_UNCERTAINTY", 0),
    (supervision, "_KEPT_FOR_UNNAMED", 1),
    (decisions, "_MIN_THRESHOLD", 0),
    (decisions, "_MIN_VOTE_WEIGHT", 0),
    (decisions, "_MIN_VOTE_WEIGHT", 1),
    (trials, "_L2_FOR_WEAK_LABELS", DEFAULT_L2),
) | {"No centroids in the context": only_scorer(0), "No classifier in the context": only_scorer(1)}


def of_labels(project: Project) -> list[float]:
    """The score and 100 times the log loss, on the training rows that have gold and get a label."""
    votes, gold = project.train.votes, project.train.gold
    rows = (gold >= 0) & ((votes >= 0).any(axis=1) | (project.default is not None))
    probabilities = project.label_model().predict_proba(votes[rows])
    return [score(probabilities, gold[rows], project.metric), 100 * log_loss(probabilities, gold[rows])]


def of_classifier(project: Project, metric: str | None = None) -> list[float]:
    return project.scores(project.classifier(project.label_model(), metric))


def changes(
    projects: list[Project], measure: Callable[[Project], list[float]], usual: np.ndarray, patches: Patches
) -> Iterator[tuple[str, np.ndarray]]:
    for name, replacement in patches.items():
        with patch.object(*replacement):
            yield name, np.array([measure(project) for project in projects]) - usual


def summed_up(change: np.ndarray) -> list[Any]:
    """The mean with its standard error, and the extremes."""
    error = change.std(ddof=1) / np.sqrt(len(change))
    return [f"{change.mean():+.2f} ± {error:.2f}", f"{change.min():+.1f}", f"{change.max():+.1f}"]


def print_changes(title: str, found: dict[str, np.ndarray], second: str) -> None:
    print(f"{title}\n")
    lines = (
        [name, np.count_nonzero(np.abs(change).max(axis=1) > 0.005), *summed_up(change[:, 0]), *summed_up(change[:, 1])]
        for name, change in found.items()
    )
    print_table(["Change", "Cases moved", "Score", "least", "most", second, "least", "most"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=["labels", "classifier"])
    parser.add_argument("--seeds", type=int, default=1, help="how many seeds of simulated rules")
    options = parser.parse_args()
    warnings.simplefilter("ignore", WeaklyWarning)
    projects = list(written_projects(range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + options.seeds)))
    is_classifier = options.model == "classifier"
    projects = projects[:: 1 + is_classifier]  # Every corpus and habit is still among them.
    n_written = len(projects)
    if is_classifier:
        projects += [each for each in real_projects("classify", max_rows=MAX_ROWS) if each.name in SET_ASIDE]
    else:
        projects += real_projects("rules", "crowd", "llm")
    is_real, is_aside = np.arange(len(projects)) >= n_written, np.array([each.name in SET_ASIDE for each in projects])
    groups = {"Simulated rules": ~is_real, "Real sets that were set aside": is_aside}
    groups |= {} if is_classifier else {"All real sets": is_real}
    measure, patches = (of_classifier, OF_CLASSIFIER) if is_classifier else (of_labels, OF_LABEL_MODEL)
    with tempfile.TemporaryDirectory() as folder, cached_in(Store(Path(folder), 2_000_000_000)):
        usual = np.array([measure(project) for project in projects])
        found = dict(changes(projects, measure, usual, patches))
        second = "With rules" if is_classifier else "Log loss, in hundredths"
        for title, rows in groups.items():
            title += f": {rows.sum()} cases, at {usual[rows, 0].mean():.1f} and {usual[rows, 1].mean():.1f}"
            print_changes(title, {name: change[rows] for name, change in found.items()}, second)
        if is_classifier:
            by_f1 = [at for at, project in enumerate(projects) if project.metric != "accuracy"]
            change = np.array([of_classifier(projects[at], "accuracy") for at in by_f1]) - usual[by_f1]
            print_changes(f"The {len(by_f1)} cases that are scored by an F1", {'metric="accuracy"': change}, second)


if __name__ == "__main__":
    main()
