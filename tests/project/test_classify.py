import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import accuracy_score, f1_score

from labeling_functions import InputError, WeaklyWarning
from pipeline import label, load, run


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def test_a_run_writes_its_folder_and_the_model_goes_beyond_the_rules(classify):
    finished = run(classify)
    assert finished.path == Path("runs/project").absolute()
    assert {"config.toml", "manifest.json", "votes.parquet", "labels.jsonl", "metrics.json"} <= {
        path.name for path in finished.path.iterdir()
    }
    scores = finished.metrics["scores"]["test"]
    assert scores["vote"]["accuracy"] < 0.95 < scores["model"]["accuracy"]
    assert list(finished.lfs.index) == finished.votes.lf_names == ["prize", "greets", "family"]


def test_labels_have_a_line_for_each_row_with_its_id_and_null_where_nothing_voted(classify):
    finished = label(classify, "out")
    lines = lines_of("out/labels.jsonl")
    assert [line["id"] for line in lines] == [f"{number:03}" for number in range(200)]
    assert [line["label"] is not None for line in lines] == finished.votes.covered.tolist()
    assert all(sum(line["probabilities"].values()) == pytest.approx(1) for line in lines)
    with pytest.raises(InputError, match="use `weakly run`"):
        finished.predict(["hi"])


def test_scores_count_every_row_and_agree_with_scikit_learn(classify):
    test = pd.read_csv("test.csv")
    test.loc[:9, "truth"] = "spam"
    finished = run(classify, test=test)
    scores, predicted = finished.metrics["scores"]["test"], finished.predict(test)["label"].tolist()
    assert scores["model"]["accuracy"] == pytest.approx(accuracy_score(test.truth, predicted))
    assert scores["model"]["f1"] == pytest.approx(f1_score(test.truth, predicted, pos_label="spam"))
    assert scores["model"]["macro_f1"] == pytest.approx(f1_score(test.truth, predicted, average="macro"))
    lead = test.text.str.contains("prize|winner") * 1 - test.text.str.contains("mum") - test.text.str.startswith("hi ")
    expected = np.where(lead == 0, 0.5, (lead > 0) == (test.truth == "spam")).mean()
    assert scores["vote"]["accuracy"] == pytest.approx(expected)


def test_gold_reaches_neither_the_fit_nor_the_lfs(classify):
    train, test = pd.read_csv("train.csv"), pd.read_csv("test.csv")
    flip = {"ham": "spam", "spam": "ham"}
    honest = run(classify, "honest")
    flipped = run(classify, "flipped", train=train.replace({"truth": flip}), test=test.replace({"truth": flip}))
    assert honest.predict(test).equals(flipped.predict(test))
    classify.with_name("rules.py").write_text("lfs = [lambda row: row.truth]")
    with pytest.raises(InputError, match=r"train\.csv, line 2: the row has no column 'truth'"):
        run(classify)


def test_gold_given_for_fitting_stays_fixed_and_is_not_scored(classify):
    train = pd.read_csv("train.csv").assign(truth=None)
    row = train.index[train.text.str.contains("prize")][0]
    train.loc[row, "truth"] = "ham"
    finished = run(classify, train=train, overrides={"data.fit_gold": True})
    assert finished.labels.loc[row, "probabilities"] == {"ham": 1, "spam": 0}
    assert list(finished.metrics["scores"]) == ["test"]


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.full)])
def test_a_moved_run_predicts_with_its_rules_and_their_files(classify, n_jobs, tmp_path_factory):
    Path("pipeline.py").write_text(
        "from pathlib import Path\nfrom labeling_functions import keywords\nfrom pipeline import run\nimport sibling\n"
        "words = (Path(__file__).parent / 'lists/home.txt').read_text().split()\n"
        "home = keywords('home', words, sibling.LABEL)\n"
    )
    Path("sibling.py").write_text("LABEL = 'ham'")
    Path("labeling_functions.py").write_text("raise RuntimeError('this must not hide the package')")
    Path("lists").mkdir()
    Path("lists/home.txt").write_text("home mum")
    texts = ["home", "prize", "unheard of"]
    finished = run(classify, "out", overrides=["lf.3.path=pipeline.py", f"engine.n_jobs={n_jobs}"])
    expected = finished.predict(texts, with_rules=True)
    assert not expected.equals(finished.predict(texts))
    moved = shutil.move("out", tmp_path_factory.mktemp("elsewhere"))
    for name in ("pipeline.py", "sibling.py", "lists/home.txt", "prize.txt", "train.csv"):
        Path(name).unlink()
    assert load(moved).predict(texts, with_rules=True).equals(expected)


def test_loading_and_predicting_run_none_of_the_runs_code(out):
    Path("out/rules/3/rules.py").write_text("raise RuntimeError('executed')")
    assert load("out").predict(["claim cash"])["label"].tolist() == ["spam"]
    with pytest.raises(InputError, match=r"rules\.py, line 1: RuntimeError: executed"):
        load("out").predict(["claim cash"], with_rules=True)


def test_lfs_read_one_column_and_the_model_others(classify):
    draw = np.random.default_rng(0)
    broken = draw.random(300) < 0.5
    frame = pd.DataFrame({"heat": broken * 4 + draw.normal(size=300), "site": draw.choice([10, 20], 300)})
    frame["truth"] = np.where(broken, "spam", "ham")
    frame.assign(text=np.where(broken, "prize", "hi")).to_csv("train.csv", index=False)
    frame.to_csv("test.csv", index=False)
    with pytest.warns(WeaklyWarning, match="not scored on the test rows, which lack the column 'text'"):
        finished = run(classify, overrides={"data.features": "heat", "data.categorical": "site"})
    assert finished.metrics["scores"]["test"]["model"]["accuracy"] > 0.9
    assert finished.predict(pd.DataFrame({"Heat": [-1, 5], "site": [10, 30]}))["label"].tolist() == ["ham", "spam"]


def test_a_row_may_have_several_labels(classify):
    texts = ["goal match", "vote party", "goal party", "vote match", "rain today"] * 30
    truth = ["sport", "politics", "sport; politics", '["politics", "sport"]', "[]"] * 30
    lfs = [("sport", ["goal", "match"]), ("politics", ["vote", "party"])]
    config = {
        "task": "classify",
        "labels": ["sport", "politics"],
        "multi_label": True,
        "data": {"gold": "truth"},
        "lf": [{"kind": "keywords", "name": name, "words": words, "label": name} for name, words in lfs],
    }
    finished = run(config, train=pd.DataFrame({"text": texts, "truth": truth}))
    assert finished.predict(["goal party", "goal match", "rain today"])["label"].tolist() == [
        ["sport", "politics"],
        ["sport"],
        [],
    ]
    assert finished.metrics["scores"]["train"]["model"]["macro_f1"] == 1


@pytest.mark.parametrize("votes_file", [None, "votes.csv"])
def test_crowd_votes_in_long_form(classify, votes_file):
    Path("votes.csv").write_text("item,worker,answer\nb,w1,spam\na,w1,ham\nb,w2,spam\na,w2,ham\nb,w3,ham\n")
    Path("items.csv").write_text("id,text\nb,one\na,two\n")
    section = {"kind": "votes", "item": "item", "source": "worker", "column": "answer", "path": votes_file}
    data = {"train": "items.csv" if votes_file else "votes.csv"}
    finished = label({"task": "classify", "labels": ["ham", "spam"], "data": data, "lf": [section]})
    assert finished.votes.to_numpy().tolist() == [[1, 1, 0], [0, 0, -1]]
    assert finished.labels[["id", "label"]].to_numpy().tolist() == [["b", "spam"], ["a", "ham"]]


def test_gold_alone_trains_supervised(classify):
    finished = run({"task": "classify", "data": {"train": "train.csv", "gold": "truth", "holdout": 0.25}})
    assert finished.config["labels"] == ["ham", "spam"]
    assert finished.metrics["rows"] == {"train": 150, "test": 50}
    assert finished.metrics["scores"]["test"]["model"]["accuracy"] == 1


def test_settings_picked_on_dev_rows_are_reported(classify):
    assert "picked on the dev rows" in run(classify, overrides=["data.dev=test.csv"]).metrics["facts"]
    assert "picked on the dev rows" not in run(classify).metrics["facts"]
