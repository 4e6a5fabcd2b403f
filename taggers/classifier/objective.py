"""The log-linear model's training objective: cross-entropy against probabilities, plus an L2 penalty."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit

from taggers.features.matrix import FeatureMatrix


@dataclass(frozen=True)
class CrossEntropy:
    """An objective over one flat vector: a weight for each feature and column, then an intercept for each score.

    `targets` has a column for each score. Scores compete in a softmax, unless they are `independent` yes-or-no
    questions. It is a sum over rows, so the objectives of chunks add up to that of the whole, given shares of `l2`.
    """

    features: FeatureMatrix
    targets: np.ndarray
    row_weights: np.ndarray
    l2: float
    independent: bool

    @property
    def n_scores(self) -> int:
        return self.targets.shape[1]

    @property
    def size(self) -> int:
        return self.features.width * (self.n_scores // self.features.lines) + self.n_scores

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the feature weights and of the intercepts."""
        return vector[: -self.n_scores].reshape(-1, self.n_scores // self.features.lines), vector[-self.n_scores :]

    def __call__(self, vector: np.ndarray, gradient: np.ndarray) -> float:
        weights, intercepts = self.split(vector)
        scores = self.features.times(weights) + intercepts
        # loss = log Z - targets . scores, so d loss / d scores = predicted - targets
        predicted, log_z = normalise(scores, self.independent)
        loss = self.row_weights @ (log_z - np.einsum("ij,ij->i", self.targets, scores))
        errors = (predicted - self.targets) * self.row_weights[:, None]
        of_weights, of_intercepts = self.split(gradient)
        np.multiply(weights, self.l2, out=of_weights)
        of_weights += self.features.transposed_times(errors)
        of_intercepts[:] = errors.sum(axis=0)
        return float(loss + self.l2 / 2 * np.vdot(weights, weights))

    def curvatures(self) -> np.ndarray:
        """Along each weight, near the start."""
        curvatures = np.empty(self.size)
        of_weights, of_intercepts = self.split(curvatures)
        by_row = np.outer(self.row_weights / 4, np.ones(self.features.lines))
        of_weights[:] = self.features.squared().transposed_times(by_row) + self.l2
        of_intercepts[:] = self.row_weights.sum() / 4
        return curvatures

    def preconditioner(self) -> np.ndarray:
        return preconditioner_for(self.curvatures())

    def part(self, rows: np.ndarray) -> Self:
        """The objective of some rows, with their share of the penalty."""
        l2 = self.l2 * len(rows) / len(self.targets)
        return replace(
            self, features=self.features[rows], targets=self.targets[rows], row_weights=self.row_weights[rows], l2=l2
        )


def preconditioner_for(curvatures: np.ndarray) -> np.ndarray:
    """One over each weight's curvature, for features as large as an intercept's (the last) or larger.

    Rare features are corrected by the square root alone: they come in groups, each of which would else be
    stepped as if it were alone. On text this halves the rounds.
    """
    return 1 / np.sqrt(np.where(curvatures > 0, curvatures, 1.0) * np.maximum(curvatures, curvatures[-1]))


def normalise(scores: np.ndarray, independent: bool) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities, and the log of each row's normaliser."""
    if independent:
        return expit(scores), np.logaddexp(0, scores).sum(axis=1)
    by_class = np.ascontiguousarray(scores.T)  # Reducing a few long rows is much faster than many short ones.
    highest = by_class.max(axis=0)
    shifted = np.exp(by_class - highest)
    totals = shifted.sum(axis=0)
    return (shifted / totals).T, highest + np.log(totals)
