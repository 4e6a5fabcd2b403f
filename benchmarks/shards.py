"""Test scores of the end models when fitted whole, and when the training rows are cut into parts in their order.

python -m benchmarks.fitting_in_parts [SET ...]
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import fmean
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.classifier_quality import split_of
from benchmarks.evaluation_sets import EvaluationSet
from benchmarks.label_model_quality import score
from benchmarks.measuring import print_table
from benchmarks.relations import f1, facts_of
from benchmarks.tagging_quality import span_f1, span_matrix
from generative import LabelModel
from generative.partition import Partition
from labeling_functions import KnowledgeBase, LabelMatrix, WeaklyWarning, apply, knowledge_base
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.relations.candidates import as_candidates
from taggers import CRF, LogLinear, RelationClassifier, WeakClassifier, WeakTagger
from taggers.classifier import shards

SETS = ("agnews", "census", "trec", "conll", "ncbi", "nyt")
CUTS, SEEDS = (4, 8), (0, 1, 2)

# A model's name, and its score given a seed and a number of parts (1 is the ordinary fit).
Contest = Iterator[tuple[str, Callable[[int, int], float]]]


def cut(n_parts: int, rows: Any, votes: Any, gold: Any = None) -> Partitions[Partition]:
    bounds = pairwise(np.linspace(0, len(rows), n_parts + 1).astype(int).tolist())
    return Partitions.of(
        Partition(number, rows[start:end], votes[start:end], gold and gold[start:end])
        for number, (start, end) in enumerate(bounds)
    )


def classifiers(data: EvaluationSet) -> Contest:
    train, test, metric = split_of(data.rows("train")), split_of(data.rows("test")), data.meta["metric"]
    votes = LabelMatrix(train.votes, list(range(len(data.meta["labels"]))))
    labels = LabelModel().fit(votes)

    def scored(seed: int, n_parts: int) -> float:
        model = WeakClassifier(LogLinear(seed=seed), metric=metric)
        if n_parts == 1:
            model.fit(train.inputs, votes, labels)
        else:
            with patch.multiple(shards, MAX_SHARD_BYTES=200_000, SAMPLE_ROWS=len(votes) // 2):  # Else one shard.
                model._fit_parts(cut(n_parts, train.inputs, votes), labels)
        return score(np.eye(len(votes.classes))[model.predict(test.inputs)], test.gold, metric)

    yield "WeakClassifier, half in the sample", scored


def taggers(data: EvaluationSet) -> Contest:
    train, test = data.rows("train"), data.rows("test")
    sentences, new = ([row["tokens"] for row in rows] for rows in (train, test))
    spans, gold = span_matrix(data, train), [row["tags"] for row in train]

    def weak(seed: int, n_parts: int) -> float:
        model = WeakTagger(CRF(seed=seed))
        model = model.fit(sentences, spans) if n_parts == 1 else model._fit_parts(cut(n_parts, sentences, spans))
        return span_f1(model.predict(new), test)

    def supervised(seed: int, n_parts: int) -> float:
        model = CRF(seed=seed)
        model = model.fit(sentences, gold) if n_parts == 1 else model._fit_parts(cut(n_parts, sentences, spans, gold))
        return span_f1(model.predict(new), test)

    yield from {"WeakTagger": weak, "CRF on gold": supervised}.items()


def relation_models(data: EvaluationSet) -> Contest:
    base, test = KnowledgeBase(facts_of(data), symmetric=data.meta.get("symmetric", [])), data.rows("test")
    candidates = as_candidates(data.rows("train"))
    votes = apply([knowledge_base("facts", base)], candidates, base.relations)
    labels = LabelModel(multi_label=True).fit(votes)

    def scored(seed: int, n_parts: int) -> float:
        model = RelationClassifier(seed=seed)
        if n_parts == 1:
            model.fit(candidates, votes, labels)
        else:
            model._fit_parts(cut(n_parts, candidates, votes), labels)
        return f1(data, test, model.predict(test))

    yield "RelationClassifier", scored


def lines(data: EvaluationSet) -> Iterator[list[Any]]:
    for suite, contest in {"classify": classifiers, "tag": taggers, "relate": relation_models}.items():
        for name, scored in contest(data) if suite in data.meta["suites"] else ():
            yield [name, data.name, *(fmean(scored(seed, n_parts) for seed in SEEDS) for n_parts in (1, *CUTS))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", WeaklyWarning)
    found = (line for name in sys.argv[1:] or SETS for line in lines(EvaluationSet(name)))
    print_table(["Model", "Set", "Whole", *(f"{n_parts} parts" for n_parts in CUTS)], found)
