"""A class for all the rest, from `init` to the report."""

import json
import random
import tomllib
from pathlib import Path

import pytest

from labeling_functions import InputError
from pipeline import init

WORDS = {"refund": ["refund", "money", "repay"], "fault": ["broken", "cracked", "faulty"], "Other": ["hi", "thanks"]}


@pytest.fixture(autouse=True)
def rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draw = random.Random(0)
    classes = draw.choices(list(WORDS), [1, 1, 6], k=240)
    lines = [f"message {n} says {' '.join(draw.sample(WORDS[name], 2))},{name}" for n, name in enumerate(classes)]
    Path("rows.csv").write_text("\n".join(["text,team", *lines]))
    Path("gold.csv").write_text("\n".join(["text,label", *lines]))


def written():
    text = Path("project/config.toml").read_text("utf-8")
    return text, tomllib.loads(text).get("label_model", {}).get("default")


@pytest.mark.parametrize("name", ["other", "OTHERS", "None", "Misc.", "none_of_the_above", "N/A", "out-of-scope"])
def test_a_catch_all_label_becomes_the_default_and_gets_no_sample_rule(name):
    assert init("project", "rows.csv", labels=["refund", "fault", name])["default"] == name
    text, default = written()
    assert default == name
    assert '# label = "fault"' in text


@pytest.mark.parametrize("labels", [["ham", "spam"], ["mother", "other_fees"], ["paid", "default"], ["none", "other"]])
def test_otherwise_the_key_is_only_offered(labels):
    assert init("project", "rows.csv", labels=labels)["default"] is None
    text, default = written()
    assert default is None
    assert "# [label_model]\n# default = " in text


def test_a_named_default_comes_before_a_catch_all(weakly):
    status, out, _ = weakly("init", "project", "--data", "rows.csv", "--labels", "other,chat", "--default", "chat")
    assert (status, written()[1]) == (0, "chat")
    assert "label_model.default: 'chat'" in out


def test_a_default_that_cannot_be_is_refused_before_anything_is_written(weakly):
    with pytest.raises(InputError, match="one of the labels"):
        init("project", "rows.csv", labels=["ham", "spam"], default="hamm")
    with pytest.raises(InputError, match="one label a row"):
        init("project", "rows.csv", task="tag", labels=["LOC", "MISC"], default="MISC")
    assert "--data" in weakly("init", "project", "--default", "other")[2]
    assert not Path("project").exists()


def test_a_type_of_entity_is_never_a_default():
    assert init("project", "rows.csv", task="tag", labels=["LOC", "MISC"])["default"] is None


def test_a_catch_all_in_the_gold_is_found_and_the_config_runs_without_rules(weakly):
    assert init("project", "gold.csv")["default"] == "Other"
    assert weakly("run", "project/config.toml", "--out", "run")[0] == 0


def test_nothing_asks_for_rules_for_the_default_class_or_its_rows(weakly):
    init("project", "rows.csv", labels=list(WORDS))
    with Path("project/config.toml").open("a") as config:
        for name in ("refund", "fault"):
            for word in WORDS[name][:2]:
                config.write(f'[[lf]]\nkind = "keywords"\nname = "{word}"\nwords = ["{word}"]\nlabel = "{name}"\n')
    checked, ran = weakly("check", "project/config.toml"), weakly("run", "project/config.toml", "--out", "run")
    assert checked[0] == ran[0] == 0
    said = " ".join([*checked[1:], *ran[1:], Path("run/report.html").read_text("utf-8")])
    for words in ("No LF votes for", "no examples of", "No LF votes on", "a new LF adds most"):
        assert words not in said
    assert [finding["kind"] for finding in json.loads(Path("run/metrics.json").read_text())["findings"]] == ["no_gold"]
