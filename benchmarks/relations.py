"""The relation model beside the classic recipe in scikit-learn: quality, speed, and growth with the corpus."""

import re
import sys
import warnings
from collections import defaultdict
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_extraction import DictVectorizer
from sklearn.linear_model import LogisticRegression

from benchmarks.evaluation_sets import EvaluationSet, evaluation_sets
from benchmarks.measuring import in_new_process, print_table, timed
from labeling_functions import KnowledgeBase, apply, knowledge_base
from labeling_functions.relations.candidates import as_candidates
from taggers import RelationClassifier

Row = dict[str, Any]
RATES = (0.01, 0.1, 1.0)


def facts_of(data: EvaluationSet) -> pd.DataFrame:
    return pd.read_csv(data.folder / "kb.tsv", sep="\t", dtype=str, quoting=3, keep_default_na=False)


def train_ours(rows: list[Row], facts: pd.DataFrame, symmetric: list[str], **options: Any) -> tuple[Any, KnowledgeBase]:
    base, candidates = KnowledgeBase(facts, symmetric=symmetric), as_candidates(rows)
    votes = apply([knowledge_base("facts", base)], candidates, base.relations)
    return RelationClassifier(**options).fit(candidates, votes, knowledge_bases=[base]), base


def word_features(row: Row) -> dict[str, int]:
    """Mintz and others' lexical features, with single words added so that they generalise."""
    first, second = sorted((row["h"]["pos"], row["t"]["pos"]))
    order, text = "h" if first == row["h"]["pos"] else "t", row["text"].lower()
    left, middle, right = (
        re.findall(r"\w+|\S", part) for part in (text[: first[0]], text[first[1] : second[0]], text[second[1] :])
    )
    names = [f"{order} {row['h'].get('type')} {row['t'].get('type')}", *(f"{order} between {word}" for word in middle)]
    names += [f"{order} {left[len(left) - n :]} {middle} {right[:n]}" for n in range(3)]
    names += [f"left {word}" for word in left[-2:]] + [f"right {word}" for word in right[:2]]
    return dict.fromkeys(names, 1)


def train_recipe(rows: list[Row], facts: pd.DataFrame, symmetric: list[str], rate: float) -> Any:
    """Features pooled for each pair, a share of the unrelated pairs as negatives, and logistic regression."""
    known, pooled = defaultdict(list), defaultdict[tuple[str, str], dict[str, int]](dict)
    for relation, head, tail in facts.to_numpy().tolist():
        for pair in [(head, tail), (tail, head)][: 1 + (relation in symmetric)]:
            known[pair].append(relation)
    for row in rows:
        pooled[row["h"]["id"], row["t"]["id"]] |= word_features(row)
    draw = np.random.default_rng(0)
    examples = [
        (features, name)
        for pair, features in pooled.items()
        for name in known.get(pair) or [""] * (draw.random() < rate)
    ]
    vectorizer = DictVectorizer()
    matrix = vectorizer.fit_transform(features for features, _ in examples)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    model = LogisticRegression(C=10, max_iter=1000).fit(matrix, [name for _, name in examples])
    return lambda new: [[name] if name else [] for name in model.predict(vectorizer.transform(map(word_features, new)))]


def f1(data: EvaluationSet, rows: list[Row], predicted: list[list[str]]) -> float:
    by_document = data.meta["unit"] == "document"
    units = [(row["doc"], row["h"]["id"], row["t"]["id"]) if by_document else n for n, row in enumerate(rows)]
    true = {(unit, name) for unit, row in zip(units, rows, strict=True) for name in row["relations"]}
    found = {
        (unit, name)
        for unit, row, names in zip(units, rows, predicted, strict=True)
        for name in names
        if "judged" not in row or name in row["judged"]
    }
    return 200 * len(true & found) / (len(true) + len(found))


def quality_on(data: EvaluationSet) -> list[float]:
    given, test = (data.rows("train"), facts_of(data), data.meta.get("symmetric", [])), data.rows("test")
    (model, base), candidates = train_ours(*given), as_candidates(test)
    votes = apply([knowledge_base("facts", base)], candidates, base.relations)
    predictions = [
        *(train_recipe(*given, rate)(test) for rate in RATES[:2]),
        train_ours(*given, pooling="mean")[0].predict(candidates),
        model.predict(candidates),
        base.relations_of(candidates),
        model.predict(candidates, votes, [base]),
    ]
    return [f1(data, test, predicted) for predicted in predictions]


def quality() -> None:
    scores = {data.name: quality_on(data) for data in evaluation_sets("relate")}
    scores["mean"] = list(map(fmean, zip(*scores.values(), strict=True)))
    headings = ["F1", "recipe, 1%", "recipe, 10%", "mean pooling", "weakly", "looking it up", "weakly with rules"]
    print_table(headings, ([name, *row] for name, row in scores.items()))


def seconds_to_train(who: str, copies: int) -> float:
    """Copies get entities of their own, so that the pairs and the facts grow with the sentences."""
    warnings.simplefilter("ignore")
    data = EvaluationSet("nyt")
    rows, facts = data.rows("train"), facts_of(data)
    rows = [
        row | {side: row[side] | {"id": f"{n}{row[side]['id']}"} for side in "ht"}
        for n in range(copies)
        for row in rows
    ]
    facts = pd.concat(facts.assign(head=str(n) + facts["head"], tail=str(n) + facts["tail"]) for n in range(copies))
    train_ours(rows[:2000], facts, [])
    return timed(lambda: train_ours(rows, facts, []) if who == "weakly" else train_recipe(rows, facts, [], 1.0))[1]


def speed() -> None:
    runs = [("weakly", 1), ("scikit-learn, all negatives", 1), ("weakly", 10)]
    measured = [in_new_process(seconds_to_train, *run) for run in runs]
    print_table(
        ["Training on nyt", "Copies", "Seconds", "Times weakly's", "Peak MB"],
        (
            [*run, one.result, one.result / measured[0].result, round(one.peak_megabytes)]
            for run, one in zip(runs, measured, strict=True)
        ),
    )
    facts = pd.DataFrame(
        {"relation": "r", "head": [f"Head {n}" for n in range(10**6)], "tail": [f"Tail {n // 9}" for n in range(10**6)]}
    )
    seconds = timed(
        lambda: KnowledgeBase(facts).relations_of([{"text": "Head 9 tail 1", "head": "Head 9", "tail": "tail 1"}])
    )[1]
    print(f"A million facts, loaded and indexed by name: {seconds:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("quality", "speed"):
        {"quality": quality, "speed": speed}[part]()
