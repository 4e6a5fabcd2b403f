"""From votes on candidates to their relations, a relation model, its scores and the reasons for a relation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import generative
from labeling_functions import LabelMatrix
from pipeline.dataset import Dataset
from pipeline.metrics import Counts, indicators
from pipeline.rows import Rows
from pipeline.tasks.accounts import Account, feature_reasons, vote_accounts
from pipeline.tasks.protocols import Findings, Learning
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.gold import PairGold
from pipeline.tasks.relate.reading import PairRows

if TYPE_CHECKING:
    from generative.rows.base import RowModel
    from taggers import RelationClassifier

_MAX_PROBABILITIES_WRITTEN = 10


@dataclass
class RelateLearning(Learning[LabelMatrix, PairGold, "RowModel", "RelationClassifier"]):
    config: RelateConfig

    @property
    def _relations(self) -> list[str]:
        return self.config.label_space.names

    def majority_vote(self) -> RowModel:
        return generative.MajorityVote(self._relations, multi_label=True)

    def label_model(self) -> RowModel:
        return self.config.label_model.create(classes=self._relations, multi_label=True)

    def plain_gold(self, rows: PairRows) -> list[Any] | None:
        known = set(self._relations)
        return rows.gold and [gold and [name for name in gold.relations if name in known] for gold in rows.gold]

    def labels(self, label_model: RowModel | None, rows: PairRows, gold: list[Any] | None = None) -> pd.DataFrame:
        if label_model is None:
            return self._table(rows, indicators(gold or [], self._relations), 0.5)
        return self._table(rows, label_model.predict_proba(rows.matrix, gold), 0.5)

    def train(
        self, train: Dataset[LabelMatrix], dev: PairRows | None, label_model: RowModel | None
    ) -> RelationClassifier:
        tokenizer = self.config.tokens_by
        model = self.config.model.create(classes=self._relations, tokenizer=tokenizer if tokenizer.is_named else None)
        if label_model is None:
            known = train.unvoted.view(Rows.known)
            return model.fit(known.view(attrgetter("frame")), known.view(self.plain_gold))
        frames, gold = train.unvoted.view(attrgetter("frame")), train.gold(self.plain_gold)
        return model.fit(frames, train.matrices, label_model, gold=gold, knowledge_bases=self.config.knowledge_bases)

    def review(self, train: Dataset, label_model: RowModel | None, model: RelationClassifier | None) -> Findings:
        if model is None:
            return Findings()
        from pipeline.tasks.relate.found_facts import found_by

        return found_by(
            model, label_model, train.rows.view(Rows.known) if label_model is None else train.rows, self.config
        )

    def predict(self, model: RelationClassifier, rows: PairRows, votes: LabelMatrix | None = None) -> pd.DataFrame:
        bases = [] if votes is None else self.config.knowledge_bases
        return self._table(rows, model.predict_proba(rows.frame, votes, bases), model.threshold_)

    def _table(self, rows: PairRows, probabilities: np.ndarray, threshold: float) -> pd.DataFrame:
        names, passing = np.array(self._relations, object), (probabilities > threshold).sum(axis=1)
        width = max(_MAX_PROBABILITIES_WRITTEN, passing.max(initial=0))
        order = np.argsort(-probabilities, axis=1, kind="stable")[:, :width]
        ranked, shares = names[order].tolist(), np.take_along_axis(probabilities, order, axis=1).round(6).tolist()
        columns = {name: rows.frame[name].tolist() for name in ("row", "text")}
        for side in ("head", "tail"):
            fields = {
                field or "name": rows.frame[f"{side}_{field}".strip("_")].tolist()
                for field in ("", "id", "type", "start", "end")
            }
            columns[side] = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        columns["relations"] = [row[:count] for row, count in zip(ranked, passing.tolist(), strict=True)]
        columns["probabilities"] = [
            dict(zip(row[: max(count, _MAX_PROBABILITIES_WRITTEN)], values, strict=False))
            for row, values, count in zip(ranked, shares, passing.tolist(), strict=True)
        ]
        return pd.DataFrame(columns, dtype=object)

    def counts(self, predictions: pd.DataFrame, rows: PairRows) -> Counts:
        """A line for each input row. Its candidates share a text, so the bootstrap draws them together."""
        true, found = defaultdict[int, list[Any]](list), defaultdict[int, list[Any]](list)
        for row, gold, relations in zip(rows.frame["row"], rows.known_gold, predictions["relations"], strict=True):
            true[row] += [(gold.unit, name) for name in gold.relations]
            found[row] += [(gold.unit, name) for name in relations]
        return Counts.of_sets(true.values(), found.values())


def accounts(
    config: RelateConfig, label_model: RowModel | None, model: RelationClassifier | None, row: PairRows
) -> Iterator[Account]:
    if label_model is not None:
        yield from vote_accounts(label_model, row.matrix, multi_label=True)
    if model is None:
        return
    probabilities = model.predict_proba(row.frame)
    for relation in model.decide(probabilities)[0] or [model.classes_[probabilities.argmax()]]:
        reasons = feature_reasons(model.explain(row.frame, relation, n=None))
        yield Account("model", None, relation, None, float(probabilities[0, model.classes_.index(relation)]), reasons)
