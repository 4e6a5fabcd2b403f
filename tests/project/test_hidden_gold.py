import json
import warnings

import pytest

import weakly
from weakly import InputError, WeaklyWarning

CITIES = ["Oslo", "Bergen", "Lima", "Quito"]
NOISY = [{"tokens": ["to", city, "now"], "tags": ["O", "B-LOC", "O"]} for city in CITIES * 5]
# The clean rows disagree with the noisy ones on half of the spans, so only a copy of them could score 1.
CLEAN = [
    {"tokens": ["to", "Oslo", "now"], "tags": ["O", "B-LOC", "O"]},
    {"tokens": ["to", "Lima", "now"], "tags": ["O", "O", "B-LOC"]},
]
MAILS = [{"text": f"{word} {n}", "label": label} for n in range(10) for word, label in [("win", "spam"), ("hi", "ham")]]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, rows):
    with open(name, "w") as file:  # noqa: PTH123
        file.writelines(json.dumps(row) + "\n" for row in rows)
    return name


def noisy_project(column="tags", **data):
    data = {"train": saved("train.jsonl", NOISY), "gold": "tags", **data}
    return {"task": "tag", "labels": ["LOC"], "data": data, "lf": [{"kind": "votes", "column": column}]}


def mail_project(*lfs, test=MAILS, **data):
    data = {"train": saved("train.jsonl", MAILS), "test": saved("test.jsonl", test), "gold": "label", **data}
    words = [
        {"kind": "keywords", "name": label, "words": [word], "label": label}
        for word, label in [("win", "spam"), ("hi", "ham")]
    ]
    return {"task": "classify", "labels": ["ham", "spam"], "data": data, "lf": [*words, *lfs]}


def python_lf(tmp_path, body):
    source = f"from weakly import labeling_function\n\n@labeling_function\ndef own(row):\n    {body}\n"
    (tmp_path / "rules.py").write_text(source)
    return {"kind": "python", "path": "rules.py"}


@pytest.mark.parametrize(("column", "engine"), [("tags", {}), ("TAGS", {}), ("tags", {"chunk_rows": 7})])
def test_noisy_training_tags_are_votes_and_clean_test_tags_are_gold(column, engine):
    config = noisy_project(column, test=saved("test.jsonl", CLEAN)) | {"engine": engine}
    with pytest.warns(WeaklyWarning, match="not scored on the test rows, where the column .* is their gold"):
        run = weakly.run(config, "run")
    assert list(run.metrics["scores"]) == ["test"]
    assert run.metrics["scores"]["test"].keys() == {"rows", "model"}
    assert run.metrics["scores"]["test"]["model"]["f1"] == 0.5
    assert run.metrics["lfs"][column]["votes"] == len(NOISY)
    assert run.metrics["lfs_scored_on"] is None
    with pytest.warns(WeaklyWarning, match="Only the model is scored"):
        assert list(weakly.evaluate(run, "test.jsonl")["scores"]) == ["model"]
    with pytest.warns(WeaklyWarning, match="must not be scored"):
        run.predict("test.jsonl", with_rules=True)
    assert weakly.explain(run, row=0)


def test_held_out_rows_hide_the_noisy_column():
    with pytest.warns(WeaklyWarning) as warned:
        scores = weakly.run(noisy_project(holdout=0.2), "run").metrics["scores"]
    assert {split: set(found) for split, found in scores.items()} == {"test": {"rows", "model"}}
    assert any("give clean labels in data.test" in str(warning.message) for warning in warned)


def test_a_noisy_column_alone_scores_nothing():
    with pytest.warns(WeaklyWarning, match="Nothing is scored"):
        assert weakly.run(noisy_project(), "run").metrics["scores"] == {}
    assert weakly.run(noisy_project(fit_gold=True), "run").metrics["lfs_scored_on"] is None


def test_a_scored_file_cannot_also_vote():
    with pytest.raises(InputError, match=r"reads the column 'tags' of .*train.jsonl, which is scored"):
        weakly.run(noisy_project(test="train.jsonl"), "run")
    rows = [row | {"id": n, "by": "someone"} for n, row in enumerate(MAILS)]
    lf = {"kind": "votes", "column": "label", "item": "id", "source": "by", "path": "test.jsonl"}
    config = mail_project(lf, test=rows)
    saved("train.jsonl", rows)
    assert "which is scored" in weakly.check(config)[0].message


def test_a_word_list_on_the_gold_column_does_not_see_the_test_rows():
    lf = {"kind": "keywords", "name": "peek", "column": "Label", "words": ["spam"], "label": "spam"}
    with pytest.warns(WeaklyWarning, match="not scored on the test rows"):
        assert weakly.label(mail_project(lf), "run").metrics["scores"] == {}


@pytest.mark.parametrize("body", ["return row.label", "return row['label']"])
def test_a_python_lf_is_told_that_gold_is_hidden(tmp_path, body):
    with pytest.raises(InputError, match=r"LF 'own' failed on .*line 1: .*'label' is data.gold"):
        weakly.label(mail_project(python_lf(tmp_path, body)), "run")


@pytest.mark.parametrize("keys", [{"features": ["Label"]}, {"text": "LABEL"}])
def test_the_model_cannot_read_gold(keys):
    with pytest.raises(InputError, match="gives away the gold in 'label'"):
        weakly.run(mail_project(**keys), "run")


def test_a_copy_of_gold_that_the_reader_made_is_hidden_too(tmp_path):
    (tmp_path / "words.conllu").write_text("# text = Go\n1\tGo\tgo\tVERB\tVB\t_\t0\troot\t_\t_\n\n")
    with pytest.raises(InputError, match="cannot read the column 'upos'"):
        weakly.run({"task": "tag", "data": {"train": "words.conllu", "gold": "tags", "features": ["upos"]}}, "run")


@pytest.mark.parametrize("read", ["row.sender", "row['sender']"])
@pytest.mark.parametrize("command", [weakly.run, weakly.label])
def test_test_rows_may_lack_a_column_that_an_lf_reads(tmp_path, command, read):
    config = mail_project(python_lf(tmp_path, f"return 'spam' if {read} == 'x' else None"))
    saved("train.jsonl", [{"text": row["text"], "a": 1, "sender": "x"} for row in MAILS])
    with pytest.warns(WeaklyWarning, match="not scored on the test rows, which lack the column 'sender'"):
        scores = command(config, "run").metrics["scores"]
    assert set(scores.get("test", ())) == ({"rows", "model"} if command is weakly.run else set())


@pytest.mark.parametrize("fault", ["1 / 0", "{}['sender']"])
def test_an_lf_error_on_test_rows_is_not_blamed_on_another_column(tmp_path, fault):
    lf = python_lf(tmp_path, f"return {fault} if row.text == 'odd' else None")
    config = mail_project(lf, test=[*MAILS, {"text": "odd", "label": "ham"}])
    saved("train.jsonl", [row | {"sender": "x"} for row in MAILS])
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(InputError, match=r"'own' failed on .*test.jsonl, line 21"),
    ):
        weakly.label(config, "run")
