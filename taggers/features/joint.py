"""Features from a user's function of an input and a label."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
from scipy import sparse

from generative.partition import total
from labeling_functions._runtime.any_frame import as_rows
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from taggers.features.matrix import FeatureMatrix
from taggers.features.named import NamedFeatures, NamedValue
from taggers.features.rows import Inputs

# From a row and a label, which are whatever the user's are, to a dict of features or a list of their names.
FeatureFunction = Callable[[Any, Any], Mapping[Any, object] | Iterable[object] | None]


def joint_features(X: Inputs, function: FeatureFunction, classes: list[Hashable]) -> Iterator[object]:
    """What `function` gives for each row with each class in turn. A table's rows come as named tuples."""
    rows = as_rows(X)
    if isinstance(rows, str) or sparse.issparse(rows):
        raise InputError("With a feature function, X must be a list, an array or a DataFrame of inputs.")
    for position, row in enumerate(rows.itertuples(index=False) if isinstance(rows, pd.DataFrame) else rows):
        for label in classes:
            try:
                features = function(row, label)
                features = list(features) if isinstance(features, Iterator) else features
            except Exception as error:
                raise InputError(f"The feature function failed on row {position} with {label!r}: {error!r}") from error
            yield features


class JointColumn(NamedFeatures):
    """Reads `joint_features`, which has `n_classes` lines for each row."""

    def __init__(self, max_features: int, n_classes: int) -> None:
        self.max_features = max_features
        self.n_classes = n_classes

    def fit(self, shards: Partitions[Iterable[object]]) -> None:
        self.learn(total(shards.results(self.count)))

    def fit_transform(self, lines: Iterable[object]) -> FeatureMatrix:
        return FeatureMatrix([self._learned_block(lines)], max(self.n_classes, 1))

    def transform(self, lines: Iterable[object]) -> FeatureMatrix:
        return FeatureMatrix([self._block(lines)], self.n_classes)

    def _features(self, cell: object, row: int) -> Iterator[NamedValue]:
        return super()._features(cell, row // self.n_classes)
