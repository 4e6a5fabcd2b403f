"""Rows for a person to give a class: how they are shown, how the answer is read, and which are uncertain."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix
from pipeline.io.writing.tools.marks import MarkedText, Tagset
from pipeline.tasks.cells import NOTHING, names_in
from pipeline.tasks.classify.classifier import Classifier
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.reading import ClassGold, ClassifyReading, ClassRows
from pipeline.tasks.protocols import Labelling


class ClassifyLabelling(Labelling[LabelMatrix, ClassGold, Classifier]):
    def __init__(self, config: ClassifyConfig) -> None:
        self.config, self._reading = config, ClassifyReading(config)

    def texts(self, rows: ClassRows) -> list[str]:
        """If the model reads no text, the values that it does read."""
        if (column := self.config.data.text_column) in rows.frame:
            return rows.frame[column].fillna("").astype(str).tolist()
        columns = [name for name in self._reading.inputs() if name in rows.frame]
        return [" ".join(map(_named_value, columns, row)) for row in rows.frame[columns].to_numpy(object).tolist()]

    def answers(self, predictions: pd.DataFrame) -> list[str]:
        return ["; ".join(label) or NOTHING if isinstance(label, list) else label for label in predictions["label"]]

    def gold_in(self, cell: object, row: Mapping[str, Any]) -> ClassGold | None:
        classes, multi_label = self.config.label_space
        return self._reading.gold_in(names_in(cell, classes) if multi_label and not isinstance(cell, dict) else cell)

    def tagset(self) -> Tagset:
        return Tagset("classes" if self.config.multi_label else "class", self.config.label_space.names)

    def marked(self, results: pd.DataFrame) -> Iterator[MarkedText]:
        """With several classes, the score is that of the least certain decision."""
        rows = zip(results["text"], results["label"], results["probabilities"], strict=True)
        for row, (text, label, shares) in enumerate(rows):
            if isinstance(label, list):
                score = min(share if name in label else 1 - share for name, share in shares.items())
                yield MarkedText(text, row, classes=label, score=score)
            else:
                yield MarkedText(text, row, classes=None if label is None else [label], score=shares.get(label))

    def uncertainty(self, model: Classifier, rows: ClassRows) -> np.ndarray:
        """From 0.5 to 1: higher the nearer a row that no LF covers is to being decided otherwise.

        Covered rows all count the same. The label model takes their gold for a fair sample, and would think little of
        good LFs if it were shown only the rows on which they are uncertain.
        """
        odds = model.predict_proba(rows.frame) / getattr(model, "thresholds_", 0.5)
        if self.config.multi_label:
            nearness = np.minimum(odds, 1 / np.maximum(odds, 1)).max(axis=1)
        else:
            second, first = np.sort(odds, axis=1)[:, -2:].T
            nearness = second / first
        return (1 + nearness * ~rows.matrix.covered) / 2


def _named_value(name: str, value: object) -> str:
    return f"{name}={' '.join(f'{number:.4g}' for number in value[:50]) if isinstance(value, np.ndarray) else value}"
