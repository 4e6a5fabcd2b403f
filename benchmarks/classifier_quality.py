"""The classifier beside a label model followed by scikit-learn's logistic regression, on the test rows."""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union

from benchmarks.evaluation_sets import EvaluationSet, evaluation_sets
from benchmarks.label_model_quality import score
from benchmarks.measuring import print_table, timed
from generative import LabelModel, MajorityVote, SnorkelLabelModel
from labeling_functions import WeaklyWarning
from taggers import LogLinear, WeakClassifier
from taggers.features.rows import RowFeatures

DEV_ROWS = 200


@dataclass
class Split:
    inputs: Any
    votes: np.ndarray
    gold: np.ndarray


def split_of(rows: list[dict[str, Any]]) -> Split:
    inputs = [row["text"] for row in rows] if "text" in rows[0] else np.array([row["feature"] for row in rows])
    return Split(inputs, np.array([row["weak_labels"] for row in rows]), np.array([row["label"] for row in rows]))


def logistic_regression(train: Split, labels: np.ndarray, test: Split) -> np.ndarray:
    """Predictions from tf-idf words and word pairs, or from the numbers, of the rows whose label is not -1."""
    known = np.flatnonzero(labels >= 0)
    steps = [TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True)] if isinstance(train.inputs, list) else []
    model = make_pipeline(*steps, LogisticRegression(C=10, max_iter=1000))
    return model.fit([train.inputs[row] for row in known], labels[known]).predict(test.inputs)


def hard_labels(label_model: Any, votes: np.ndarray) -> np.ndarray:
    return np.array([-1 if label is None else label for label in label_model.fit(votes).predict(votes)])


def scores(data: EvaluationSet) -> list[float]:
    rows, test, metric = data.rows("train"), split_of(data.rows("test")), data.meta["metric"]
    train, classes = split_of(rows), list(range(len(data.meta["labels"])))
    labels = LabelModel(classes).fit(train.votes)
    model = WeakClassifier(metric=metric).fit(train.inputs, train.votes, labels)
    # Not every set has dev rows of its own, so the same number are drawn from each one's training rows.
    order = np.random.default_rng(0).permutation(len(rows))
    dev, rest = (split_of([rows[row] for row in part]) for part in np.split(order, [DEV_ROWS]))
    tuned = WeakClassifier(metric=metric).fit(rest.inputs, rest.votes, labels, dev=(dev.inputs, dev.gold))
    predictions = [
        model.predict(test.inputs),
        model.predict(test.inputs, test.votes),
        logistic_regression(train, hard_labels(MajorityVote(classes, ties="random"), train.votes), test),
        logistic_regression(train, hard_labels(SnorkelLabelModel(classes), train.votes), test),
        logistic_regression(train, hard_labels(labels, train.votes), test),
        tuned.predict(test.inputs),
        logistic_regression(train, train.gold, test),
    ]
    return [score(np.eye(len(classes))[predicted], test.gold, metric) for predicted in predictions]


def speeds(data: EvaluationSet) -> list[Any]:
    """Against scikit-learn on the same kinds of feature: words, word pairs and character 2- to 5-grams."""
    train = split_of(data.rows("train"))
    vectoriser = make_union(
        TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True),
        TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 5), min_df=2, sublinear_tf=True),
    )
    peer = make_pipeline(vectoriser, LogisticRegression(C=5, max_iter=1000))  # Its rows are twice our squared length.
    labels = LabelModel(list(range(len(data.meta["labels"])))).fit(train.votes)
    jobs = (
        lambda: RowFeatures(None, 500_000).fit_transform(train.inputs),
        lambda: vectoriser.fit_transform(train.inputs),
        lambda: LogLinear().fit(train.inputs, train.gold),
        lambda: peer.fit(train.inputs, train.gold),
        lambda: WeakClassifier().fit(train.inputs, train.votes, labels),
    )
    features, their_features, fit, their_fit, weak = (timed(job, repeats=2)[1] for job in jobs)
    return [data.name, their_features / features, their_fit / fit, weak / fit]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true", help="time the text sets instead of scoring them")
    parser.add_argument("--only", nargs="+", metavar="SET")
    options = parser.parse_args()
    warnings.simplefilter("ignore", WeaklyWarning)
    sets = [data for data in evaluation_sets("classify") if not options.only or data.name in options.only]
    if options.speed:
        headings = ["Set", "Features, times as fast", "Whole fit, times as fast", "WeakClassifier, in LogLinear fits"]
        print_table(headings, (speeds(data) for data in sets if "text" in data.rows("test")[0]))
        return
    figures = np.array([scores(data) for data in sets])
    lines = [[data.name, data.meta["metric"], *line] for data, line in zip(sets, figures.tolist(), strict=True)]
    headings = ["weakly", "with rules", "vote+LR", "Snorkel+LR", "LabelModel+LR", f"weakly, {DEV_ROWS} dev", "gold+LR"]
    print_table(["Set", "Metric", *headings], [*lines, ["**mean**", "", *figures.mean(axis=0).tolist()]])


if __name__ == "__main__":
    main()
