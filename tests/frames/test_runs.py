"""Each library's tables in the place of a project's files."""

import pandas as pd
import polars as pl
import pytest

import weakly
from labeling_functions import InputError

pytestmark = pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")

ROWS = {"id": [7, 8, 9], "text": ["win cash", "hi mum", "win now"], "gold": ["spam", "ham", None]}
LFS = [
    {"kind": "keywords", "name": "win", "words": ["win"], "label": "spam"},
    {"kind": "keywords", "name": "hi", "words": ["hi"], "label": "ham"},
]
CONFIG = {"task": "classify", "labels": ["ham", "spam"], "data": {"gold": "gold"}, "lf": LFS}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return weakly.run(CONFIG, tmp_path_factory.mktemp("frames") / "run", train=pd.DataFrame(ROWS))


def test_questions_to_a_run(finished, table):
    assert finished.predict(table(ROWS))[["id", "label"]].to_numpy().tolist() == [[7, "spam"], [8, "ham"], [9, "spam"]]
    scores = weakly.evaluate(finished, table(ROWS), before=finished)
    assert (scores["rows"], scores["before"]["scores"]["model"]["accuracy"]) == (2, 1)
    assert weakly.explain(finished, id=8, data=table(ROWS)) == weakly.explain(finished, row=1, data=pd.DataFrame(ROWS))


def test_training_rows(finished, table, tmp_path):
    labelled = weakly.label(CONFIG, tmp_path / "run", train=table(ROWS), test=table(ROWS))
    assert labelled.labels.equals(finished.labels)
    assert labelled.metrics["scores"]["test"]["rows"] == 2


def test_a_column_and_one_row(finished, column):
    assert finished.predict(column(ROWS["text"]))["label"].tolist() == ["spam", "ham", "spam"]
    assert finished.predict({"text": "hi mum", "seen": ["a", "b"]})["label"].tolist() == ["ham"]


def test_a_named_index_is_a_column(finished, tmp_path):
    frame = pd.DataFrame(ROWS).set_index("id")
    assert weakly.label(CONFIG, tmp_path / "run", train=frame).labels["id"].tolist() == [7, 8, 9]
    assert finished.predict(frame).reset_index()["id"].tolist() == [7, 8, 9]


def test_rows_that_can_be_read_only_once_are_refused(tmp_path):
    with pytest.raises(InputError, match="of type generator"):
        weakly.label(CONFIG, tmp_path / "run", train=({"text": text} for text in ROWS["text"]))


def test_candidates_as_many_as_the_rows_keep_their_own_rows(tmp_path):
    (tmp_path / "facts.tsv").write_text("relation\thead\ttail\nmet\tAnn\tBob\n")
    config = {"task": "relate", "data": {}, "lf": [{"kind": "knowledge_base", "path": str(tmp_path / "facts.tsv")}]}
    trained = weakly.run(config, tmp_path / "run", train=pl.DataFrame({"text": ["Ann met Bob", "Bob met Ann"]}))
    found = trained.predict(pd.DataFrame({"text": ["It rained", "Ann met Bob"]}, index=["rain", "meeting"]))
    assert (found["row"].tolist(), found.index.tolist()) == ([1, 1], [0, 1])
    given = pd.DataFrame({"text": "Ann met Bob", "head": ["Ann", "Bob"], "tail": ["Bob", "Ann"]}, index=["x", "y"])
    assert trained.predict(given).index.tolist() == ["x", "y"]
