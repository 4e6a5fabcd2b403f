"""How a WeakClassifier meets scikit-learn's tools, which call `fit(X, y)` and `score(X, y)`."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from generative.classifier import ClassifierContract
from generative.rows.base import RowModel
from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.features.named import is_collection

F = TypeVar("F", bound=Callable[..., Any])


class WeakContract(ClassifierContract):
    """The model is trained in the order of its votes. A copy may then show its classes in another."""

    label_model_: RowModel | None
    class_prior_: np.ndarray
    thresholds_: np.ndarray
    # For each of `classes_`, its column in the trained model, if those differ.
    _columns: np.ndarray | None = None

    def _follow(self, y: object) -> None:
        has_function = getattr(getattr(self, "model", None), "feature_function", None) is not None
        classes = self.classes_.tolist()
        order = self._classes_for(y, classes, reads_names=self.label_model_ is not None or has_function)
        self._follows_y, self._columns = order is not None, None
        if order not in (None, classes):
            self._columns = columns = pd.Index(classes).get_indexer(order)
            self.classes_, self.class_prior_ = self.classes_[columns], self.class_prior_[columns]
            self.thresholds_ = self.thresholds_[columns]

    def _in_class_order(self, scores: np.ndarray) -> np.ndarray:
        return scores if self._columns is None else scores[:, self._columns]

    def _as_gold(self, y: Any) -> Any:
        """Votes stand for the labels that the label model gives them."""
        if self.label_model_ is None or y is None or _is_one_label_a_row(y):
            return super()._as_gold(y)
        if isinstance(y, LabelMatrix):
            return self.label_model_.predict(y)
        cells = y if hasattr(y, "shape") else pd.DataFrame(y).to_numpy(object)
        are_votes = cells.shape[1:] == (len(self.label_model_.lf_names_),)
        if are_votes and self._is_multi_label:  # Unless they are lists of labels, or a 0 or 1 for each class.
            are_votes = hasattr(y, "shape") and not np.isin(np.asarray(y), (0, 1)).all()
        return self.label_model_.predict(y) if are_votes else super()._as_gold(y)


def taking_y(fit: F) -> F:
    """Lets `fit(X, votes, ...)` be called as `fit(X, y)` with labels for `y`, and as `fit(X, y, votes=votes)`."""

    @wraps(fit)
    def fit_with_y(self: WeakContract, X: object, *given: Any, **named: Any) -> WeakContract:
        if "y" in named and not given:
            given = (named.pop("y"),)
        y, given = None, (*map(as_pandas, given[:1]), *given[1:])
        if len(given) == 1 and "votes" in named:
            y, given = given[0], ()
        elif given and named.get("gold") is None and _is_one_label_a_row(labels := _as_array_like(given[0])):
            y, given, named = labels, (None, *given[1:]), named | {"gold": labels}
        fit(self, X, *given, **named)
        self._follow(y)
        return self

    return cast(F, fit_with_y)


def _as_array_like(y: Any) -> Any:
    return np.asarray(y) if hasattr(y, "__array__") and not hasattr(y, "shape") else y


def _is_one_label_a_row(y: Any) -> bool:
    is_flat = isinstance(y, list | tuple) or getattr(y, "ndim", None) == 1
    return is_flat and not any(map(is_collection, y))
