"""The features of many rows, in whatever form multiplies fastest."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, Self

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class FeatureBlock:
    """Some columns of a feature matrix: `values`, dense or sparse, or else the product `values @ expansion`.

    Character n-grams stay factored as (rows x words) @ (words x n-grams), a small fraction of their product's size.
    `words` then says where each of those words is among the features of the block before, or -1.
    A block that `is_encoded` holds a pretrained encoder's vectors.
    """

    values: Any
    expansion: Any = None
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

    def __getitem__(self, rows: np.ndarray) -> Self:
        """The rows at these positions."""
        lines = (rows[:, None] * self.lines + np.arange(self.lines)).ravel()
        return type(self)([replace(block, values=block.values[lines]) for block in self.blocks], self.lines)

    def times(self, weights: np.ndarray) -> np.ndarray:
        ends = accumulate(block.width for block in self.blocks)
        parts = (block.times(weights[end - block.width : end]) for block, end in zip(self.blocks, ends, strict=True))
        return np.reshape(sum(parts), (len(self), self.lines * weights.shape[1]))

    def transposed_times(self, by_row: np.ndarray) -> np.ndarray:
        by_line = by_row if self.lines == 1 else by_row.reshape(-1, 1)
        return np.concatenate([block.transposed_times(by_line) for block in self.blocks])

    def squared(self) -> Self:
        return type(self)([block.squared() for block in self.blocks], self.lines)

    def to_sparse(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.hstack([block.to_sparse() for block in self.blocks], format="csr"))
