"""Each library's columns and tables give what pandas gives."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import weakly
from labeling_functions import InputError

pytestmark = pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")

ROWS = {"text": ["win cash", "hi mum", "win now", "hi dad"], "n": [1, None, 3, 4], "at": [[0.0, 1.0], [1.0, 0.0]] * 2}
LABELS = ["spam", "ham", "spam", None]
VOTES = {"win": ["spam", None, "spam", None], "hi": [None, "ham", None, "ham"], "n": ["spam", "ham", "ham", None]}
MATRIX = weakly.LabelMatrix(pd.DataFrame(VOTES))
PAIRS = {"text": ["Ann met Bob", "Bob saw Ann"], "head": ["Ann", "Bob"], "tail": ["Bob", "Ann"]}
FACTS = {"relation": ["met"], "head": ["Ann"], "tail": ["Bob"]}


def test_votes(table):
    assert weakly.LabelMatrix(table(VOTES)) == MATRIX
    model, reordered = weakly.MajorityVote().fit(table(VOTES)), dict(reversed(VOTES.items()))
    assert model.predict(table(reordered)).tolist() == ["spam", "ham", None, "ham"]
    numbers = weakly.LabelMatrix(table({"a": [1, 2, None]}), classes=[1, 2, 3])
    assert [numbers.ballots(row) for row in range(3)] == [{"a": 1}, {"a": 2}, {}]


def test_gold_and_triples(column):
    assert MATRIX.summary(column(LABELS)).equals(MATRIX.summary(LABELS))
    expected = weakly.LabelModel().fit(MATRIX, LABELS).predict_proba(MATRIX, LABELS)
    assert weakly.LabelModel().fit(MATRIX, column(LABELS)).predict_proba(MATRIX, column(LABELS)) == pytest.approx(
        expected
    )
    triples, order = ([7, 2, 7], ["a", "a", "b"], ["x", "y", None]), [2, 7]
    made = weakly.LabelMatrix.from_triples(*map(column, triples), classes=column(["x", "y"]), order=column(order))
    assert made == weakly.LabelMatrix.from_triples(*triples, order=order)
    made = weakly.LabelMatrix.from_votes(*map(column, ([1], [0], ["y"])), n_rows=2, lf_names=["a"], classes=["x", "y"])
    assert made.ballots(1) == {"a": "y"}


@pytest.fixture(scope="module")
def classifier():
    return weakly.LogLinear().fit(pd.DataFrame(ROWS), LABELS)


def test_tables_of_inputs(classifier, table):
    expected = classifier.predict_proba(pd.DataFrame(ROWS))
    assert weakly.LogLinear().fit(table(ROWS), LABELS).predict_proba(table(ROWS)) == pytest.approx(expected)
    assert classifier.score(table(ROWS), classifier.predict(pd.DataFrame(ROWS))) == 1
    first = {name: cells[:1] for name, cells in ROWS.items()}
    assert classifier.explain(table(first)).equals(classifier.explain(pd.DataFrame(first)))
    weak = weakly.WeakClassifier().fit(table(ROWS), table(VOTES), dev=(table(ROWS), LABELS))
    assert weak.predict_proba(table(ROWS), table(VOTES)) == pytest.approx(
        weak.predict_proba(pd.DataFrame(ROWS), MATRIX)
    )


def test_columns_of_inputs_labels_and_weights(column):
    texts, weights = ROWS["text"], [1.0, 2.0, 1.0, 1.0]
    model = weakly.LogLinear().fit(column(texts), column(LABELS), column(weights))
    expected = weakly.LogLinear().fit(texts, LABELS, weights).predict_proba(texts)
    assert model.predict_proba(column(texts)) == pytest.approx(expected)
    assert model.score(column(texts), column(model.predict(texts).tolist()), column(weights)) == 1
    weak = weakly.WeakClassifier().fit(column(texts), MATRIX, gold=column(LABELS), dev=(column(texts), column(LABELS)))
    assert weak.predict_proba(column(texts)) == pytest.approx(weak.predict_proba(texts))
    several = weakly.LogLinear(multi_label=True).fit(texts, column([["a", "b"], [], None, ["b"]]))
    assert several.classes_.tolist() == ["a", "b"]


def test_probabilities_as_a_table_and_a_feature_function(table):
    def words(row, label):
        return [f"{word} {label}" for word in row.text.split()]

    shares = table({"spam": [0.9, 0.1] * 2, "ham": [0.1, 0.9] * 2})
    model = weakly.LogLinear(["ham", "spam"], feature_function=words).fit(table(ROWS), shares)
    assert model.predict(table(ROWS)).tolist() == ["spam", "ham"] * 2


def test_one_row_as_a_dict(classifier):
    row = {name: cells[0] for name, cells in ROWS.items()}
    assert classifier.predict_proba(row) == pytest.approx(classifier.predict_proba(pd.DataFrame(ROWS))[:1])
    assert classifier.predict_proba([row]) == pytest.approx(classifier.predict_proba(row))
    assert classifier.explain(row).equals(classifier.explain(pd.DataFrame([row])))
    assert weakly.WeakClassifier().fit(ROWS["text"], MATRIX).predict({"text": "hi mum"}).tolist() == ["ham"]
    assert weakly.LogLinear().fit([{"a": 1}, {"b": 1}], ["x", "y"]).predict({"b": 1}).tolist() == ["y"]


def test_categories_are_categorical():
    frame = pl.DataFrame({"zip": ["1", "2"]}, {"zip": pl.Categorical})
    assert weakly.LogLinear().fit(frame, ["a", "b"]).kinds_ == {"zip": "categorical"}


def test_rows_in_no_order_are_refused(classifier):
    with pytest.raises(InputError, match="A set has no order"):
        weakly.LogLinear().fit({"a", "b"}, np.array([0, 1]))


def test_relations(table):
    facts = weakly.KnowledgeBase(
        table(FACTS), aliases=(pd.DataFrame if table is dict else table)({"alias": ["Annie"], "entity": ["Ann"]})
    )
    assert facts.relations_of(table(PAIRS)) == [["met"], []]
    assert facts.relations_of({"text": "Annie met Bob", "head": "Annie", "tail": "Bob"}) == [["met"]]
    votes = weakly.apply([weakly.knowledge_base("known", table(FACTS))], table(PAIRS), ["met"])
    expected = weakly.RelationClassifier().fit(pd.DataFrame(PAIRS), votes).predict_proba(pd.DataFrame(PAIRS))
    assert weakly.RelationClassifier().fit(table(PAIRS), votes).predict_proba(table(PAIRS)) == pytest.approx(expected)


def test_relation_labels_and_names(column):
    labels, pairs = [["met"], []], pd.DataFrame(PAIRS)
    expected = weakly.RelationClassifier().fit(pairs, labels).predict_proba(pairs)
    assert weakly.RelationClassifier().fit(pairs, column(labels)).predict_proba(pairs) == pytest.approx(expected)
    names = weakly.gazetteer("names", column(["Bob"]), "PER")
    assert weakly.apply([names], ["I met Bob"], column(["PER"])).spans(0) == {"names": [(2, 3, "PER", 1)]}
