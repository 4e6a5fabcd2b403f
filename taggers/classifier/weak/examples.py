"""The training rows with what is known of their classes, and scores for each from a model that did not see it."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import clone

from labeling_functions._runtime.progress import stage, watched_by
from taggers.classifier.log_linear import LogLinear
from taggers.features.matrix import ShardedFeatures

FOLDS, _MIN_TO_HOLD_OUT = 3, 30
# Held-out scores are rescaled afterwards, so their models need only point the right way.
_ROUGH_TOLERANCE = 3e-3


@dataclass(frozen=True)
class ExampleSet:
    """`targets` are NaN on unlabelled rows. `weak` marks the rows whose targets are not gold."""

    features: ShardedFeatures
    targets: np.ndarray
    weights: np.ndarray
    weak: np.ndarray
    multi_label: bool

    @property
    def labelled(self) -> np.ndarray:
        return ~np.isnan(self.targets[:, 0]) & (self.weights > 0)

    @property
    def can_hold_out(self) -> bool:
        """Whether there are enough labels to learn anything by holding some out."""
        return bool(self.labelled.sum() >= _MIN_TO_HOLD_OUT)

    @property
    def weak_share(self) -> float:
        return float(np.average(self.weak[self.labelled], weights=self.weights[self.labelled]))

    def mean(self, by_row: np.ndarray) -> np.ndarray:
        """The weighted mean over the labelled rows."""
        return np.average(by_row[self.labelled], axis=0, weights=self.weights[self.labelled])


def rough_fit(
    model: LogLinear, examples: ExampleSet, l2: float, share: float = 1.0, rounds: int | None = None
) -> LogLinear:
    """A copy of `model`, trained quickly, with the penalties of a `share` of the rows."""
    rough = clone(model).set_params(l2=l2 * share, l1=model.l1 * share, solver="lbfgs", max_iterations=rounds)
    rough.tolerance, rough.classes_ = _ROUGH_TOLERANCE, model.classes_
    with watched_by(None):
        rough._train(examples.features, examples.targets, examples.weights)
    return rough


def cross_fit(
    model: LogLinear, examples: ExampleSet, l2: float, rounds: int | None = None
) -> tuple[np.ndarray, LogLinear]:
    """Each row's scores from a model trained on the other folds, and the average of those models."""
    folds, scores, fitted = stratified_folds(examples, model.seed), np.zeros(examples.targets.shape), []
    with stage("Scoring held-out rows", FOLDS) as advance:
        for fold in range(FOLDS):
            others, rows = replace(examples, weights=examples.weights * (folds != fold)), np.flatnonzero(folds == fold)
            fitted.append(rough_fit(model, others, l2, 1 - 1 / FOLDS, rounds))
            scores[rows] = fitted[-1]._scores(examples.features)[rows]
            advance(1)
    average = fitted[0]
    average.weights_ = np.mean([each.weights_ for each in fitted], axis=0)
    average.intercepts_ = np.mean([each.intercepts_ for each in fitted], axis=0)
    return scores, average


def stratified_folds(examples: ExampleSet, seed: int, count: int = FOLDS) -> np.ndarray:
    """Deals out each class's rows in turn, so that the folds have the same class shares."""
    classes = np.where(examples.labelled, examples.targets.argmax(axis=1), -1)
    order = np.lexsort([np.random.default_rng(seed).random(len(classes)), classes])
    return np.argsort(order) % count
