"""What is partitioned follows how much text there is, in whichever split and however it is packed."""

from dataclasses import replace

import pandas as pd
import pytest

import weakly
from pipeline.io.reading import read_chunks
from pipeline.io.reading.sizes import sampled_size
from pipeline.runs import runner
from pipeline.tasks import project

ROWS = pd.DataFrame(
    {"text": ["win a prize " * 10, "hi mum " * 10, "hi, you win"] * 200, "gold": ["spam", "ham", "ham"] * 200}
)
LFS = [
    {"kind": "keywords", "name": word, "words": [word], "label": label}
    for word, label in [("win", "spam"), ("mum", "ham")]
]


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")
def test_large_dev_and_test_files_beside_few_training_rows(tmp_path, monkeypatch):
    ROWS.to_csv(file := tmp_path / "gold.csv.gz", index=False)
    config = {"task": "classify", "labels": ["ham", "spam"], "data": {"gold": "gold"}, "lf": LFS}
    whole = weakly.run(config, tmp_path / "whole", train=ROWS[:30], test=file).metrics["scores"]["test"]
    task = replace(project.task_named("classify"), max_bytes_in_memory=20_000, partition_bytes=5_000)
    monkeypatch.setattr(project, "task_named", lambda name: task)
    counts, score = [], runner.score
    monkeypatch.setattr(runner, "score", lambda *given: counts.append(len(given[1].sizes)) or score(*given))
    cut = weakly.run(config, tmp_path / "cut", train=ROWS[:30], test=file).metrics["scores"]["test"]
    assert counts[0] == 1 < counts[1]
    assert [cut[system]["classes"] for system in ("vote", "model")] == [
        whole[system]["classes"] for system in ("vote", "model")
    ]
    assert weakly.run(config, tmp_path / "cut", train=ROWS[:30], dev=file).metrics["scores"]["dev"]["rows"] == len(ROWS)


@pytest.mark.parametrize(
    ("name", "write"), [("a.csv.gz", "to_csv"), ("a.parquet", "to_parquet"), ("a.feather", "to_feather")]
)
def test_the_size_of_a_packed_file(tmp_path, name, write):
    getattr(ROWS, write)(tmp_path / name)
    assert sampled_size(tmp_path / name) == pytest.approx(len(ROWS.to_csv()), rel=0.3)


def test_long_rows_come_in_smaller_chunks(tmp_path):
    pd.DataFrame({"text": [f"{row:1000}" for row in range(100)]}).to_csv(tmp_path / "a.csv", index=False)
    assert list(map(len, read_chunks(tmp_path / "a.csv", max_bytes=40_500))) == [40, 40, 20]
