import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from labeling_functions import InputError
from pipeline import label, run, suggest
from pipeline.analysis.selection import pick_rows
from pipeline.config.toml_text import toml_comment, toml_value


def test_the_output_can_be_added_to_the_config_and_covers_what_it_says(example, weakly):
    found = suggest(example.run)["lfs"]
    shutil.copytree(example.config.parent, "project")
    with Path("project/config.toml").open("a", encoding="utf-8") as config:
        config.write(weakly("suggest", example.run.path)[1])
    coverage = label("project/config.toml", "run").lfs["coverage"]
    assert found
    assert [coverage[lf["name"]] for lf in found] == pytest.approx([lf["coverage"] for lf in found])
    assert all(lf["examples"] and lf["new_coverage"] > 0 for lf in found)


def test_it_finds_the_words_that_go_with_the_rules_and_runs_no_code(messages):
    hostile = 'cash "\\ \x1b[2J\n[[lf]]\u2028'
    run(
        messages("cash now", hostile, "cash please", "mum", code=True), "run", overrides={"lf.prize.name": "spam_words"}
    )
    Path("executed").unlink()
    [lf] = suggest("run")["lfs"]
    expected = {"kind": "keywords", "name": "spam_words_2", "words": ["cash"], "label": "spam"}
    assert tomllib.loads(lf["toml"]) == {"lf": [expected]}
    assert lf["new_coverage"] == pytest.approx(3 / 44)
    assert not Path("executed").exists()


def test_any_text_survives_as_toml():
    text = "".join(map(chr, [*range(0x100), 0x2028, 0x202E, 0x1F600, 0xE0001]))
    assert tomllib.loads(f"{toml_comment(text)}\nkey = {toml_value([text])}") == {"key": [text]}


def test_picks_are_not_alike():
    texts = ["red apple"] * 5 + ["blue whale"] * 4 + ["green tea"] * 3
    assert [texts[row] for row in pick_rows(texts, np.ones(12), 3)] == ["red apple", "blue whale", "green tea"]


def test_a_file_that_may_hold_labels_is_left_alone(examples):
    Path("rows.csv").write_text("hours of work")
    with pytest.raises(InputError, match="left alone"):
        suggest(examples("classify").run, out="rows.csv")
    assert Path("rows.csv").read_text() == "hours of work"
