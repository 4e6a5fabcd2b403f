"""The projects in configs/public, on their publishers' files."""

from pathlib import Path

import pandas as pd
import pytest

from pipeline import label, run

pytestmark = [pytest.mark.full, pytest.mark.usefixtures("corpora")]

PUBLIC = Path(__file__).parents[2] / "configs" / "public"


def test_youtube_is_92_percent_accurate_on_the_fifth_video_with_no_gold(tmp_path, corpora):
    finished = run(PUBLIC / "youtube.toml", out=tmp_path / "as-it-stands")
    scores = finished.metrics["scores"]
    assert (scores["train"]["rows"], scores["test"]["rows"]) == (1586, 370)
    assert scores["test"]["model"]["accuracy"] >= 0.92

    *first_four, fifth = sorted((corpora / "youtube").glob("Youtube0*.csv"))
    unlabelled = pd.concat(map(pd.read_csv, first_four), ignore_index=True).drop(columns="CLASS")
    blind = run(PUBLIC / "youtube.toml", out=tmp_path / "blind", train=unlabelled)
    pd.testing.assert_frame_equal(blind.predict(fifth), finished.predict(fifth))


def test_the_wikigold_crf_beats_the_vote_on_held_out_articles(tmp_path):
    scores = run(PUBLIC / "wikigold.toml", out=tmp_path / "run").metrics["scores"]["test"]
    assert scores["model"]["f1"] > scores["vote"]["f1"] > 0.4


def test_the_disease_tagger_finds_most_mentions(tmp_path):
    scores = run(PUBLIC / "ncbi-disease.toml", out=tmp_path / "run").metrics["scores"]["test"]
    assert scores["rows"] == 100
    assert scores["model"]["f1"] >= 0.5


def test_weighing_the_crowd_beats_counting_it(tmp_path):
    finished = label(PUBLIC / "crowd-rte.toml", out=tmp_path / "run")
    scores = finished.metrics["scores"]["train"]
    assert (len(finished.labels), len(finished.lfs)) == (800, 164)
    assert scores["label_model"]["accuracy"] > scores["vote"]["accuracy"] > 0.89
