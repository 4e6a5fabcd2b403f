"""Training a classifier from votes, so that it learns more than the rules that gave them."""

from taggers.classifier.weak.estimator import WeakClassifier

__all__ = ["WeakClassifier"]
