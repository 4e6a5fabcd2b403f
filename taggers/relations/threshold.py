"""Where to draw the line when the unlabelled pairs hold true facts too."""

from typing import NamedTuple

import numpy as np

# Scores this far down are never worth predicting, and are most of the table.
_MOST_GUESSES_FOR_A_LABEL = 200


class Line(NamedTuple):
    threshold: float
    # The share of the true facts that the labels know.
    completeness: float


def draw_line(scores: np.ndarray, labelled: np.ndarray, weights: np.ndarray) -> Line:
    """From held-out scores for each candidate and relation, which of those are labelled, and each candidate's weight.

    The most confident predictions are nearly all true, so the labelled share of them, c, is the share of all true
    facts that are labelled. With P labelled facts, N predictions and H of them labelled, F1 is then 2H / (cN + P).
    """
    kept = min(scores.size, _MOST_GUESSES_FOR_A_LABEL * int(labelled.sum()))
    order = np.argpartition(-scores.ravel(), kept - 1)[:kept]
    order = order[np.argsort(-scores.ravel()[order], kind="stable")]
    ranked, weight = scores.ravel()[order], weights[order // scores.shape[1]]
    # A line can only fall between two different scores.
    ends = np.flatnonzero(np.append(np.diff(ranked) < 0, True))
    predicted, hits = np.cumsum(weight)[ends], np.cumsum(weight * labelled.ravel()[order])[ends]
    positives = float(weights @ labelled.sum(axis=1))
    completeness = max(float(_lower_bound(hits, predicted).max()), 1e-3)
    best = int(np.argmax(hits / (completeness * predicted + positives)))
    # The best F1 of a weak model is to predict nearly everything, so stop at the number of facts that there are.
    end = ends[min(best, int(np.searchsorted(predicted, positives / completeness)))]
    return Line(float(ranked[end : end + 2].mean()) if end + 1 < kept else float(ranked[end]) - 1, completeness)


def _lower_bound(hits: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Wilson's, at one standard error, so that a lucky few at the top do not set the estimate."""
    return (hits + 0.5 - np.sqrt(hits * np.maximum(1 - hits / trials, 0) + 0.25)) / (trials + 1)
