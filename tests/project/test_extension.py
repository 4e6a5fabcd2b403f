"""An LF kind, a model kind and a task, each added as docs/architecture.md says and with nothing else."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field

import weakly
from generative.base import Model
from generative.partition import total, zipped
from pipeline.config.lf_sections import Keywords, VotingSection
from pipeline.config.sections import kind_by_default
from pipeline.tasks.classify.config import ClassifierSection, ClassifyConfig, LogLinearSection
from pipeline.tasks.classify.reading import ClassifyReading
from pipeline.tasks.registry import TASKS


class Longer(VotingSection):
    kind: Literal["longer"] = "longer"
    than: int

    def build(self, labels):
        vote, than = self.vote(labels), self.than
        return [weakly.labeling_function(name=self.name)(lambda row: vote if len(row.text) > than else None)]


class NearestLength(Model):
    """The class whose rows have the nearest mean length."""

    def __init__(self, classes=None, columns=None, multi_label=False, scale=1.0):
        self.classes, self.columns, self.multi_label, self.scale = classes, columns, multi_label, scale

    def fit(self, X, votes, label_model, *, gold, dev):
        lengths, rows = total(zipped(X, votes, gold).results(self._sums, label_model))
        self.means_ = lengths / rows
        return self

    def _sums(self, partition, label_model):
        shares = label_model.predict_proba(partition.votes)
        return partition.rows["text"].str.len().to_numpy() @ shares, shares.sum(axis=0)

    def predict_proba(self, X, votes=None):
        nearness = 1 / (self.scale + np.abs(X["text"].str.len().to_numpy()[:, None] - self.means_))
        return nearness / nearness.sum(axis=1, keepdims=True)

    def decide(self, probabilities):
        return [self.classes[at] for at in probabilities.argmax(axis=1)]


class NearestLengthSection(ClassifierSection):
    kind: Literal["nearest_length"] = "nearest_length"
    scale: float | None = None

    def model_class(self):
        return NearestLength


class ExchangeConfig(ClassifyConfig):
    task: Literal["exchange"]
    lf: list[Annotated[Keywords | Longer, Field(discriminator="kind")]] = []  # noqa: RUF012
    model: Annotated[
        LogLinearSection | NearestLengthSection, Field(discriminator="kind"), kind_by_default("loglinear")
    ] = Field(default_factory=LogLinearSection)


class ExchangeReading(ClassifyReading):
    """A question and its answer make one text."""

    def require_inputs(self, table):
        table.column("question"), table.column("answer")

    def prepare(self, rows, table):
        rows.frame["text"] = list(map(" ".join, zip(table.texts("question"), table.texts("answer"), strict=True)))
        return rows


@pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")
@pytest.mark.parametrize("chunk_rows", [None, 7])
def test_all_three_run_from_a_config(chunk_rows, tmp_path, monkeypatch):
    task = replace(TASKS["classify"](), config=ExchangeConfig, reading=ExchangeReading)
    monkeypatch.setitem(TASKS, "exchange", lambda: task)
    config = {
        "task": "exchange",
        "labels": ["curt", "helpful"],
        "data": {"gold": "truth"},
        "lf": [
            {"kind": "longer", "name": "long", "than": 25, "label": "helpful"},
            {"kind": "keywords", "name": "refuses", "words": ["no"], "label": "curt"},
        ],
        "model": {"kind": "nearest_length"},
        "engine": {"chunk_rows": chunk_rows},
    }
    answers = {"no": "curt", "never": "curt", "gladly, and here is how": "helpful"}
    rows = [{"question": "Help?", "answer": answer, "truth": truth} for answer, truth in answers.items()] * 10
    finished = weakly.run(config, tmp_path / "run", train=rows)
    scores = finished.metrics["scores"]["train"]
    assert (scores["vote"]["accuracy"], scores["model"]["accuracy"]) == (pytest.approx(5 / 6), 1)
    assert finished.config["model"] == {"kind": "nearest_length", "scale": 1.0}
    assert "helpful" in (finished.path / "report.html").read_text("utf-8")
