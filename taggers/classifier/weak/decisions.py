"""Sets the class prior and the thresholds, from probabilities alone."""

import numpy as np
from scipy import optimize

from taggers.classifier.objective import as_probabilities, normalise

METRICS = ("accuracy", "f1", "macro_f1")

_MIN_THRESHOLD = 0.1
_MIN_VOTE_WEIGHT = 0.5


def toward_prior(scores: np.ndarray, prior: np.ndarray, multi_label: bool) -> np.ndarray:
    """The shift under which the rows' mean probabilities are `prior`."""

    def objective(shift: np.ndarray) -> tuple[float, np.ndarray]:
        probabilities, log_z = normalise(scores + shift, multi_label)
        return log_z.mean() - prior @ shift, probabilities.mean(axis=0) - prior

    return optimize.minimize(objective, np.zeros(len(prior)), jac=True, method="L-BFGS-B").x


def best_thresholds(probabilities: np.ndarray, metric: str, multi_label: bool) -> np.ndarray:
    """For each class the threshold with the best expected score, were these probabilities right."""
    thresholds = np.full(probabilities.shape[1], 0.5)
    if metric == "macro_f1":
        thresholds[:] = [_best_for_f1(column) for column in probabilities.T]
    elif metric == "f1":
        last = _best_for_f1(probabilities[:, -1])
        thresholds[:-1], thresholds[-1] = 0.5 if multi_label else 1 - last, last
    return thresholds


def _best_for_f1(probabilities: np.ndarray) -> float:
    """Half of the best F1 that can be expected (Lipton et al. 2014)."""
    hits = np.cumsum(np.sort(probabilities)[::-1])
    return max(_MIN_THRESHOLD, float(np.max(hits / (np.arange(1, len(hits) + 1) + hits[-1]))))


def weigh_votes(scores: np.ndarray, evidence: np.ndarray, multi_label: bool) -> float:
    """The weight of the votes' evidence beside the model's held-out scores.

    The model was trained on the votes, so they count in full only where it cannot predict them: one minus R squared.
    """
    if not len(scores):
        return 1.0
    ours, theirs = as_probabilities(scores, multi_label), as_probabilities(evidence, multi_label)
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    r_squared = np.vdot(ours, theirs) ** 2 / max(np.vdot(ours, ours) * np.vdot(theirs, theirs), 1e-12)
    return max(_MIN_VOTE_WEIGHT, 1 - float(r_squared))
