"""From votes on rows to their classes, a classifier, its scores and the reasons for a row's class."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import generative
from labeling_functions import LabelMatrix
from labeling_functions._runtime.memory import require_room, room
from pipeline.dataset import Dataset
from pipeline.metrics import Counts, Metrics, indicators
from pipeline.tasks.accounts import Account, feature_reasons, vote_accounts
from pipeline.tasks.classify.classifier import Classifier
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.reading import ClassGold, ClassRows
from pipeline.tasks.protocols import Findings, Learning

if TYPE_CHECKING:
    from generative.rows.base import RowModel

# For each row and class: of a table of labels while it is written, and of one that is held beside others to be scored.
_BYTES_WRITTEN, _BYTES_SCORED = 100, 65


@dataclass
class ClassifyLearning(Learning[LabelMatrix, ClassGold, "RowModel", Classifier]):
    config: ClassifyConfig

    @property
    def _names(self) -> list[str]:
        return self.config.label_space.names

    def majority_vote(self) -> RowModel:
        default = self.config.label_model.default
        return generative.MajorityVote(self._names, default=default, multi_label=self.config.multi_label)

    def label_model(self) -> RowModel:
        more = {"multi_label": True} if self.config.multi_label else {}
        return self.config.label_model.create(classes=self._names, **more)

    def require_room(self, datasets: Mapping[str, Dataset], *, trains: bool) -> None:
        systems = (2 if self.config.lf else 0) + trains * (2 if self.config.lf else 1)
        for name, dataset in datasets.items():
            # First, because smaller partitions are no cure for this one.
            if name == "train" and trains and self.config.lf:
                from taggers.classifier.room import target_bytes
                from taggers.classifier.shards import SAMPLE_ROWS

                target_bytes(min(len(dataset), SAMPLE_ROWS), len(self._names), from_votes=True)
            self._require_room_for(max(size.with_gold for size in dataset.sizes), systems * _BYTES_SCORED)
            if name == "train":
                self._require_room_for(max(size.rows for size in dataset.sizes))

    def _require_room_for(self, rows: int, bytes_each: int = _BYTES_WRITTEN) -> None:
        classes = len(self._names)
        # A round number that leaves room for the tables of all four systems.
        fitting = 10 ** int(np.log10(max(room() / (4 * _BYTES_SCORED * classes), 1)))
        require_room(
            rows * classes * bytes_each,
            f"The probabilities of {classes:,} classes on {rows:,} rows at once",
            f"Set engine.chunk_rows = {fitting}",
        )

    def labels(
        self, label_model: RowModel | None, rows: ClassRows, gold: list[ClassGold | None] | None = None
    ) -> pd.DataFrame:
        self._require_room_for(len(rows))
        if label_model is None:
            labels, probabilities = [None] * len(rows), np.full((len(rows), len(self._names)), 1 / len(self._names))
        else:
            labels, probabilities = list(label_model.predict(rows.matrix)), label_model.predict_proba(rows.matrix)
        if gold is None:
            return self._table(labels, probabilities)
        known = [row for row, label in enumerate(gold) if label is not None]
        probabilities[known] = indicators([gold[row] for row in known], self._names)
        pairs = zip(labels, gold, strict=True)
        return self._table([label if truth is None else truth for label, truth in pairs], probabilities)

    def train(self, train: Dataset[LabelMatrix], dev: ClassRows | None, label_model: RowModel | None) -> Classifier:
        config, frames = self.config, train.unvoted.view(_columns, list(self.config.data.column_kinds()))
        inputs = {"classes": self._names, "columns": config.data.column_kinds(), "multi_label": config.multi_label}
        tuning = None if dev is None else (dev.frame, dev.gold)
        model = config.model.classifier(config.metric, **inputs)
        return model.fit(frames, train.votes, label_model, gold=train.gold(self.plain_gold), dev=tuning)

    def predict(self, model: Classifier, rows: ClassRows, votes: LabelMatrix | None = None) -> pd.DataFrame:
        self._require_room_for(len(rows))
        probabilities = model.predict_proba(rows.frame, votes)
        return self._table(model.decide(probabilities), probabilities)

    def _table(self, labels: Iterable[object], probabilities: np.ndarray) -> pd.DataFrame:
        names, rows = self._names, zip(*probabilities.T.tolist(), strict=True)
        shares = [dict(zip(names, row, strict=True)) for row in rows]
        return pd.DataFrame({"label": list(labels), "probabilities": shares}, dtype=object)

    def counts(self, predictions: pd.DataFrame, rows: ClassRows) -> Counts:
        labels = predictions["label"].tolist()
        truth, picks = indicators(rows.known_gold, self._names), indicators(labels, self._names)
        if self.config.multi_label:
            return Counts.of_marks(truth, picks, (picks == truth).all(axis=1), self._names)
        probabilities = np.array([list(row.values()) for row in predictions["probabilities"]])
        if rows.votes is not None:
            probabilities[~rows.votes.covered] = 1  # With no vote to go on, no class is likelier than another.
        # A row with no label shares its pick among its likeliest classes, as guessing would on average.
        likeliest = probabilities >= probabilities.max(axis=1, keepdims=True) - 1e-9
        picks = np.where(picks.any(axis=1, keepdims=True), picks, likeliest / likeliest.sum(axis=1, keepdims=True))
        return Counts.of_marks(truth, picks, (picks * truth).sum(axis=1), self._names)

    def lf_summary(self, label_model: RowModel | None, model: Classifier | None) -> pd.DataFrame | None:
        if isinstance(label_model, generative.LabelModel):
            from generative.rows.label_model import lf_summary

            return lf_summary(label_model, getattr(model, "lf_accuracies_", None))
        return super().lf_summary(label_model, model)

    def review(self, train: Dataset, label_model: RowModel | None, model: Classifier | None) -> Findings:
        facts: Metrics = {}
        prior = getattr(model, "class_prior_", getattr(label_model, "class_balance_", None))
        if label_model is not None and prior is not None:
            facts["class balance in use"] = dict(zip(self._names, np.asarray(prior).tolist(), strict=True))
        if dependent := getattr(label_model, "dependent_", None):
            facts["dependent LFs, counted about once"] = dependent
        if getattr(model, "tuned_on_dev_", False) and (picked := getattr(model, "settings_", None)):
            facts["picked on the dev rows"] = {"l2": picked.pop("l2")}
            facts |= {f"{name} set on the dev rows": by_class for name, by_class in picked.items()}
        return Findings(facts)


def _columns(rows: ClassRows, names: list[str]) -> pd.DataFrame:
    return rows.frame[names]


def accounts(
    config: ClassifyConfig, label_model: RowModel | None, model: Classifier | None, row: ClassRows
) -> Iterator[Account]:
    classes, multi_label = config.label_space
    if label_model is not None:
        yield from vote_accounts(label_model, row.matrix, multi_label)
    if model is None:
        return
    probabilities = model.predict_proba(row.frame)
    ranked = [classes[at] for at in np.argsort(-probabilities[0], kind="stable")]
    [decided] = model.decide(probabilities)
    for label in map(str, (decided or ranked[:1]) if isinstance(decided, list) else [decided]):
        runner_up = None if multi_label else next(name for name in ranked if name != label)
        reasons = feature_reasons(model.model_.explain(row.frame, label, n=None)) if hasattr(model, "model_") else []
        yield Account("model", None, label, runner_up, float(probabilities[0, classes.index(label)]), reasons)
