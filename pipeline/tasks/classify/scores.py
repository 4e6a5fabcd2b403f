"""Scores of classes, on every row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.tasks.scoring import by_class, indicators, precision_recall_f1


def credit(labels: Sequence[Any], probabilities: np.ndarray, classes: Sequence[str]) -> np.ndarray:
    """Each row's pick. A row with no label shares it among its likeliest classes, as guessing would on average."""
    likeliest = probabilities >= probabilities.max(axis=1, keepdims=True) - 1e-9
    undecided = np.array([label is None for label in labels])[:, None]
    return np.where(undecided, likeliest / likeliest.sum(axis=1, keepdims=True), indicators(labels, classes))


def class_scores(picks: np.ndarray, truth: np.ndarray, classes: Sequence[str], multi_label: bool) -> dict[str, Any]:
    """Precision, recall and F1 are the last class's. With `multi_label`, accuracy counts rows that are wholly right."""
    correct, predicted, true = (picks * truth).sum(axis=0), picks.sum(axis=0), truth.sum(axis=0)
    return {
        "accuracy": float((picks == truth).all(axis=1).mean() if multi_label else correct.sum() / len(truth)),
        **precision_recall_f1(correct[-1], predicted[-1], true[-1]),
        **by_class({name: (correct[k], predicted[k], true[k]) for k, name in enumerate(classes)}),
    }
