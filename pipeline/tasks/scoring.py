"""The scores that every task derives from its counts."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any


def precision_recall_f1(correct: float, predicted: float, true: float) -> dict[str, float]:
    return {
        "precision": float(correct / predicted) if predicted else 0.0,
        "recall": float(correct / true) if true else 0.0,
        "f1": float(2 * correct / (predicted + true)) if predicted + true else 0.0,
    }


def by_class(counts: Mapping[str, tuple[float, float, float]]) -> dict[str, Any]:
    """From each class's correct, predicted and true counts: its scores, and the mean F1 of those that the gold has."""
    classes = {name: precision_recall_f1(*three) | {"support": int(three[2])} for name, three in counts.items()}
    present = [scores["f1"] for scores in classes.values() if scores["support"]]
    return {"macro_f1": fmean(present) if present else 0.0, "classes": classes}
