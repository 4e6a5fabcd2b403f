"""The decision threshold, from positive and unlabelled pairs: the unlabelled ones hold true facts too."""

from dataclasses import dataclass

import numpy as np

# Scores further down are never predicted, and are most of the table.
MAX_PREDICTIONS_PER_LABEL = 200


@dataclass(frozen=True)
class ScoreHistogram:
    """For each distinct held-out score, from the highest: the weight of its `predictions`, and of the labelled `hits`.

    `positives` is the weight of all the labelled facts, whatever their scores.
    """

    scores: np.ndarray
    predictions: np.ndarray
    hits: np.ndarray
    positives: float

    @classmethod
    def of(cls, scores: np.ndarray, labelled: np.ndarray, weights: np.ndarray, n: int) -> "ScoreHistogram":
        """Of the `n` highest `scores`. They and `labelled` are by candidate and relation; `weights`, by candidate."""
        top = np.argpartition(-scores.ravel(), n - 1)[:n] if n < scores.size else np.arange(scores.size)
        weight, positives = weights[top // scores.shape[1]], float(weights @ labelled.sum(axis=1))
        return cls._binned(scores.ravel()[top], weight, weight * labelled.ravel()[top], positives)

    @classmethod
    def _binned(
        cls, scores: np.ndarray, predictions: np.ndarray, hits: np.ndarray, positives: float
    ) -> "ScoreHistogram":
        negated, bins = np.unique(-scores, return_inverse=True)
        return cls(-negated, np.bincount(bins, predictions), np.bincount(bins, hits), positives)

    def __add__(self, other: "ScoreHistogram") -> "ScoreHistogram":
        scores, predictions = np.append(self.scores, other.scores), np.append(self.predictions, other.predictions)
        return self._binned(scores, predictions, np.append(self.hits, other.hits), self.positives + other.positives)


def threshold_and_completeness(histogram: ScoreHistogram) -> tuple[float, float]:
    """The score above which to predict, and c, the share of all true facts that are labelled.

    The most confident predictions are nearly all true, so the labelled share of them is c. With P labelled facts,
    N predictions and H of them labelled, F1 is then 2H / (cN + P).
    """
    predicted, hits, positives = np.cumsum(histogram.predictions), np.cumsum(histogram.hits), histogram.positives
    completeness = max(float(_lower_bound(hits, predicted).max()), 1e-3)
    best = int(np.argmax(hits / (completeness * predicted + positives)))
    # The best F1 of a weak model is to predict nearly everything, so stop at the number of facts that there are.
    last = min(best, int(np.searchsorted(predicted, positives / completeness)))
    around = histogram.scores[last : last + 2]
    return float(around.mean()) if len(around) == 2 else float(around[0]) - 1, completeness


def _lower_bound(hits: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Wilson's, at one standard error, so that a lucky few at the top do not set the estimate."""
    return (hits + 0.5 - np.sqrt(hits * np.maximum(1 - hits / trials, 0) + 0.25)) / (trials + 1)
