"""What would not fit is refused before the long work, and the cure that is named works. The budget is small here."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import weakly
from labeling_functions import InputError, LabelMatrix, SpanMatrix
from pipeline.io.reading import read_table

pytestmark = pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning")


@pytest.fixture
def budget(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return lambda megabytes: monkeypatch.setenv("WEAKLY_MEMORY_GB", str(0.5 + megabytes / 1000))


def project(task, labels, rows):
    names = [f"c{number}" for number in range(labels)]
    with Path("train.jsonl").open("w") as file:
        file.writelines(json.dumps({"text": f"{names[row % 3]} is word{row}"}) + "\n" for row in range(rows))
    lfs = [{"kind": "keywords", "name": name, "words": [name], "label": name} for name in names[:3]]
    return {"task": task, "labels": names, "data": {"train": "train.jsonl"}, "lf": lfs}


def test_with_the_usual_budget(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"10,000 classes on 9,000 rows .* 9\.5 GB.* 8 GB.* WEAKLY_MEMORY_GB"):
        weakly.label(project("classify", 10_000, 9_000))


@pytest.mark.parametrize("value", ["lots", "0", "nan"])
def test_a_budget_that_is_no_size(monkeypatch, value):
    monkeypatch.setenv("WEAKLY_MEMORY_GB", value)
    with pytest.raises(InputError, match="WEAKLY_MEMORY_GB must be a number"):
        weakly.LabelModel().fit(np.array([[0, 1, 1]]))


def test_rows_times_classes(budget, monkeypatch):
    monkeypatch.setattr("pipeline.report.sample._MAX_PROBABILITIES", 1000)
    budget(1)
    config = project("classify", 100, 120)
    assert "100 classes on 120 rows" in weakly.check(config)[0].message
    with pytest.raises(InputError, match="100 classes on 120 rows") as refusal:
        weakly.label(config)
    cure = re.search(r"engine.chunk_rows = \d+", str(refusal.value))[0].replace(" ", "")
    run = weakly.label(config, overrides=[cure])
    assert run.labels["label"].tolist() == ["c0", "c1", "c2"] * 40
    assert weakly.evaluate(run, [{"text": "c1", "truth": "c1"}] * 120, gold="truth")["rows"] == 120


def test_votes_times_classes(budget):
    budget(1)
    votes = LabelMatrix(np.diag(np.arange(200) + 1) - 1, classes=range(200))
    with pytest.raises(InputError, match="200 classes, for LFs that give 200 different votes"):
        weakly.LabelModel().fit(votes)
    assert list(weakly.MajorityVote().fit(votes).predict(votes)) == list(range(200))


def test_features_times_tags_before_any_lf_runs(budget, monkeypatch):
    budget(1)
    config = project("tag", 25, 100)
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.tasks.project.Project.apply", None)
        with pytest.raises(InputError, match="Training 51 tags on") as refusal:
            weakly.run(config)
    cure = re.search(r"model.hash_buckets = \d+", str(refusal.value))[0].replace(" ", "")
    assert weakly.run(config, overrides=[cure, "model.max_iterations=1"]).model.classes_ == config["labels"]


@pytest.mark.parametrize("model", [weakly.SequenceLabelModel, weakly.SequenceVote])
def test_tokens_times_tags(budget, model):
    votes = SpanMatrix.from_tags([{"list": ["B-a"] * 2000}, {"list": ["B-a"]}], list("abcde"))
    budget(1)
    for refused in (model().fit, model().fit(votes[[1]]).predict):
        with pytest.raises(InputError, match=r"11 tags on 2,001 tokens .* Cut the long rows"):
            refused(votes)


@pytest.mark.parametrize("tagger", [weakly.CRF(), weakly.BeamTagger(), weakly.HMMTagger(order=2)])
def test_taggers(budget, tagger):
    budget(1)
    words = [f"word{number}" for number in range(100)]
    with pytest.raises(InputError, match="100 tags"):
        tagger.fit([words], [words])


def test_candidates_of_an_endless_sentence(budget):
    budget(3)
    text = " ".join(f"N{number:03}" for number in range(300))
    mentions = [(start, start + 4) for start in range(0, len(text), 5)]
    with pytest.raises(InputError, match=r"candidates, up to character \d+ of text 0, .* `most_mentions`"):
        weakly.find_candidates([text], [mentions])
    assert len(weakly.find_candidates([text], [mentions], most_mentions=2)) == 2 * 299


def test_a_json_object_is_held_whole_and_a_list_is_not(budget, monkeypatch, tmp_path):
    budget(0.1)
    monkeypatch.setattr("pipeline.io.reading.formats.json_rows.MAX_ROW_CHARACTERS", 1000)
    rows = [{"text": f"row {number}"} for number in range(1000)]
    for name, content in {"list": rows, "nested": {"rows": rows}, "ids": dict(enumerate(rows))}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    assert len(read_table("list.json")) == 1000
    for name in ("nested.json", "ids.json"):
        with pytest.raises(InputError, match=f"{name} has all its rows in one JSON object.* JSON Lines"):
            read_table(name)


def test_a_classifier_of_many_classes_keeps_the_features_that_fit(budget):
    rng, labels = np.random.default_rng(0), list(range(20)) * 5
    texts = [" ".join([f"cue{label}", *(f"w{number}" for number in rng.integers(10**6, size=8))]) for label in labels]
    budget(1)
    with pytest.warns(weakly.WeaklyWarning, match=r"With 20 classes, memory holds only the \d+ commonest") as caught:
        model = weakly.LogLinear().fit(texts, labels)
    kept = int(re.search(r"max_features = (\d+)", str(caught[0].message))[1])
    assert model.predict([f"cue{label}" for label in range(20)]).tolist() == list(range(20))
    with pytest.raises(InputError, match="20 classes on 1,000 features and 100 rows"):
        weakly.LogLinear().fit(rng.random((100, 1000)), labels)
    # It remembered fewer steps, and has the same optimum.
    budget(1000)
    assert model.weights_ == pytest.approx(weakly.LogLinear(max_features=kept).fit(texts, labels).weights_, abs=0.02)


def test_one_row_that_no_shard_can_hold(budget):
    budget(1)
    row = {"text": "a " * 2000, "truth": ["N"] * 2000}
    with pytest.raises(InputError, match=r"a row of 2,000 tokens .* Cut it into shorter rows"):
        weakly.run({"task": "tag", "data": {"gold": "truth"}}, train=[row])
