"""The features of many rows, in whatever form multiplies fastest."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse

from labeling_functions._runtime.partitions import Partitions

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# Single precision holds the squares of features up to this size.
_MAX_IN_SINGLE = 1e9


@dataclass(frozen=True)
class FeatureBlock:
    """Some columns of a feature matrix: `values`, dense or sparse, or else the product `values @ expansion`.

    Character n-grams stay factored as (rows x words) @ (words x n-grams), a small fraction of their product's size.
    `words` then says where each of those words is among the features of the block before, or -1.
    A block that `is_encoded` holds a pretrained encoder's vectors.
    """

    values: Matrix
    expansion: sparse.csr_array | None = None
    words: np.ndarray | None = None
    is_encoded: bool = False

    @property
    def width(self) -> int:
        return (self.values if self.expansion is None else self.expansion).shape[1]

    def times(self, weights: np.ndarray) -> np.ndarray:
        return self.values @ (weights if self.expansion is None else self.expansion @ weights)

    def transposed_times(self, by_row: np.ndarray) -> np.ndarray:
        product = self.values.T @ by_row
        return product if self.expansion is None else self.expansion.T @ product

    def squared(self) -> "FeatureBlock":
        """Each entry squared; of a factored block, a lower bound on that."""
        return FeatureBlock(self.values**2, None if self.expansion is None else self.expansion**2)

    def emptied(self) -> "FeatureBlock":
        return FeatureBlock(sparse.csr_array((self.values.shape[0], self.width)))

    def to_sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.values if self.expansion is None else self.values @ self.expansion)


@dataclass(frozen=True)
class FeatureMatrix:
    """Blocks side by side. Weights have a row for each feature and a column for each score.

    With a feature function of input and label, an input has `lines` lines, one a label, that share one weight column.
    """

    blocks: list[FeatureBlock]
    lines: int = 1

    def __len__(self) -> int:
        return self.blocks[0].values.shape[0] // self.lines

    @property
    def width(self) -> int:
        return sum(block.width for block in self.blocks)

    @property
    def starts(self) -> list[int]:
        """The first column of each block."""
        return list(accumulate((block.width for block in self.blocks[:-1]), initial=0))

    def __getitem__(self, rows: np.ndarray) -> Self:
        """The rows at these positions."""
        lines = (rows[:, None] * self.lines + np.arange(self.lines)).ravel()
        return type(self)([replace(block, values=block.values[lines]) for block in self.blocks], self.lines)

    def times(self, weights: np.ndarray) -> np.ndarray:
        placed = zip(self.blocks, self.starts, strict=True)
        products = (block.times(weights[start : start + block.width]) for block, start in placed)
        return np.reshape(sum(products), (len(self), self.lines * weights.shape[1]))

    def transposed_times(self, by_row: np.ndarray) -> np.ndarray:
        by_line = by_row if self.lines == 1 else by_row.reshape(-1, 1)
        return np.concatenate([block.transposed_times(by_line) for block in self.blocks])

    def squared(self) -> Self:
        return type(self)([block.squared() for block in self.blocks], self.lines)

    def to_sparse(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.hstack([block.to_sparse() for block in self.blocks], format="csr"))

    def compacted(self) -> tuple[np.ndarray, Self]:
        """The columns that these rows use, and those alone in single precision, which halves the time and the disk."""
        columns, blocks = [], []
        for block, start in zip(self.blocks, self.starts, strict=True):
            used, narrow = _used_columns(block.values if block.expansion is None else block.expansion)
            if block.expansion is None:
                blocks.append(FeatureBlock(_in_single(narrow)))
            else:
                blocks.append(FeatureBlock(_in_single(block.values), _in_single(narrow)))
            columns.append(used + start)
        return np.concatenate(columns).astype(np.int32), type(self)(blocks, self.lines)


@dataclass(frozen=True)
class ShardedFeatures:
    """A feature matrix whose rows stay in their shards, of these `sizes`. Only products with it come back."""

    shards: Partitions[FeatureMatrix]
    sizes: list[int]
    width: int
    lines: int

    @classmethod
    def of(cls, shards: Partitions[FeatureMatrix]) -> Self:
        shards, shapes = shards.kept(_shape)
        return cls(shards, [shape[0] for shape in shapes], *shapes[0][1:])

    @classmethod
    def whole(cls, features: FeatureMatrix) -> Self:
        return cls.of(Partitions.of([features]))

    def __len__(self) -> int:
        return sum(self.sizes)

    @property
    def slices(self) -> list[slice]:
        """The rows of each shard."""
        return [slice(*bounds) for bounds in pairwise(accumulate(self.sizes, initial=0))]

    def times(self, weights: np.ndarray) -> np.ndarray:
        return np.concatenate(list(self.shards.results(FeatureMatrix.times, weights)))


def _shape(features: FeatureMatrix) -> tuple[int, int, int]:
    return len(features), features.width, features.lines


def _used_columns(matrix: Matrix) -> tuple[np.ndarray, Matrix]:
    if isinstance(matrix, np.ndarray):
        return np.arange(matrix.shape[1]), matrix
    if not matrix.has_canonical_format:  # SciPy would put that right in place, where a partition may be read-only.
        matrix = matrix.copy()
        matrix.sum_duplicates()
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    indices, bounds = (np.cumsum(used, dtype=np.int32) - 1).take(matrix.indices), matrix.indptr.astype(np.int32)
    return np.flatnonzero(used), sparse.csr_array((matrix.data, indices, bounds), (matrix.shape[0], used.sum()))


def _in_single(matrix: Matrix) -> Matrix:
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    return matrix.astype(np.float32) if np.abs(values).max(initial=0) <= _MAX_IN_SINGLE else matrix
