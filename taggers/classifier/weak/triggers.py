"""Finds the features that make an LF fire, from its votes alone, so that it works for any kind of LF."""

import numpy as np
from scipy import sparse

from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.features.matrix import FeatureBlock, FeatureMatrix

_LEAST_PRECISION = 0.9
_MOST_CHANCE = 1e-4
# An LF that fires on most rows is a fallback: it answers to the absence of triggers.
_MOST_COVERAGE = 0.5


def without_triggers(features: FeatureMatrix, votes: LabelMatrix) -> FeatureMatrix:
    """The features less those that nearly always come with one LF's vote, more often than chance would allow.

    A trigger word takes its character n-grams with it. Numbers stay. An encoder's vectors show the triggers, and go.
    """
    fired = fired_lines(votes, features.lines)
    coverage = fired.sum(axis=0) / fired.shape[0]
    blocks = list(features.blocks)
    for at, block in enumerate(blocks):
        if block.is_encoded:
            blocks[at] = block.emptied()
        elif sparse.issparse(block.values):
            blocks[at] = without_columns(block, find_triggers(*meetings(block.values, fired), coverage))
    return FeatureMatrix(blocks, features.lines)


def meetings(values: sparse.csr_array, fired: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
    """On how many lines each feature comes with each column of `fired`, and on how many it comes at all."""
    present = (values != 0).astype(np.float32)
    return present.T @ fired, present.sum(axis=0)


def find_triggers(met: sparse.csr_array, present: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    together = met.tocoo()
    return together.row[
        (together.data >= _LEAST_PRECISION * present[together.row])
        & (together.data * np.log(coverage[together.col]) < np.log(_MOST_CHANCE))
        & (coverage[together.col] < _MOST_COVERAGE)
    ]


def without_columns(block: FeatureBlock, columns: np.ndarray) -> FeatureBlock:
    values = block.values.copy()
    values.data[np.isin(values.indices, columns, kind="table")] = 0
    values.eliminate_zeros()
    return FeatureBlock(values, block.expansion)


def fired_lines(votes: LabelMatrix, lines: int) -> sparse.csr_array:
    """A column for each LF and class that it names, with 1 on the `lines` of each row where it does."""
    table = votes.to_arrow()
    lfs, labels = (table[name].combine_chunks().indices.to_numpy().astype(np.int64) for name in ("lf", "label"))
    pairs, columns = np.unique(lfs * len(votes.classes) + labels, return_inverse=True)
    ones = np.ones(len(columns), np.float32)
    fired = sparse.csr_array((ones, (table["row"].to_numpy(), columns)), (len(votes), len(pairs)))
    return fired[np.repeat(np.arange(len(votes)), lines)]
