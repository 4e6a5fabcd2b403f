"""Classifiers of whole rows: the log-linear model, and its training from labeling functions' votes."""

from taggers.classifier.log_linear import LogLinear
from taggers.classifier.weak import WeakClassifier

__all__ = ["LogLinear", "WeakClassifier"]
