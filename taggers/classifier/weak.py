"""Trains a classifier from labeling functions' votes."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, clone

import generative
from generative.saving import Model
from labeling_functions.errors import require_one_of
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.targets import read_targets


class WeakClassifier(ClassifierMixin, Model):
    """A `LogLinear` trained on a label model's probabilities."""

    def __init__(self, model: LogLinear | None = None, *, metric: str = "accuracy") -> None:
        self.model = model
        self.metric = metric

    def fit(
        self,
        X: Any,
        votes: Any,
        label_model: Any = None,
        *,
        gold: Any = None,
        dev: tuple[Any, Any] | None = None,
        sample_weight: Any = None,
    ) -> Self:
        require_one_of("metric", self.metric, ["accuracy", "f1", "macro_f1"])
        model = LogLinear() if self.model is None else clone(self.model)
        self.label_model_, targets = label_model, gold
        if votes is not None:
            self.label_model_ = label_model or generative.LabelModel().fit(votes, gold)
            model.classes = list(self.label_model_.classes_)
            model.multi_label = model.multi_label or getattr(self.label_model_, "multi_label", False)
            targets = np.where(votes.covered[:, None], self.label_model_.predict_proba(votes), np.nan)
            if gold is not None:
                known = read_targets(gold, model.classes, model.multi_label)[1]
                targets = np.where(np.isnan(known), targets, known)
        self.model_ = model.fit(X, targets, sample_weight)
        self.classes_, self.settings_, self.tuned_on_dev_ = model.classes_, {"l2": model.l2}, False
        return self

    def predict_proba(self, X: Any, votes: Any = None) -> np.ndarray:
        probabilities = self.model_.predict_proba(X)
        if votes is None:
            return probabilities
        blended = (probabilities + self.label_model_.predict_proba(votes)) / 2
        return np.where(votes.covered[:, None], blended, probabilities)

    def predict(self, X: Any, votes: Any = None) -> Any:
        return self.decide(self.predict_proba(X, votes))

    def decide(self, probabilities: np.ndarray) -> Any:
        if self.model_.multi_label:
            return [self.classes_[row > 0.5].tolist() for row in probabilities]
        return self.classes_[probabilities.argmax(axis=1)]
