"""Reading keys for one split, and those of [data] beside a file of another format."""

import json
import shutil
from pathlib import Path

import pytest

import weakly
from labeling_functions import InputError

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")]

ROW = json.dumps({"tokens": ["to", "Troms\u00f8", "now"], "tags": ["O", "B-LOC", "O"]}, ensure_ascii=False)
PLACES = {"kind": "gazetteer", "name": "places", "words": ["Troms\u00f8"], "label": "LOC"}
CONLL = {"train": "train.txt", "format": "conll", "columns": ["tags", "tokens"], "encoding": "cp1252"}


@pytest.fixture
def files(save):
    save("train.txt", "O in\nB-LOC Troms\u00f8\n\nO hi\n".encode("cp1252"))
    for name in ["test.jsonl", "test.txt"]:
        save(name, f"{ROW}\n{ROW}\n")
    save("test.csv", "tokens,tags\nto Troms\u00f8,O B-LOC\nhi,O\n")
    save("bare.csv", "O B-LOC;to Troms\u00f8\nO;hi\n")


def config(**data):
    return {"task": "tag", "labels": ["LOC"], "data": {"gold": "tags", **data}, "lf": [PLACES]}


def scored(finished):
    scores = finished.metrics["scores"]["test"]
    return scores["rows"], scores["vote"]["f1"]


@pytest.mark.parametrize("test", ["test.jsonl", "test.txt", "test.csv"])
def test_keys_are_not_forced_on_a_file_of_another_format(test):
    finished = weakly.label(config(**CONLL, test=test), "run")
    assert scored(finished) == (2, 1)
    assert weakly.evaluate(finished, test)["scores"]["vote"]["f1"] == 1


def test_the_format_may_be_meant_for_the_test_file():
    assert scored(weakly.label(config(**CONLL | {"train": "test.jsonl", "test": "train.txt"}), "run")) == (2, 1)


def test_a_split_s_own_keys_go_with_the_run():
    own = {"path": "bare.csv", "delimiter": "semicolon", "columns": ["tags", "tokens"], "header": False}
    train = {"path": ["train.txt"], **{key: CONLL[key] for key in ["format", "columns", "encoding"]}}
    assert not [found for found in weakly.check(config(train=train, test=own)) if found.level == "error"]
    assert scored(weakly.label(config(train=train, test=own), "run")) == (2, 1)
    moved = weakly.load(shutil.move("run", "moved"))
    assert moved.config["data"]["test"] == own | {"path": [str(Path("bare.csv").resolve())], "delimiter": ";"}
    assert weakly.evaluate(moved, "bare.csv")["rows"] == 2
    assert weakly.explain(moved, row=0)[0]["text"] == "in Troms\u00f8"


def test_keys_set_over_a_plain_path_and_for_labelled(save):
    save("mine.txt", "1|[]\n")
    keys = {"data.labelled.delimiter": "|", "data.labelled.columns": ["row", "label"], "data.test.format": "jsonl"}
    finished = weakly.label(config(**CONLL, test="test.txt", labelled="mine.txt"), "run", overrides=keys)
    assert scored(finished) == (2, 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"test": {"format": "jsonl"}}, "data.test: needs a path"),
        ({"test": {"path": "a", "fromat": "jsonl"}}, "'fromat' is not a key .* Did you mean 'format'"),
        ({"test": {"path": "a", "format": "xml"}}, "data.test.format: must be 'csv'"),
        ({"test": [{"path": "a"}, "b"]}, "data.test: takes one set of reading keys"),
        ({"test_format": "jsonl"}, 'as in test = { path = "...", format = '),
        ({"format": {"dev": "jsonl"}}, 'as in dev = { path = "...", format = '),
    ],
)
def test_mistakes(data, message):
    with pytest.raises(InputError, match=message):
        weakly.label(config(train="train.txt", **data), "run")
