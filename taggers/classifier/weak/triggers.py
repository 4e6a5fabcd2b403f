"""Finds the features that make an LF fire, from its votes alone, so that it works for any kind of LF."""

import numpy as np
from scipy import sparse

from labeling_functions.voting.matrix import LabelMatrix
from taggers.classifier.features.matrix import Block, FeatureMatrix

_LEAST_PRECISION = 0.9
_MOST_CHANCE = 1e-4
# An LF that fires on most rows is a fallback: it answers to the absence of triggers.
_MOST_COVERAGE = 0.5


def without_triggers(features: FeatureMatrix, votes: LabelMatrix) -> FeatureMatrix:
    """The features less those that nearly always come with one LF's vote, more often than chance would allow.

    A trigger word takes its character n-grams with it. Dense features stay.
    """
    fired = _fired(votes)[np.repeat(np.arange(len(votes)), features.lines)]
    coverage = fired.sum(axis=0) / fired.shape[0]
    blocks = []
    for block in features.blocks:
        values = block.values
        if sparse.issparse(values):
            present = (values != 0).astype(np.float32)
            together = (present.T @ fired).tocoo()
            triggers = (
                (together.data >= _LEAST_PRECISION * present.sum(axis=0)[together.row])
                & (together.data * np.log(coverage[together.col]) < np.log(_MOST_CHANCE))
                & (coverage[together.col] < _MOST_COVERAGE)
            )
            values = values.copy()
            values.data[np.isin(values.indices, together.row[triggers], kind="table")] = 0
            values.eliminate_zeros()
        blocks.append(Block(values, block.expansion))
    return FeatureMatrix(blocks, features.lines)


def _fired(votes: LabelMatrix) -> sparse.csr_array:
    """A column for each LF and class that it names, with 1 on the rows where it does."""
    table = votes.to_arrow()
    lfs, labels = (table[name].combine_chunks().indices.to_numpy().astype(np.int64) for name in ("lf", "label"))
    pairs, columns = np.unique(lfs * len(votes.classes) + labels, return_inverse=True)
    ones = np.ones(len(columns), np.float32)
    return sparse.csr_array((ones, (table["row"].to_numpy(), columns)), (len(votes), len(pairs)))
