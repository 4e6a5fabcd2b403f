"""The scores that every task derives from its counts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

Labelled = Iterable[tuple[Any, ...]]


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


def set_scores(gold: Iterable[Labelled], predicted: Iterable[Labelled]) -> dict[str, Any]:
    """Over groups of spans or facts, each a tuple that ends in its label. A right one is in its group's gold."""
    correct, found, true = Counter[str](), Counter[str](), Counter[str]()
    for wanted, given in zip(map(set, gold), map(set, predicted), strict=True):
        correct.update(label for *_, label in wanted & given)
        found.update(label for *_, label in given)
        true.update(label for *_, label in wanted)
    counts = {label: (correct[label], found[label], true[label]) for label in sorted(found | true)}
    return precision_recall_f1(correct.total(), found.total(), true.total()) | by_class(counts)


def indicators(labels: Sequence[Any], classes: Sequence[str]) -> np.ndarray:
    """A row for each label or list of labels, with 1 under its classes."""
    positions = {name: position for position, name in enumerate(classes)}
    marks = np.zeros((len(labels), len(classes)))
    for row, label in enumerate(labels):
        for name in label if isinstance(label, list) else () if label is None else (label,):
            marks[row, positions[name]] = 1
    return marks
