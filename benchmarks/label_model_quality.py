"""The label model beside its peers on the training rows that have a vote: score, log loss and calibration error."""

import argparse
import importlib.util
import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import softmax

from benchmarks.evaluation_sets import EvaluationSet, evaluation_sets
from benchmarks.measuring import print_table
from generative import LabelModel, MajorityVote, SnorkelLabelModel
from labeling_functions import WeaklyWarning

Method = Callable[[np.ndarray, int], np.ndarray]


def of_model(model: type) -> Method:
    return lambda votes, n_classes: model(list(range(n_classes))).fit(votes).predict_proba(votes)


def dawid_skene(votes: np.ndarray, n_classes: int) -> np.ndarray:
    """50 rounds of EM from the vote, with abstentions ignored and a hundredth of a vote added to each count."""
    rows, lfs = np.nonzero(votes >= 0)
    shape = (len(votes), votes.shape[1] * n_classes)
    said = sparse.csr_array((np.ones(len(rows)), (rows, lfs * n_classes + votes[rows, lfs])), shape)
    beliefs = of_model(MajorityVote)(votes, n_classes)
    for _ in range(50):
        counts = (said.T @ beliefs).reshape(-1, n_classes, n_classes) + 0.01
        confusion = (counts / counts.sum(axis=1, keepdims=True)).reshape(-1, n_classes)
        beliefs = softmax(said @ np.log(confusion) + np.log(beliefs.mean(axis=0) + 1e-12), axis=1)
    return beliefs


def hyper_label_model(votes: np.ndarray, n_classes: int) -> np.ndarray:
    import torch
    from hyperlm import HyperLabelModel

    # Its checkpoint holds a NumPy number, which PyTorch now loads only if told that such numbers are expected.
    scalar = np.float64().__reduce__()[0]
    with torch.serialization.safe_globals([(scalar, "numpy.core.multiarray.scalar"), np.dtype, np.dtypes.Float64DType]):
        model = HyperLabelModel()
    found = np.asarray(model.infer(votes, return_probs=True))
    return np.pad(found, [(0, 0), (0, n_classes - found.shape[1])])


def score(probabilities: np.ndarray, gold: np.ndarray, metric: str) -> float:
    """Percent accuracy, F1 of the last class, or macro F1. Tied classes share a row."""
    chosen = np.isclose(probabilities, probabilities.max(axis=1, keepdims=True), rtol=0, atol=1e-9)
    credit, truth = chosen / chosen.sum(axis=1, keepdims=True), np.eye(probabilities.shape[1])[gold]
    hits = (credit * truth).sum(axis=0)
    if metric == "accuracy":
        return 100 * hits.sum() / len(gold)
    f1 = 200 * hits / np.maximum(credit.sum(axis=0) + truth.sum(axis=0), 1e-9)
    return f1[-1] if metric == "f1" else f1[truth.any(axis=0)].mean()


def log_loss(probabilities: np.ndarray, gold: np.ndarray) -> float:
    return -np.log(probabilities[np.arange(len(gold)), gold].clip(1e-6)).mean()


def calibration_error(probabilities: np.ndarray, gold: np.ndarray) -> float:
    """The mean gap between confidence in the top class and accuracy, over ten equal ranges of confidence."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == gold
    return np.abs(np.bincount(np.minimum(confidence * 10, 9).astype(int), confidence - right)).sum() / len(gold)


def measure(data: EvaluationSet, methods: dict[str, Method]) -> list[float]:
    rows = [row for row in data.rows("train") if max(row["weak_labels"]) >= 0]
    votes, has_gold = np.array([row["weak_labels"] for row in rows]), [row["label"] is not None for row in rows]
    gold = np.array([row["label"] for row in rows if row["label"] is not None])
    found = {name: method(votes, len(data.meta["labels"]))[has_gold] for name, method in methods.items()}
    scores = [score(probabilities, gold, data.meta["metric"]) for probabilities in found.values()]
    return scores + [
        loss(found[name], gold) for loss in (log_loss, calibration_error) for name in ("weakly", "Snorkel")
    ]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", WeaklyWarning)
    methods = {
        "weakly": of_model(LabelModel),
        "vote": of_model(MajorityVote),
        "Snorkel": of_model(SnorkelLabelModel),
        "Dawid-Skene": dawid_skene,
    }
    if importlib.util.find_spec("hyperlm"):
        methods["Hyper LM"] = hyper_label_model
    else:
        print("Hyper LM is left out: pip install hyperlm to include it.\n")
    for suite in ("rules", "crowd", "llm"):
        sets = evaluation_sets(suite)
        figures = np.array([measure(data, methods) for data in sets])
        figures = np.vstack([figures, figures.mean(axis=0)])
        names, metrics = [*(data.name for data in sets), "**mean**"], [*(data.meta["metric"] for data in sets), ""]
        lines = list(zip(names, metrics, figures.tolist(), strict=True))
        print_table(["Set", "Metric", *methods], ([name, metric, *line[:-4]] for name, metric, line in lines))
        headings = ["Set", "Log loss, weakly", "Snorkel", "Calibration error, weakly", "Snorkel"]
        print_table(headings, ([name, *line[-4:]] for name, _, line in lines), digits=3)


if __name__ == "__main__":
    main()
