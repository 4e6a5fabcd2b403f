"""The examples that `weakly init` copies out run as they stand, and their models go beyond their rules."""

import json

import pandas as pd
import pytest


@pytest.fixture(scope="module")
def example(examples):
    """The folder of a fresh copy of an example, and its finished run."""
    return lambda name: (examples(name).config.parent, examples(name).run)


@pytest.mark.parametrize(("name", "floor"), [("classify", 0.75), ("cross-modal", 0.75)])
def test_the_classifier_beats_the_vote_of_its_rules(example, name, floor):
    scores = example(name)[1].metrics["scores"]["test"]
    assert scores["model"]["accuracy"] >= floor
    assert scores["model"]["accuracy"] > scores["vote"]["accuracy"] + 0.05


@pytest.mark.parametrize("name", ["classify", "cross-modal", "tag"])
def test_every_rule_votes_and_no_training_row_has_gold(example, name):
    _, finished = example(name)
    assert (finished.lfs["votes"] > 0).all()
    assert "train" not in finished.metrics["scores"]


def test_pumps_are_diagnosed_without_their_notes(example):
    folder, finished = example("cross-modal")
    visits = pd.read_csv(folder / "test.csv")
    from_sensors = finished.predict(visits.drop(columns=["note", "fault"]))
    assert (from_sensors["label"] == visits["fault"]).mean() == pytest.approx(
        finished.metrics["scores"]["test"]["model"]["accuracy"]
    )
    assert set(finished.predict(folder / "unvisited.csv")["label"]) == {"healthy", "bearing", "blockage"}


def test_the_tagger_beats_the_vote_of_its_rules(example):
    scores = example("tag")[1].metrics["scores"]["test"]
    assert scores["model"]["f1"] > scores["vote"]["f1"] > 0.8


def test_the_tagger_finds_names_that_it_never_saw(example):
    folder, finished = example("tag")
    seen = "".join((folder / name).read_text(encoding="utf-8") for name in ("train.jsonl", "places.txt"))
    rows = map(json.loads, (folder / "test.jsonl").read_text(encoding="utf-8").splitlines())
    new_names = [
        span["text"]
        for row, spans in zip(rows, finished.predict(folder / "test.jsonl")["spans"], strict=True)
        for span in spans
        if {key: span[key] for key in ("start", "end", "label")} in row["entities"] and span["text"] not in seen
    ]
    assert len(new_names) >= 20
