"""Whether what is said without gold is true: the ranges of the LFs' accuracies, and the classifier's warnings."""

import argparse
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import print_table
from benchmarks.written_rules import FIRST_UNSEEN_SEED, SET_ASIDE, Project, real_projects, written_projects
from generative.rows.label_model import lf_summary
from labeling_functions import WeaklyWarning
from taggers import WeakClassifier

MIN_VOTES, GOLD_ROWS = 20, 100
WARNINGS = {
    "A class is predicted too often": r"The model predicts (\d+) for",
    "The result hinges on the prior": r"hinge on that()",
    "A class rests on a poor rule": r"LF '(.+?)' alone gives",
}


def true_accuracies(project: Project) -> np.ndarray:
    """NaN for an LF with too few votes on gold."""
    votes, gold = project.train.votes, project.train.gold[:, None]
    given = ((votes >= 0) & (gold >= 0)).sum(axis=0)
    return ((votes >= 0) & (votes == gold)).sum(axis=0) / np.where(given >= MIN_VOTES, given, np.nan)


def ranges(project: Project, model: WeakClassifier | None) -> Iterator[dict[str, Any]]:
    gold, plain = project.train.gold, project.label_model()
    shown = set(np.random.default_rng(0).permutation(np.flatnonzero(gold >= 0))[:GOLD_ROWS])
    with_gold = project.label_model([label if row in shown else None for row, label in enumerate(gold.tolist())])
    summaries = [("Rules", "rule", plain.summary()), (f"Rules, {GOLD_ROWS} gold rows", "rule", with_gold.summary())]
    summaries.append(("Annotators", "rater", plain.summary()))
    if model:
        summaries.append(("Rules, with content", "rule", lf_summary(plain, model.lf_accuracies_)))
        summaries.append(("Rules, the same sets without content", "rule", plain.summary()))
    for name, kind, summary in summaries:
        lfs = summary.assign(truth=true_accuracies(project)).dropna(subset="truth")
        if len(lfs := lfs[lfs["kind"] == kind]):
            low, high, truth = lfs["accuracy_low"], lfs["accuracy_high"], lfs["truth"]
            can_rank = len(lfs) > 2 and min(truth.nunique(), lfs["accuracy"].nunique()) > 1
            yield {
                "LFs": name,
                "set": project.name,
                "Truth in range, %": 100 * truth.between(low, high).mean(),
                "Below, %": 100 * (truth < low).mean(),
                "Above, %": 100 * (truth > high).mean(),
                "Width, points": 100 * (high - low).mean(),
                "Rank correlation": truth.corr(lfs["accuracy"], method="spearman") if can_rank else np.nan,
            }


def verdicts(project: Project, model: WeakClassifier, said: str) -> Iterator[dict[str, Any]]:
    """For each warning: whether it was given and right, and how common its fault is."""
    assert project.test
    predicted, true, trained_on = (
        np.bincount(labels, minlength=project.n_classes)
        for labels in (model.predict(project.test.inputs), project.test.gold, project.train.gold)
    )
    told = project.classifier(project.label_model(class_balance=list((trained_on + 1) / (trained_on + 1).sum())))
    accuracies = pd.Series(true_accuracies(project), project.label_model().lf_names_).dropna()
    faults = (
        {str(label): is_over for label, is_over in enumerate(predicted >= 1.5 * np.maximum(true, 1))},
        {"": project.scores(told)[0] - project.scores(model)[0] >= 3},
        (accuracies < 0.6).to_dict(),
    )
    for (name, pattern), is_faulty in zip(WARNINGS.items(), faults, strict=True):
        named, has_fault = re.search(pattern, said), any(is_faulty.values())
        yield {
            "Warning": name,
            "Given, %": 100.0 * bool(named),
            "Right when given, %": 100.0 * is_faulty[named[1]] if named else np.nan,
            "Right if given at random, %": 100 * np.mean(list(is_faulty.values())) if is_faulty else np.nan,
            "Projects with the fault, %": 100.0 * has_fault,
            "Given on those, %": 100.0 * bool(named) if has_fault else np.nan,
        }


def print_means(title: str, lines: pd.DataFrame, by: str, digits: int) -> None:
    groups = lines.groupby(by)
    table = groups.mean(numeric_only=True)
    table.insert(0, "Projects", groups.size())
    print(f"{title}\n")
    print_table([by, *table.columns], table.itertuples(), digits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds of simulated rules")
    parser.add_argument("--first-seed", type=int, default=FIRST_UNSEEN_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    warnings.simplefilter("ignore", WeaklyWarning)
    lines: list[dict[str, Any]] = []
    for project in real_projects("rules", "crowd", "llm"):
        lines += ranges(project, project.classifier(project.label_model()) if project.test else None)
    real = pd.DataFrame(lines)
    print_means("Real sets that were set aside", real[real["set"].isin(SET_ASIDE)], "LFs", 2)
    print_means("All real sets", real, "LFs", 2)
    lines, judged = [], []
    for project in written_projects(seeds):
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = project.classifier(project.label_model())
        lines += ranges(project, model)
        judged += list(verdicts(project, model, "\n".join(str(warning.message) for warning in caught)))
    print_means("Simulated rules", pd.DataFrame(lines), "LFs", 2)
    print_means("Warnings on simulated rules", pd.DataFrame(judged), "Warning", 1)


if __name__ == "__main__":
    main()
