"""Features from a user's function of an input and a label."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from scipy import sparse

from labeling_functions._runtime.errors import InputError
from taggers.features.named import DictColumn

FeatureFunction = Callable[[Any, Any], Any]


def joint_features(function: FeatureFunction, X: Any, classes: list[Any]) -> Iterator[Any]:
    """What `function` gives for each row with each class in turn. A table's rows come as named tuples."""
    if isinstance(X, str) or sparse.issparse(X):
        raise InputError("With a feature function, X must be a list, an array or a DataFrame of inputs.")
    for position, row in enumerate(X.itertuples(index=False) if isinstance(X, pd.DataFrame) else X):
        for label in classes:
            try:
                features = function(row, label)
                features = list(features) if isinstance(features, Iterator) else features
            except Exception as error:
                raise InputError(f"The feature function failed on row {position} with {label!r}: {error!r}") from error
            yield features


class JointColumn(DictColumn):
    """Reads `joint_features`, which has `n_classes` lines for each row."""

    def __init__(self, max_features: int, n_classes: int) -> None:
        self.max_features = max_features
        self.n_classes = n_classes

    def _features(self, cell: Any, row: int) -> Iterator[tuple[str, Any]]:
        return super()._features(cell, row // self.n_classes)
