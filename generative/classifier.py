"""scikit-learn's contract for a classifier of rows, above all the order of its classes.

Its scorers take the probability columns to be in the sorted order of `y`, whatever `classes_` says, while ours follow
`classes`. So the copy that one of its tools fits for its own use, as on a fold, sorts its columns. A model that the
user gets keeps its order, and if that is not the sorted one it refuses the scorers. Nothing in its protocol tells the
two apart, so the callers are looked at.
"""

import inspect
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import wraps
from itertools import takewhile
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.rows.gold import read_gold

if TYPE_CHECKING:
    from sklearn.utils import Tags

F = TypeVar("F", bound=Callable[..., np.ndarray])

# These hand the model that they fit to the user. A search scores its folds in another module.
_HANDING_OVER = ("sklearn.base", "sklearn.pipeline", "sklearn.model_selection._search")
_READING_COLUMNS = ("sklearn.metrics", "sklearn.calibration")


def _calling_modules() -> Iterator[str]:
    """Innermost first, without this one."""
    names = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return (name for name in names if name != __name__)


def _is_sklearn(module: str) -> bool:
    return module.startswith("sklearn.")


def kept_from_scorers(method: F) -> F:
    """Refuses a scorer that would misread the columns, also through a Pipeline or a search."""

    @wraps(method)
    def guarded(self: "ClassifierContract", *given: Any, **named: Any) -> np.ndarray:
        if any(name.startswith(_READING_COLUMNS) for name in takewhile(_is_sklearn, _calling_modules())):
            self._require_sorted()
        return method(self, *given, **named)

    return cast(F, guarded)


class ClassifierContract:
    """A mixin for a model with `classes_`, `predict` and a `predict_proba` that is `kept_from_scorers`."""

    classes_: Any
    predict: Callable[..., Any]
    predict_proba: Callable[..., np.ndarray]

    _is_copy = False
    # Whether it is a copy whose columns follow the `y` that it was fitted on.
    _follows_y = False

    @kept_from_scorers
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """The logarithm of `predict_proba`.

        Args:
            X: As for `predict_proba`.
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def score(self, X: Any, y: Any = None, sample_weight: Sequence[float] | np.ndarray | None = None) -> float:
        """The share of the labelled rows that `predict` gets wholly right. To abstain is to be wrong.

        Args:
            X: As for `predict`.
            y: For each row a class, a list of classes or None; or a matrix with a column for each class.
            sample_weight: A number for each row.
        """
        predicted, index = self.predict(X), ClassIndex(self.classes_)
        rows, true = read_gold(self._as_gold(as_pandas(y)), len(predicted), index, may_be_unknown=True)
        if not len(rows):
            raise InputError("No row has a label, so there is nothing to score.")
        answered, chosen = read_gold(predicted, len(predicted), index)
        picks = np.full((len(predicted), len(index)), -1, np.int8)
        picks[answered] = chosen
        weights = None if sample_weight is None else np.asarray(sample_weight)[rows]
        return float(np.average((picks[rows] == true).all(axis=1), weights=weights))

    def __sklearn_clone__(self) -> Self:
        from sklearn.base import BaseEstimator

        copy = BaseEstimator.__sklearn_clone__(self)
        copy._is_copy = True
        return copy

    def __sklearn_tags__(self) -> "Tags":
        from sklearn.utils import ClassifierTags, InputTags, Tags, TargetTags

        inputs = InputTags(sparse=True, string=True, dict=True, allow_nan=True)
        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags(), input_tags=inputs)

    @property
    def _is_multi_label(self) -> bool:
        return bool(getattr(self, "multi_label", False))

    def _require_sorted(self) -> None:
        """Otherwise scikit-learn's scorers would take one class's probability for another's."""
        if "classes_" not in vars(self) or self._follows_y or self._is_multi_label:
            return
        if _sorted(self.classes_) != list(self.classes_):
            raise InputError(
                f"This {type(self).__name__} has the classes {ClassIndex(self.classes_).classes!r:.80}, and "
                "scikit-learn's probability scorers take the columns to be in sorted order, so their scores would be "
                "wrong. List the classes in sorted order, or score it with cross_val_score."
            )

    def _classes_for(self, y: Any, classes: Iterable[Hashable] | None, *, reads_names: bool) -> list[Hashable] | None:
        """The classes in the order in which scorers will read a copy that is fitted on `y`; None if it is no such fit.

        A model that `reads_names` learns from something else that names the classes, such as votes.
        """
        if not self._is_copy or self._is_multi_label or classes is None or not (labels := _distinct_labels(y)):
            return None
        index = ClassIndex(classes)
        is_for_a_tool = any(_is_sklearn(name) and not name.startswith(_HANDING_OVER) for name in _calling_modules())
        are_named = all(map(index.is_named_by, labels))
        if not is_for_a_tool and (are_named or reads_names or index.has_numbers):
            return None
        if are_named:
            named = list(dict.fromkeys(index.classes[index.position(label)] for label in labels))
            order = named if len(named) == len(index) else _sorted(index.classes)
            if order != index.classes:
                message = (
                    f"scikit-learn's scorers need sorted classes, so the copies of a {type(self).__name__} that it "
                    f"scores or calibrates have the columns {order!r:.80}. List the classes in that order."
                )
                warnings.warn(message, WeaklyWarning, stacklevel=3)
            return order
        if not all(label in range(len(index)) for label in labels):
            return None
        # These are positions in `classes`, or else ranks, which cross_val_predict and others put in place of y.
        if not index.has_numbers and (not reads_names or _sorted(index.classes) == index.classes):
            return index.classes
        if not reads_names:
            return list(range(len(index))) if len(labels) == len(index) else None
        raise InputError(
            f"The labels {labels!r:.40} could be positions in the classes {index.classes!r:.80}, or scikit-learn's own "
            "numbers for the sorted classes. Give the labels by name, or use classes that are sorted names or 0, 1, ..."
        )

    def _as_gold(self, y: Any) -> Any:
        if y is None:
            raise InputError("There is nothing to score against. Give gold as y, or to a WeakClassifier the votes.")
        if getattr(y, "ndim", 1) != 2:
            return y
        if y.shape[1] == 1 < len(self.classes_):
            return np.asarray(y)[:, 0]
        names = y.columns if isinstance(y, pd.DataFrame) and not isinstance(y.columns, pd.RangeIndex) else self.classes_
        names, shares = np.fromiter(names, object), y.toarray() if hasattr(y, "toarray") else np.asarray(y, float)
        if shares.shape[1] != len(names):
            raise InputError(f"y has {shares.shape[1]} columns, and there are {len(names)} classes.")
        cells = (names[row > 0.5].tolist() if self._is_multi_label else names[row.argmax()] for row in shares)
        return [None if unknown else cell for cell, unknown in zip(cells, np.isnan(shares).any(axis=1), strict=True)]


class ClassList(list[Hashable]):
    """The label models' `classes_` is a list. This one also does what scikit-learn asks of an array of classes."""

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    def tolist(self) -> list[Hashable]:
        return list(self)

    def __eq__(self, other: object) -> Any:
        return class_array(self) == other if np.isscalar(other) else super().__eq__(other)

    def __getitem__(self, at: Any) -> Any:
        return class_array(self)[at] if isinstance(at, np.ndarray) else super().__getitem__(at)


def as_y(y: Any) -> Any:
    """Labels from any library's column. An array of one column is flattened, with scikit-learn's warning."""
    if isinstance(y := as_pandas(y), np.ndarray) and y.shape[1:] == (1,):
        from sklearn.utils import column_or_1d

        return column_or_1d(y, warn=True)
    return y


def class_array(classes: list[Hashable]) -> np.ndarray:
    """The classes as an array that keeps each one's type."""
    alike = len({type(name) for name in classes}) == 1 and isinstance(classes[0], Real)
    return np.array(classes) if alike else np.fromiter(classes, object)


def _sorted(labels: Iterable[Any]) -> list[Any]:
    """Labels that have no order stay as they are: scikit-learn refuses those itself."""
    try:
        return sorted(labels)
    except TypeError:
        return list(labels)


def _distinct_labels(y: Any) -> list[Hashable]:
    """Sorted, if `y` is one label for every row, and else none."""
    if not isinstance(y, list | tuple) and not hasattr(y, "__array__"):
        return []
    cells = np.fromiter(y, object) if isinstance(y, list | tuple) else np.asarray(y)
    if cells.shape[1:] not in ((), (1,)):
        return []
    try:
        labels = pd.unique(cells.ravel()).tolist()
    except TypeError:
        return []
    return _sorted(labels) if all(np.isscalar(label) and not pd.isna(label) for label in labels) else []
