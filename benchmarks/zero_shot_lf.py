"""What adding a zero-shot LF to the rules of the youtube set does to the labels and to the trained classifier."""

import argparse
import warnings
from typing import Any

import numpy as np

from benchmarks.evaluation_sets import EvaluationSet
from benchmarks.label_model_quality import score
from benchmarks.measuring import print_table, timed
from generative import LabelModel
from labeling_functions import LabelMatrix, WeaklyWarning, apply, votes, zero_shot
from labeling_functions._runtime.cache import cached_in
from taggers import WeakClassifier

MODEL = "facebook/bart-large-mnli"
# Written once, from the names of the classes, and never changed in the light of a score.
DESCRIPTIONS = {"HAM": "This is an ordinary comment.", "SPAM": "This is spam."}

Rows = list[dict[str, Any]]


def column(rows: Rows, name: str) -> list[Any]:
    return [row[name] for row in rows]


def scores(train: Rows, train_votes: LabelMatrix, test: Rows, test_votes: LabelMatrix) -> list[float]:
    labels = LabelModel().fit(train_votes)
    model = WeakClassifier().fit(column(train, "text"), train_votes, labels)
    texts, gold = column(test, "text"), np.array(column(test, "label"))
    return [
        100 * float(train_votes.covered.mean()),
        score(labels.predict_proba(train_votes), np.array(column(train, "label")), "accuracy"),
        score(model.predict_proba(texts), gold, "accuracy"),
        score(model.predict_proba(texts, test_votes), gold, "accuracy"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="take only about this many rows in all, for a quick trial")
    most, data = parser.parse_args().rows, EvaluationSet("youtube")
    train, test = data.rows("train"), data.rows("test")
    if most:
        train, test = (rows[:: max(1, 2 * len(rows) // most)] for rows in (train, test))
    lfs = [votes("weak_labels"), zero_shot("zero_shot", MODEL, DESCRIPTIONS)]

    def voted(rows: Rows) -> LabelMatrix:
        return apply(
            lfs, [{"text": row["text"], "weak_labels": row["weak_labels"]} for row in rows], data.meta["labels"]
        )

    with cached_in(None):
        # The first call loads the model, which is not part of its time on the rows.
        _, loading = timed(lambda: apply(lfs[1:], ["Hello"], data.meta["labels"]))
        train_votes, seconds = timed(lambda: voted(train))
        test_votes = voted(test)
    names = train_votes.lf_names
    choices = {"rules": names[:-1], "zero-shot LF": names[-1:], "both": names}
    warnings.simplefilter("ignore", WeaklyWarning)
    print_table(
        ["LFs", "Coverage, %", "Training labels", "Classifier", "Classifier with LFs"],
        (
            [name, *scores(train, train_votes.with_lfs(kept), test, test_votes.with_lfs(kept))]
            for name, kept in choices.items()
        ),
    )
    precision = train_votes.summary(column(train, "label")).loc["zero_shot", "precision"]
    print(f"The zero-shot LF is right on {precision:.1%} of the training rows that it votes on.")
    print(f"{MODEL} took {loading:.1f} s to load, and {seconds:.1f} s on the {len(train):,} training rows.")


if __name__ == "__main__":
    main()
