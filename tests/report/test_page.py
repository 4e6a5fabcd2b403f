"""The page as a file. What it does in a browser is in test_browser.py."""

import re
import tomllib
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

from pipeline import label, run


class Page(HTMLParser):
    def __init__(self, finished):
        super().__init__()
        self.source = (finished.path / "report.html").read_text(encoding="utf-8")
        self.tags, self.attributes, self.text = Counter(), [], ""
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data

    def matches(self, lf):
        rows = re.search(rf'<template id="lf-{lf}">(.*?)</template>', self.source, re.DOTALL)[1]
        return set(re.findall(r'<mark class="match">(.*?)</mark>', rows))

    @property
    def plots(self):
        return set(re.findall(r"<figcaption><h3>(.*?)</h3>", self.source))


@pytest.mark.parametrize("name", ["classify", "tag", "relate"])
def test_every_task_gets_its_scores_and_plots(example, name):
    finished = example(name)
    page, metric = Page(finished), finished.metrics["metric"]
    for system in ("vote", "label_model", "model"):
        scores = finished.metrics["scores"]["test"][system]
        low, high = scores["interval"]
        assert low < scores[metric] < high
        assert f"{100 * scores[metric]:.1f} {100 * low:.1f}\u2013{100 * high:.1f}" in page.text
    assert {"Overlap", "Conflict", "Confusion", "Precision and recall", "Calibration", "Confidence"} < page.plots
    assert "Training curve" in page.plots
    assert "Strongest features" in page.text
    assert all(value.startswith(("#", "data:")) for key, value in page.attributes if key in ("src", "href"))
    assert str(finished.path.parent) not in page.source


def test_new_facts_come_with_their_evidence(example):
    finished = example("relate")
    facts = pd.read_csv(finished.path / "facts.tsv", sep="\t")
    assert facts[facts.status == "new"].evidence_1.iloc[0] in Page(finished).text


def test_users_text_stays_text(marked_up, markup):
    page = Page(marked_up)
    assert (page.tags["script"], page.tags["img"]) == (1, 0)
    assert not [key for key, _ in page.attributes if key.startswith("on")]
    assert all(text in page.text for text in markup)
    assert not re.search("[\x00\u202e]", page.source)


@pytest.mark.full
def test_it_stays_small_and_still_lists_300_lfs(crowded):
    assert (crowded.path / "report.html").stat().st_size < 2_000_000
    page = Page(crowded)
    assert [page.matches(n) for n in range(300)] == [{f"word{n}"} for n in range(300)]


def test_a_page_that_is_too_large_loses_rows_before_lfs(messages, monkeypatch):
    whole = Page(messages.finish(messages.lfs, messages.rows(200)))
    monkeypatch.setattr("pipeline.report.page._MAX_BYTES", len(whole.source) - 15_000)
    thinned = Page(messages.finish(messages.lfs, messages.rows(200)))
    assert len(thinned.source.encode()) <= len(whole.source) - 15_000
    assert all(thinned.matches(lf) for lf in range(len(messages.lfs)))


@pytest.mark.parametrize("name", ["tag", "relate"])
def test_spans_and_relations_can_be_labelled_without_gold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "configs" / name)
    config = tomllib.loads(Path("config.toml").read_text("utf-8"))
    config["data"] = {key: value for key, value in config["data"].items() if key not in ("test", "dev", "gold")}
    page = Page(label(config, tmp_path / "run"))
    assert page.plots == {"Overlap", "Conflict", "Confidence"}
    assert "There is no gold to score against" in page.text


def test_a_rare_lf_has_its_rows_however_large_the_data(messages):
    train = pd.concat([messages.rows(9_000), pd.DataFrame({"text": ["a JACKPOT!"]})])
    page = Page(messages.finish([messages.lf("rare", ["jackpot"], "spam"), *messages.lfs], train))
    assert page.matches(0) == {"JACKPOT"}
    assert "3,000 of the 9,001 training rows" in page.text


def test_a_match_is_shown_in_the_column_that_the_lf_reads(messages):
    lf = {"kind": "regex", "name": "sender", "pattern": r"\d+", "label": "spam", "column": "sender"}
    assert Page(messages.finish([lf, *messages.lfs], messages.rows(50).assign(sender="no 88a"))).matches(0) == {"88"}


def test_labelling_without_gold_shows_what_it_can(messages):
    page = Page(messages.finish(messages.lfs, messages.rows(100)))
    assert page.plots == {"Overlap", "Conflict", "Confidence"}
    assert "Trained model" not in page.text
    assert "Measured accuracy" not in page.text


@pytest.mark.parametrize("scored", [False, True])
def test_a_supervised_run_has_no_lfs(messages, scored):
    page = Page(messages.finish([], messages.rows(100), test=messages.rows(50, 1) if scored else None, trains=True))
    assert "Labeling functions" not in page.text
    assert "Strongest features" in page.text
    assert ("Confusion" in page.plots) == scored


def test_several_labels_on_a_row_are_no_conflict(messages):
    rows = messages.rows(200)
    rows = pd.DataFrame({"text": rows.text + " " + rows.text[::-1].values})
    rows["truth"] = [
        sorted({*pair}) for pair in zip(messages.rows(200).truth, messages.rows(200).truth[::-1], strict=True)
    ]
    finished = messages.finish(messages.lfs, rows, test=rows, trains=True, multi_label=True)
    assert "LFs conflict 0.0%" in Page(finished).text
    assert {"conflict", "outvoted"}.isdisjoint(finding["kind"] for finding in finished.metrics["findings"])


@pytest.mark.parametrize("kind", ["crf", "hmm"])
def test_plain_tags_are_shown_one_by_one(tmp_path, kind):
    rows = pd.DataFrame({"tokens": [["dogs", "bark"], ["cats", "purr"]] * 10, "tags": [["NOUN", "VERB"]] * 20})
    config = {"task": "tag", "data": {"tokens": "tokens", "gold": "tags"}, "model": {"kind": kind}}
    page = Page(run(config, tmp_path / "run", train=rows, test=rows.assign(tags=[["VERB", "VERB"]] * 20)))
    assert "Mistakes 100.0%" in page.text
    assert "Confusion" in page.plots
