"""Features that stay in their parts, and the products with them that come back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from labeling_functions._runtime.partitions import Partitions
from taggers.features.matrix import FeatureBlock, FeatureMatrix

# Single precision halves the time and the disk, and holds the squares of features up to this size.
_LARGEST_IN_SINGLE = 1e9


class Narrowed(NamedTuple):
    """A part's features with only the `columns` that it uses, so that its work does not grow with the model."""

    number: int
    columns: np.ndarray
    features: FeatureMatrix

    @classmethod
    def of(cls, number: int, features: FeatureMatrix, single: bool = False) -> Self:
        columns, blocks = [], []
        for block, first in zip(features.blocks, block_starts(features), strict=False):
            used, narrow = _narrowed(block.values if block.expansion is None else block.expansion)
            matrices = [narrow] if block.expansion is None else [block.values, narrow]
            blocks.append(FeatureBlock(*(map(_in_single, matrices) if single else matrices)))
            columns.append(used + first)
        return cls(number, np.concatenate(columns).astype(np.int32), FeatureMatrix(blocks, features.lines))


def block_starts(features: FeatureMatrix) -> list[int]:
    return list(accumulate((block.width for block in features.blocks), initial=0))


def _narrowed(matrix: Any) -> tuple[np.ndarray, Any]:
    if not sparse.issparse(matrix):
        return np.arange(matrix.shape[1]), matrix
    if not matrix.has_canonical_format:  # SciPy would put that right in place, where a part may be read-only.
        matrix = matrix.copy()
        matrix.sum_duplicates()
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    indices, bounds = (np.cumsum(used, dtype=np.int32) - 1).take(matrix.indices), matrix.indptr.astype(np.int32)
    return np.flatnonzero(used), sparse.csr_array((matrix.data, indices, bounds), (matrix.shape[0], used.sum()))


def _in_single(matrix: Any) -> Any:
    values = matrix.data if sparse.issparse(matrix) else matrix
    return matrix.astype(np.float32) if np.abs(values).max(initial=0) <= _LARGEST_IN_SINGLE else matrix


@dataclass(frozen=True)
class DistantFeatures:
    """Stands for the FeatureMatrix of some `rows` of the parts. `places` says which rows each part's number holds."""

    parts: Partitions[Narrowed]
    places: dict[int, slice]
    width: int
    lines: int
    rows: np.ndarray
    is_squared: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(self, rows=self.rows[rows])

    def squared(self) -> Self:
        return replace(self, is_squared=True)

    def times(self, weights: np.ndarray) -> np.ndarray:
        return np.concatenate(list(self.parts.results(_times, weights.copy())))[self.rows]

    def transposed_times(self, by_row: np.ndarray) -> np.ndarray:
        everywhere = np.zeros((max(place.stop for place in self.places.values()), by_row.shape[1]))
        everywhere[self.rows] = by_row
        products = self.parts.results(_transposed_times, everywhere, self.places, self.is_squared)
        return add_at(np.zeros((self.width, by_row.shape[1] // self.lines)), products)


def add_at(total: np.ndarray, terms: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Adds each term, which is some lines of `total` and their values, in place."""
    width = total.shape[1]
    for lines, values in terms:
        cells = lines if width == 1 else (lines[:, None].astype(np.intp) * width + np.arange(width)).ravel()
        np.add.at(total.reshape(-1), cells, values.astype(total.dtype, copy=False).ravel())
    return total


def _times(part: Narrowed, weights: np.ndarray) -> np.ndarray:
    return part.features.times(weights.take(part.columns, axis=0))


def _transposed_times(
    part: Narrowed, by_row: np.ndarray, places: dict[int, slice], is_squared: bool
) -> tuple[np.ndarray, np.ndarray]:
    features = part.features.squared() if is_squared else part.features
    return part.columns, features.transposed_times(by_row[places[part.number]])
