"""Makes probabilities hold on new rows. A score is a log probability, or under `multi_label` log odds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize

from taggers.classifier.objective import log_loss

_MIN_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Calibration:
    """One scale for the scores, a shift for each class, and the loss that they reached where they were fitted."""

    scale: float
    shift: np.ndarray
    loss: float = 0.0

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        return scores * self.scale + self.shift

    def then(self, other: Self) -> Self:
        return replace(other, scale=self.scale * other.scale, shift=other(self.shift))

    def shifted(self, by: np.ndarray) -> Self:
        return replace(self, shift=self.shift + by)


def calibrate(
    scores: np.ndarray, targets: np.ndarray, weights: np.ndarray, multi_label: bool, *, min_scale: float, pull: float
) -> Calibration:
    """The scale and shifts with the least log loss, held toward changing nothing by a quadratic `pull`."""
    unchanged = np.r_[1.0, np.zeros(scores.shape[1])]

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        change = vector - unchanged
        loss, errors = log_loss(scores * vector[0] + vector[1:], targets, weights, multi_label)
        gradient = np.r_[np.vdot(errors, scores), errors.sum(axis=0)]
        return loss + pull / 2 * change @ change, gradient + pull * change

    bounds = [(min_scale, None)] + [(None, None)] * scores.shape[1]
    best = optimize.minimize(objective, unchanged, jac=True, bounds=bounds, options={"ftol": 1e-7})
    return Calibration(float(best.x[0]), best.x[1:], float(best.fun))


def as_scores(probabilities: np.ndarray, multi_label: bool) -> np.ndarray:
    clipped = np.clip(probabilities, _MIN_PROBABILITY, 1 - _MIN_PROBABILITY)
    return np.log(clipped / (1 - clipped) if multi_label else clipped)


def smoothed(probabilities: np.ndarray, uncertainty: float | np.ndarray, multi_label: bool) -> np.ndarray:
    """Label smoothing: the share `uncertainty` is spread evenly."""
    return (1 - uncertainty) * probabilities + uncertainty / (2 if multi_label else probabilities.shape[-1])
