import json
import re
import tomllib
from pathlib import Path

import pytest

from labeling_functions import InputError
from pipeline import init, run
from pipeline.tasks.registry import TASKS, config_classes
from pipeline.tasks.schema import SCHEMA_FILE, schema_text

ROOT = Path(__file__).parents[2]


def add_first_rule(config, old, new):
    """Take the # signs from the last sample rule, as the file says to."""
    text = Path(config).read_text("utf-8")
    rule = re.findall(r"# \[\[lf\]\]\n(?:# .*\n)+", text)[-1]
    Path(config).write_text(text.replace(rule, re.sub("(?m)^# ", "", rule).replace(old, new)), "utf-8")


def test_an_unlabelled_csv_runs_with_its_first_rule(weakly):
    lines = [f"{n};north;{'a prize for you' if n % 2 else 'lunch at home'} {n}" for n in range(40)]
    Path("my rows.csv").write_text("\n".join(['ID;Region;"What ""they"" said"', *lines]))
    assert weakly("init", "project", "--data", "my rows.csv", "--labels", "ham,spam")[0] == 0
    data = tomllib.loads(Path("project/config.toml").read_text())["data"]
    assert data == {"train": "../my rows.csv", "text": 'What "they" said', "id": "ID"}
    assert "Add an [[lf]]" in weakly("run", "project/config.toml")[2]
    add_first_rule("project/config.toml", "a word", "prize")
    assert weakly("run", "project/config.toml", "--out", "run")[0] == 0
    with pytest.raises(InputError, match="left alone"):
        init("project", "my rows.csv")


def test_a_file_of_spans_gives_a_tagging_project():
    project = init("project", ROOT / "configs/tag/test.jsonl")
    assert (project["task"], project["labels"], project["data"]["gold"]) == ("tag", ["DATE", "LOC", "ORG"], "entities")
    add_first_rule(project["config"], "A Name", "The")
    assert run(project["config"], "run").lfs["votes"]["first_rule"] > 0


@pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning")
def test_a_file_of_pairs_gives_a_relation_project():
    lines = [f"A{n} {'founded' if n % 2 else 'met'} B{n},A{n},B{n}" for n in range(40)]
    Path("pairs.csv").write_text("\n".join(["text,head,tail", *lines]))
    project = init("project", "pairs.csv", labels=["founder"])
    add_first_rule(project["config"], "a word", "founded")
    assert run(project["config"], "run").labels["relations"][:2].tolist() == [[], ["founder"]]


def test_a_table_of_numbers_with_labels_runs_at_once():
    Path("rows.csv").write_text("\n".join(["age,hours,Label", *(f"{n},{n % 7},{n > 20}" for n in range(40))]))
    project = init("project", "rows.csv")
    assert project["data"] == {"train": "../rows.csv", "features": ["age", "hours"], "gold": "Label"}
    assert run(project["config"], "run").predict([{"age": 39, "hours": 1}])["label"][0] == "True"


def test_the_published_schema_is_current():
    assert config_classes() == {name: task().config for name, task in TASKS.items()}
    assert (ROOT / SCHEMA_FILE).read_text("utf-8") == schema_text(), f"Run: weakly schema > {SCHEMA_FILE}"


def test_the_schema_describes_the_keys_and_requires_none_that_can_be_left_out():
    sections = json.loads(schema_text())["$defs"]
    assert sections["Regex"]["required"] == ["name", "pattern"]
    assert "required" not in sections["Gazetteer"]
    assert sections["TagData"]["additionalProperties"] is False
    assert "weakly suggest" in sections["TagData"]["properties"]["labelled"]["description"]
    assert set(re.findall(r'"#/\$defs/(\w+)"', schema_text())) == set(sections)
