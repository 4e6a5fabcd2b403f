"""From labels, however they are given, to a row of probabilities for each training row."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from labeling_functions._runtime.any_frame import as_pandas, as_rows
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex, minus_one_is_a_class, warn_of_dropped
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.features.named import is_collection, is_missing

# For each row a label, a list of labels, a probability for each class, or None.
Labels: TypeAlias = Iterable[object] | pd.DataFrame | sparse.sparray | sparse.spmatrix
Weights: TypeAlias = Sequence[float] | np.ndarray | pd.Series
Classes = Sequence[Hashable]

_SUM_TOLERANCE = 0.02


def read_targets(y: Labels | None, classes: Classes | None, multi_label: bool) -> tuple[list[Hashable], np.ndarray]:
    """The classes, and the probability of each on each row. An unlabelled row is all NaN.

    >>> read_targets(["spam", None, "ham"], None, multi_label=False)[1].tolist()
    [[0.0, 1.0], [nan, nan], [1.0, 0.0]]
    """
    y = as_rows(y, vectors=False)
    if isinstance(y, LabelMatrix):
        raise InputError("These are votes, not labels. Give them to a WeakClassifier, or a label model's predictions.")
    if y is None:
        raise InputError("The model requires y to be passed, but the target y is None. Give a label for each row.")
    if isinstance(y, str):
        raise InputError(f"The labels must be a list with an entry for each row; got {y!r:.60}.")
    if isinstance(y, pd.DataFrame) and y.shape[1] > 1:
        return _from_table(y, classes, multi_label)
    if isinstance(y, sparse.sparray | sparse.spmatrix):
        y = y.toarray()
    cells = np.asarray(y) if hasattr(y, "__array__") else np.fromiter(y, object)
    if cells.ndim == 2 and cells.shape[1] == 1 and (classes is None or len(classes) > 1):
        cells = cells[:, 0]
    if cells.ndim > 1 or _holds_probabilities(cells, classes, multi_label):
        return _from_probabilities(cells, classes, multi_label)
    return _from_labels(cells, classes, multi_label)


def read_weights(sample_weight: Weights | None, n_rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_rows)
    try:
        weights = np.array(as_pandas(sample_weight), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold numbers ({error}).") from None
    if weights.shape != (n_rows,):
        raise InputError(f"sample_weight must have one number for each of {n_rows} rows; its shape is {weights.shape}.")
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise InputError(f"sample_weight must be finite and not negative; row {bad[0]} has {weights[bad[0]]}.")
    return weights


def _holds_probabilities(cells: np.ndarray, classes: Classes | None, multi_label: bool) -> bool:
    """Lists are probabilities, except that under `multi_label` those that can only be lists of labels are that."""
    lists = [cell for cell in cells if is_collection(cell)] if cells.dtype == object else []
    if not lists or not multi_label:
        return bool(lists)
    width = len(lists[0] if classes is None else classes)
    if width < 2 or any(isinstance(cell, set | frozenset) or len(cell) != width for cell in lists):
        return False
    return all(not isinstance(value, str) and 0 <= value <= 1 for cell in lists for value in cell)


def _from_table(table: pd.DataFrame, classes: Classes | None, multi_label: bool) -> tuple[list[Hashable], np.ndarray]:
    if classes is not None and not isinstance(table.columns, pd.RangeIndex):
        table = table.iloc[:, np.argsort([ClassIndex(classes).position(name) for name in table.columns])]
    return _from_probabilities(table.to_numpy(), list(table.columns) if classes is None else classes, multi_label)


def _from_probabilities(
    cells: np.ndarray, classes: Classes | None, multi_label: bool
) -> tuple[list[Hashable], np.ndarray]:
    try:
        if cells.ndim == 1:
            blank = [np.nan] * len(next(cell for cell in cells if is_collection(cell)))
            targets = np.array([blank if is_missing(cell) else cell for cell in cells], dtype=float)
        else:
            targets = np.array(cells, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "Give each row one label, or one probability for each class. For lists of labels, set multi_label=True."
        ) from None
    classes = ClassIndex(range(targets.shape[1]) if classes is None else classes).classes
    if targets.shape[1:] != (len(classes),):
        raise InputError(f"The probabilities have shape {targets.shape}, and there are {len(classes)} classes.")
    totals = targets.sum(axis=1)
    unlabelled = np.isnan(targets).all(axis=1) | ((totals == 0) & (not multi_label))
    valid = ((targets >= 0) & (targets <= 1 + 1e-6)).all(axis=1) & (multi_label | (abs(totals - 1) <= _SUM_TOLERANCE))
    if len(bad := np.flatnonzero(~valid & ~(unlabelled & ~(targets < 0).any(axis=1)))):
        rule = "" if multi_label else " and sum to 1 (unless multi_label=True)"
        raise InputError(f"Probabilities lie between 0 and 1{rule}; row {bad[0]} has {targets[bad[0]].tolist()!s:.80}.")
    targets[unlabelled] = np.nan
    return classes, targets if multi_label else targets / targets.sum(axis=1, keepdims=True)


def _from_labels(cells: np.ndarray, classes: Classes | None, multi_label: bool) -> tuple[list[Hashable], np.ndarray]:
    rows, labels, listed = np.arange(len(cells)), cells, np.zeros(len(cells), bool)
    if multi_label:
        listed = np.array([is_collection(cell) for cell in cells], bool)
        lists = [cell if is_collection(cell) else [cell] for cell in cells]
        rows = np.repeat(rows, [len(cell) for cell in lists])
        labels = np.fromiter((label for cell in lists for label in cell), object)
    try:
        codes, distinct = pd.factorize(labels)
    except TypeError as error:
        raise InputError(f"A label must be a class, None, or a list of probabilities ({error}).") from None
    index = ClassIndex(classes_among(distinct.tolist()) if classes is None else classes)
    positions = np.full(len(distinct) + 1, ABSTAIN)
    for code, label in enumerate(distinct):
        try:
            positions[code] = index.position(label)
        except InputError as error:
            raise InputError(f"The label of row {rows[np.argmax(codes == code)]}: {error}") from None
    warn_of_dropped(int(np.array([*map(index.drops, distinct), False])[codes].sum()))
    known = positions[codes] != ABSTAIN
    targets = np.zeros((len(cells), len(index)))
    targets[rows[known], positions[codes][known]] = 1
    targets[~targets.any(axis=1) & ~listed] = np.nan
    return index.classes, targets


def classes_among(labels: list[Any]) -> list[Hashable]:
    if any(isinstance(label, complex) for label in labels):
        raise InputError("Complex data not supported: a label is a name or a whole number.")
    if any(isinstance(label, float) and not label.is_integer() for label in labels):
        raise InputError("The labels are continuous fractions. Give probabilities as a column for each class.")
    labels = [int(label) if isinstance(label, float) else label for label in labels]  # One gap makes floats of all.
    no_label = [""] if minus_one_is_a_class(labels) else ["", ABSTAIN]
    return sorted((label for label in labels if label not in no_label), key=lambda name: (isinstance(name, str), name))
