"""What a pretrained encoder adds to each model, and what it costs. No fit sees gold, and nothing is cached.

python -m benchmarks.encoders [classify] [tag] [finetune] [relate] [--only SET ...]
"""

import argparse
import warnings
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks import relations
from benchmarks.classifier_quality import split_of
from benchmarks.evaluation_sets import EvaluationSet, evaluation_sets
from benchmarks.label_model_quality import score
from benchmarks.measuring import print_table, timed
from benchmarks.tagging_quality import span_f1, span_matrix
from labeling_functions._runtime.cache import cached_in
from labeling_functions.pretrained import outputs
from taggers import CRF, LogLinear, WeakClassifier, WeakTagger

BERT, MINILM = "google-bert/bert-base-cased", "sentence-transformers/all-MiniLM-L6-v2"

Result = tuple[float, float]  # The score on the test rows, and the seconds to train.


def classify(data: EvaluationSet, **options: Any) -> Result:
    train, test = split_of(data.rows("train")), split_of(data.rows("test"))
    classes, metric = list(range(len(data.meta["labels"]))), data.meta["metric"]
    model = WeakClassifier(LogLinear(classes, **options), metric=metric)
    seconds = timed(lambda: model.fit(train.inputs, train.votes))[1]
    return score(np.eye(len(classes))[model.predict(test.inputs)], test.gold, metric), seconds


def tag(data: EvaluationSet, **options: Any) -> Result:
    train, test = data.rows("train"), data.rows("test")
    spans, model = span_matrix(data, train), WeakTagger(CRF(**options))
    seconds = timed(lambda: model.fit([row["tokens"] for row in train], spans))[1]
    return span_f1(model.predict([row["tokens"] for row in test]), test), seconds


def relate(data: EvaluationSet, **options: Any) -> Result:
    given, test = (data.rows("train"), relations.facts_of(data), data.meta.get("symmetric", [])), data.rows("test")
    (model, _), seconds = timed(lambda: relations.train_ours(*given, **options))
    return relations.f1(data, test, model.predict(test)), seconds


# For each table: its suite, how to train and score, and the model's options.
TABLES: dict[str, tuple[str, Callable[..., Result], dict[str, Any]]] = {
    "classify": ("classify", classify, {"encoder": MINILM}),
    "tag": ("tag", tag, {"encoder": BERT}),
    "finetune": ("tag", tag, {"encoder": BERT, "finetune": True}),
    "relate": ("relate", relate, {"encoder": MINILM}),
}


def print_comparison(name: str, only: list[str] | None) -> None:
    suite, trained, options = TABLES[name]
    lines = []
    for data in evaluation_sets(suite):
        if (not only or data.name in only) and "feature" not in data.rows("test")[0]:
            outputs._memory = outputs._Memory()  # Some sets share their sentences.
            (sparse, quick), (encoded, slow) = trained(data), trained(data, **options)
            lines.append([data.name, sparse, encoded, quick, slow])
    if lines:
        means = [fmean(line[column] for line in lines) for column in (1, 2)]
        headings = [name, "Sparse", options["encoder"], "Seconds to train, sparse", "With the encoder"]
        print_table(headings, [*lines, ["mean", *means, None, None]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--only", nargs="+", metavar="SET")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with cached_in(None):
        for name in options.tables:
            print_comparison(name, options.only)


if __name__ == "__main__":
    main()
