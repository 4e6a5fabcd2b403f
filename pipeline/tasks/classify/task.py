"""The pieces of the classification task."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import generative
import taggers
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ABSTAIN, spelling_of
from pipeline.io.reading import Table
from pipeline.rows import Rows
from pipeline.tasks.base import Scores, Task
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.scores import class_scores, credit
from pipeline.tasks.scoring import indicators

_LABEL_MODELS = {"generative": "LabelModel", "majority": "MajorityVote", "snorkel": "SnorkelLabelModel"}


class ClassifyTask(Task[ClassifyConfig]):
    large_bytes = 100_000_000
    part_bytes = 8_000_000
    rows_at_once = 50_000

    @property
    def _names(self) -> list[Any]:
        return self.classes.classes

    def _column_kinds(self) -> dict[str, str | None]:
        data = self.config.data
        kinds: dict[str, str | None] = dict.fromkeys(data.features) | dict.fromkeys(data.categorical, "categorical")
        return kinds | {self.text_column: "text"} if data.text or not kinds else kinds

    def input_columns(self) -> list[str]:
        return list(self._column_kinds())

    def settle(self, train: Table) -> None:
        if self.config.labels is None:
            cells = self.each_gold_cell(train, lambda cell, row: self._gold_names(cell))
            self.config.labels = _one_spelling_each(name for names in cells for name in names or ())

    def prepare(self, rows: Rows, table: Table) -> Rows:
        for name, kind in self._column_kinds().items():
            if (column := table.find(name)) and kind:
                rows.frame[name] = pd.Series(table.texts(name), dtype=object)
            elif column:
                rows.frame[name] = _feature_cells(table, name, rows.frame[column])
        return rows

    def require_inputs(self, table: Table) -> None:
        for name in self.input_columns():
            table.column(name)

    def _gold_names(self, cell: Any) -> list[Any]:
        if self.config.multi_label and isinstance(cell, str) and cell.strip() not in (self.config.labels or ()):
            cell = [] if cell.strip() == "[]" else [name for name in re.split(r"[,;|]", cell) if name.strip()]
        if isinstance(cell, list) and not self.config.multi_label:
            raise InputError(f"{cell!r:.60} is a list. For several labels on a row, set multi_label = true.")
        return [self.renamed_gold(name) for name in (cell if isinstance(cell, list) else [cell])]

    def read_gold(self, rows: Rows, table: Table) -> list[Any]:
        def read(cell: Any, row: int) -> Any:
            positions = {self.classes.position(name) for name in self._gold_names(cell)} - {ABSTAIN}
            names = [self._names[position] for position in sorted(positions)]
            return names if self.config.multi_label else next(iter(names), None)

        gold = self.each_gold_cell(table, read)
        if self.config.multi_label and None in gold and any(gold) and [] not in gold:
            warnings.warn(
                f"{table.where(gold.index(None))}: an empty gold cell means that the row was not judged, so it is left "
                "out. For a row that has none of the labels, write [].",
                WeaklyWarning,
                stacklevel=2,
            )
        return gold

    def new_vote(self) -> Any:
        default = self.config.label_model.default
        return generative.MajorityVote(self._names, default=default, multi_label=self.config.multi_label)

    def new_label_model(self) -> Any:
        section = self.config.label_model
        more = {"multi_label": True} if self.config.multi_label else {}
        return section.create(getattr(generative, _LABEL_MODELS[section.kind]), classes=self._names, **more)

    def labels(self, label_model: Any, rows: Rows, gold: list[Any] | None = None) -> pd.DataFrame:
        if label_model is None:
            labels, probabilities = [None] * len(rows), np.full((len(rows), len(self._names)), 1 / len(self._names))
        else:
            labels, probabilities = list(label_model.predict(rows.votes)), label_model.predict_proba(rows.votes)
        if gold is not None:
            known = [row for row, label in enumerate(gold) if label is not None]
            probabilities[known] = indicators([gold[row] for row in known], self._names)
            labels = [label if truth is None else truth for label, truth in zip(labels, gold, strict=True)]
        return self._table(labels, probabilities)

    def _new_model(self) -> Any:
        config = self.config
        settings = {"classes": self._names, "columns": self._column_kinds(), "multi_label": config.multi_label}
        return taggers.WeakClassifier(config.model.create(taggers.LogLinear, **settings), metric=config.metric)

    def train(self, train: Rows, dev: Rows | None, label_model: Any) -> Any:
        return self._new_model().fit(
            train.frame, train.votes, label_model, gold=self.gold_to_fit(train), dev=_tuning(dev)
        )

    def train_in_parts(self, parts: Partitions[Any], sample: Rows, dev: Rows | None, label_model: Any) -> Any:
        return self._new_model()._fit_parts(parts, label_model, _tuning(dev))

    def predict(self, model: Any, rows: Rows, votes: Any = None) -> pd.DataFrame:
        probabilities = model.predict_proba(rows.frame, votes)
        return self._table(list(model.decide(probabilities)), probabilities)

    def _table(self, labels: Sequence[Any], probabilities: np.ndarray) -> pd.DataFrame:
        names, rows = self._names, zip(*probabilities.T.tolist(), strict=True)
        shares = [dict(zip(names, row, strict=True)) for row in rows]
        return pd.DataFrame({"label": labels, "probabilities": shares}, dtype=object)

    def scores(self, predictions: pd.DataFrame, rows: Rows) -> Scores:
        labels = predictions["label"].tolist()
        if self.config.multi_label:
            picks = indicators(labels, self._names)
        else:
            probabilities = np.array([list(row.values()) for row in predictions["probabilities"]])
            if rows.votes is not None:
                probabilities[~rows.votes.covered] = 1  # With no vote to go on, no class is likelier than another.
            picks = credit(labels, probabilities, self._names)
        return class_scores(picks, indicators(rows.gold or [], self._names), self._names, self.config.multi_label)

    def facts(self, label_model: Any, model: Any) -> dict[str, Any]:
        facts: dict[str, Any] = {}
        if (balance := getattr(label_model, "class_balance_", None)) is not None:
            facts["class balance in use"] = dict(zip(self._names, np.asarray(balance).tolist(), strict=True))
        if getattr(label_model, "dependent_", None):
            facts["dependent LFs, counted about once"] = label_model.dependent_
        if model is not None and model.tuned_on_dev_:
            picked = model.settings_
            facts["picked on the dev rows"] = {"l2": picked.pop("l2")}
            facts |= {f"{name} set on the dev rows": by_class for name, by_class in picked.items()}
        return facts


def _tuning(dev: Rows | None) -> tuple[pd.DataFrame, Any] | None:
    known = None if dev is None else dev[dev.with_gold]
    return None if known is None else (known.frame, known.gold)


def _one_spelling_each(labels: Iterable[Any]) -> list[str]:
    """The classes that gold labels name, where "Spam" and "spam", or 1 and 1.0, are one."""
    return sorted({spelling_of(label): str(label).strip() for label in reversed(list(labels))}.values())


def _feature_cells(table: Table, name: str, typed: pd.Series) -> pd.Series:
    """A column of lists as vectors, which a CSV holds as text; any other as the LFs see it."""
    first = next(
        (cell for cell in typed if cell is not None and not (isinstance(cell, str) and not cell.strip())), None
    )
    if isinstance(first, list | tuple | np.ndarray) or (isinstance(first, str) and first.lstrip().startswith("[")):
        return pd.Series(list(table.numbers(name)), dtype=object)
    return typed
