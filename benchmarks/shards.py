"""Test scores of the end models on one shard, and on about eight, which a lowered memory budget forces.

python -m benchmarks.shards [SET ...]
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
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
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.relations.candidates import as_candidates
from weakly import (
    CRF,
    KnowledgeBase,
    LabelMatrix,
    LabelModel,
    LogLinear,
    RelationClassifier,
    WeakClassifier,
    WeaklyWarning,
    WeakTagger,
    apply,
    knowledge_base,
)

SETS = ("agnews", "trec", "conll", "ncbi", "nyt", "cdr")
SHARDS, SEEDS = 8, (0, 1, 2)

# A model's name, what lowers its budget, and its score given a seed.
Contest = Iterator[tuple[str, AbstractContextManager[Any], Callable[[int], float]]]


def partitioned(*columns: Any) -> list[Partitions[Any]]:
    """Data that is given in memory would be one shard at any size."""
    return [Partitions.of([column]) for column in columns]


def classifiers(data: EvaluationSet) -> Contest:
    train, test, metric = split_of(data.rows("train")), split_of(data.rows("test")), data.meta["metric"]
    votes = LabelMatrix(train.votes, list(range(len(data.meta["labels"]))))
    labels = LabelModel().fit(votes)

    def scored(seed: int) -> float:
        model = WeakClassifier(LogLinear(seed=seed), metric=metric).fit(*partitioned(train.inputs, votes), labels)
        return score(np.eye(len(votes.classes))[model.predict(test.inputs)], test.gold, metric)

    budget = {"MAX_SHARD_BYTES": sum(map(len, train.inputs)) // SHARDS}
    yield "WeakClassifier", patch.multiple("taggers.classifier.shards", **budget), scored
    budget["SAMPLE_ROWS"] = len(votes) // 2
    yield "the same, half in the sample", patch.multiple("taggers.classifier.shards", **budget), scored


def taggers(data: EvaluationSet) -> Contest:
    train, test = data.rows("train"), data.rows("test")
    sentences, new = ([row["tokens"] for row in rows] for rows in (train, test))
    columns, tokens = partitioned(sentences, span_matrix(data, train)), sum(map(len, sentences)) // SHARDS + 1
    lowered = patch.multiple("taggers.sequence.shards", MAX_UNSHARDED_TOKENS=tokens, SHARD_TOKENS=tokens)
    yield "WeakTagger", lowered, lambda seed: span_f1(WeakTagger(CRF(seed=seed)).fit(*columns).predict(new), test)


def relation_models(data: EvaluationSet) -> Contest:
    base, test = KnowledgeBase(facts_of(data), symmetric=data.meta.get("symmetric", [])), data.rows("test")
    candidates = as_candidates(data.rows("train"))
    votes = apply([knowledge_base("facts", base)], candidates, base.relations)
    labels = LabelModel(multi_label=True).fit(votes)

    def scored(seed: int) -> float:
        return f1(data, test, RelationClassifier(seed=seed).fit(*partitioned(candidates, votes), labels).predict(test))

    # A candidate takes some 5,000 bytes, and a shard half of the budget.
    budget = 2 * 5000 * len(candidates) // SHARDS
    yield "RelationClassifier", patch("taggers.relations.corpus.MEMORY_BUDGET", budget), scored


def lines(data: EvaluationSet) -> Iterator[list[Any]]:
    for suite, contest in {"classify": classifiers, "tag": taggers, "relate": relation_models}.items():
        for name, lowered, scored in contest(data) if suite in data.meta["suites"] else ():
            whole = fmean(map(scored, SEEDS))
            with lowered:
                yield [name, data.name, whole, fmean(map(scored, SEEDS))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", WeaklyWarning)
    found = (line for name in sys.argv[1:] or SETS for line in lines(EvaluationSet(name)))
    print_table(["Model", "Set", "One shard", f"{SHARDS} shards"], found)
