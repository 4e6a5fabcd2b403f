import json

import numpy as np
import pandas as pd
import pytest

from labeling_functions._runtime.errors import WeaklyWarning
from pipeline import run

pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")

CONFIG = """
task = "classify"
labels = ["sport", "politics"]
multi_label = true
metric = "macro_f1"
data = {train = "train.csv", dev = "dev.csv", test = "test.csv", gold = "topics", text = "text", features = ["age"]}
lf = [
    {kind = "keywords", name = "goal", words = ["goal"], label = "sport"},
    {kind = "keywords", name = "vote", words = ["vote"], label = "politics"},
]
"""


def metrics_of(folder, no_topic):
    random = np.random.default_rng(0)
    for name, size in (("train", 400), ("dev", 60), ("test", 200)):
        truth = random.random((size, 2)) < 0.4
        pools = (
            ["the", "news", *["goal", "match", "team"] * a, *["vote", "senate", "bill"] * b] for a, b in truth.tolist()
        )
        table = pd.DataFrame({"text": [" ".join(random.choice(pool, 8)) for pool in pools]})
        table["age"] = np.where(random.random(size) < 0.1, np.nan, random.integers(18, 80, size))
        if name != "train":
            table["topics"] = [";".join(np.array(["sport", "politics"])[row]) or no_topic for row in truth]
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "config.toml").write_text(CONFIG)
    run(folder / "config.toml", out=folder / "run")
    return json.loads((folder / "run" / "metrics.json").read_text())


def test_a_multi_label_project_beats_its_rules_and_says_what_dev_picked(tmp_path):
    metrics = metrics_of(tmp_path, no_topic="[]")
    test = metrics["scores"]["test"]
    assert test["rows"] == 200
    assert test["model"]["macro_f1"] > test["vote"]["macro_f1"] + 0.05
    assert metrics["facts"]["picked on the dev rows"]["l2"] in (0.1, 1, 10)


def test_empty_gold_that_may_mean_no_label_is_pointed_out(tmp_path):
    with pytest.warns(WeaklyWarning, match=r"\.csv, line \d+: an empty gold cell.*write \[\]"):
        assert metrics_of(tmp_path, no_topic="")["scores"]["test"]["rows"] < 200
