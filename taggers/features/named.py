"""Features that come with their names: dicts of features, and categories."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from generative.base import Model
from labeling_functions._runtime.errors import InputError
from taggers.features.counts import BoundedCounts, largest
from taggers.features.matrix import FeatureBlock
from taggers.features.ngrams import index_of

NamedValue = tuple[str, float | np.number | np.bool_]


class NamedFeatures(Model):
    """A dict a row, or a list of names. A number is a feature's value; a string makes the feature `name=string`."""

    def __init__(self, max_features: int) -> None:
        self.max_features = max_features

    def count(self, cells: Iterable[object]) -> BoundedCounts:
        columns, names = pd.factorize(self._flatten(cells)[0])
        return BoundedCounts.of_names(names, np.bincount(columns), self.max_features)

    def learn(self, counts: BoundedCounts) -> None:
        self.names_ = counts.commonest(self.max_features).names()

    def names(self) -> list[str]:
        return self.names_

    def _learned_block(self, cells: Iterable[object]) -> FeatureBlock:
        names, values, offsets = self._flatten(cells)
        columns, distinct = pd.factorize(names)
        kept = largest(np.bincount(columns), self.max_features)
        self.names_ = distinct[kept].tolist()
        return FeatureBlock(sparse.csr_array((values, columns, offsets), (len(offsets) - 1, len(distinct)))[:, kept])

    def _block(self, cells: Iterable[object]) -> FeatureBlock:
        names, values, offsets = self._flatten(cells)
        columns = self._index.get_indexer(index_of(names))
        # Unknown names, at -1, gather in a first column that is then dropped.
        shape = len(offsets) - 1, len(self.names_) + 1
        return FeatureBlock(sparse.csr_array((values, columns + 1, offsets), shape)[:, 1:])

    @cached_property
    def _index(self) -> pd.Index:
        """This cannot go stale, since every fit of a model makes new columns."""
        return index_of(self.names_)

    def _flatten(self, cells: Iterable[object]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        names, values, offsets = [], [], [0]
        for row, cell in enumerate(cells):
            for name, value in self._features(cell, row):
                names.append(name)
                values.append(value)
            offsets.append(len(names))
        return np.array(names, object), np.array(values, float), np.array(offsets)

    def _features(self, cell: object, row: int) -> Iterator[NamedValue]:
        if isinstance(cell, Mapping):
            for name, value in cell.items():
                if isinstance(value, int | float | np.number | np.bool_) and math.isfinite(value):
                    yield str(name), value
                else:
                    yield from _unusual_features(name, value, row)
        elif is_collection(cell):
            yield from ((str(name), 1) for name in _in_order(cell))
        elif not is_missing(cell):
            raise InputError(f"The features of row {row} should be a dict or a list of names; got {cell!r:.60}.")


class DictColumn(NamedFeatures):
    """Named features as one column among others."""

    def fit_transform(self, cells: np.ndarray) -> list[FeatureBlock]:
        return [self._learned_block(cells)]

    def transform(self, cells: np.ndarray) -> list[FeatureBlock]:
        return [self._block(cells)]


class CategoryColumn(DictColumn):
    """One feature for each value, whatever its case or spacing, and one for a missing value. A list is several."""

    def _features(self, cell: object, row: int) -> Iterator[NamedValue]:
        for value in _in_order(cell) if is_collection(cell) else [cell]:
            if isinstance(value, float | np.floating) and value.is_integer():
                value = int(value)  # One gap turns a column of whole numbers into floats.
            text = "" if is_missing(value) else unicodedata.normalize("NFKC", str(value)).strip().casefold()
            yield (f"={text}" if text else " is missing"), 1


def _unusual_features(name: object, value: object, row: int) -> Iterator[NamedValue]:
    if isinstance(value, str):
        yield f"{name}={value}", 1
    elif is_collection(value) and all(isinstance(item, str) for item in value):
        yield from ((f"{name}={item}", 1) for item in _in_order(value))
    elif is_collection(value) and all(isinstance(item, Real) and math.isfinite(item) for item in value):
        yield from ((f"{name}[{entry}]", item) for entry, item in enumerate(value))
    elif not is_missing(value):
        raise InputError(
            f"The feature {name!r} of row {row} is {value!r:.60}. Give a finite number, a string, or a list of either."
        )


def is_collection(value: object) -> TypeGuard[Collection[Any]]:
    return isinstance(value, list | tuple | set | frozenset | np.ndarray)


def _in_order(values: Collection[object]) -> Collection[object]:
    return sorted(values, key=str) if isinstance(values, set | frozenset) else values


def is_missing(value: object) -> bool:
    return pd.api.types.is_scalar(value) and pd.isna(value)
