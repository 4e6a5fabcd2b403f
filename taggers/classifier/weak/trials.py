"""Tries out a penalty on held-out rows, and picks among a few on the dev rows."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from taggers.classifier.log_linear import DEFAULT_L2, LogLinear
from taggers.classifier.weak.calibration import Calibration, calibrate
from taggers.classifier.weak.decisions import toward_prior
from taggers.classifier.weak.examples import ExampleSet, cross_fit, rough_fit
from taggers.features.matrix import FeatureMatrix, ShardedFeatures
from taggers.features.rows import Inputs

_L2_FOR_WEAK_LABELS = 1.0
_L2_FACTORS_ON_DEV = (1.0, 0.1, 10.0)


class ScoringModel(Protocol):
    """What calibration and decisions need of a trained model: a `LogLinear`, or a `WrappedClassifier`."""

    classes_: np.ndarray
    multi_label: bool

    @property
    def n_features_in_(self) -> int: ...

    def _features(self, X: Inputs) -> FeatureMatrix: ...

    def _scores(self, features: FeatureMatrix | ShardedFeatures) -> np.ndarray: ...

    def _rescale(self, scale: float, shift: np.ndarray) -> None: ...


@dataclass(frozen=True)
class Trial:
    """A rough model under one penalty, the training rows' held-out scores, and how to calibrate those."""

    l2: float
    model: ScoringModel
    raw_scores: np.ndarray
    calibration: Calibration

    @classmethod
    def of(cls, model: LogLinear, examples: ExampleSet, l2: float) -> Self:
        if not examples.can_hold_out:
            fitted = rough_fit(model, examples, l2)
            return cls(l2, fitted, fitted._scores(examples.features), Calibration(1.0, np.zeros(len(model.classes_))))
        scores, fitted = cross_fit(model, examples, l2)
        return cls.calibrated(l2, fitted, scores, examples)

    @classmethod
    def calibrated(cls, l2: float, fitted: LogLinear, scores: np.ndarray, examples: ExampleSet) -> Self:
        rows = examples.labelled
        seen = scores[rows], examples.targets[rows], examples.weights[rows]
        return cls(l2, fitted, scores, calibrate(*seen, examples.multi_label, min_scale=0.5, pull=0.1))

    @property
    def scores(self) -> np.ndarray:
        return self.calibration(self.raw_scores)

    def with_prior(self, examples: ExampleSet, known: np.ndarray | None) -> Self:
        if known is None:
            return self
        shift = toward_prior(self.scores[examples.weights > 0], known, examples.multi_label)
        return replace(self, calibration=self.calibration.shifted(shift))

    def recalibrated(self, dev: ExampleSet) -> Self:
        """The pull keeps a handful of dev rows from undoing what all the training rows showed."""
        scores = self.calibration(self.model._scores(dev.features))
        correction = calibrate(scores, dev.targets, dev.weights, dev.multi_label, min_scale=0.1, pull=1.0)
        return replace(self, calibration=self.calibration.then(correction))


def best_trial(model: LogLinear, examples: ExampleSet, known_prior: np.ndarray | None, dev: ExampleSet | None) -> Trial:
    """The usual penalty, or the one with the least log loss on `dev`, which is steadier there than any count."""
    usual = DEFAULT_L2 + (_L2_FOR_WEAK_LABELS - DEFAULT_L2) * examples.weak_share * examples.can_hold_out
    penalties = [float(f"{usual * factor:.2g}") for factor in _L2_FACTORS_ON_DEV] if model.l2 is None else [model.l2]
    trials = (Trial.of(model, examples, l2).with_prior(examples, known_prior) for l2 in penalties)
    if dev is None:
        return next(trials)
    return min((trial.recalibrated(dev) for trial in trials), key=lambda trial: trial.calibration.loss)
