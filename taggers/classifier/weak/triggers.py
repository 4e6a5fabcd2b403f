"""Finds the features that make an LF vote, from its votes alone, so that it works for any kind of LF."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from generative.partition import total
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.features.matrix import FeatureBlock, FeatureMatrix, ShardedFeatures

_MIN_PRECISION = 0.9
_MAX_CHANCE = 1e-4
# An LF that votes on most rows is a fallback: it answers to the absence of triggers.
_MAX_COVERAGE = 0.5


def hide_triggers(features: ShardedFeatures, votes: LabelMatrix) -> tuple[np.ndarray, ShardedFeatures]:
    """The triggers' columns, and the features without them.

    A trigger is a feature that nearly always comes with one LF's vote, more often than chance would allow.
    """
    lines = features.lines
    voted = _vote_indicators(votes, lines)
    coverage = voted.sum(axis=0) / voted.shape[0]
    shards = features.shards.zip(voted[rows.start * lines : rows.stop * lines] for rows in features.slices)
    triggers = _triggers(*total(shards.results(_count_shard)), coverage)
    return triggers, replace(features, shards=shards.map(_hidden, triggers, coverage))


def without_triggers(features: FeatureMatrix, triggers: np.ndarray) -> FeatureMatrix:
    """A trigger word takes its character n-grams with it. Numbers stay. An encoder's vectors show triggers, and go."""
    blocks, starts = list(features.blocks), features.starts
    for at, block in enumerate(blocks):
        if block.is_encoded:
            blocks[at] = block.emptied()
        elif block.words is not None:
            is_trigger = (block.words >= 0) & np.isin(block.words + starts[at - 1], triggers)
            blocks[at] = _without_columns(block, np.flatnonzero(is_trigger))
        elif sparse.issparse(block.values):
            blocks[at] = _without_columns(block, triggers - starts[at])
    return FeatureMatrix(blocks, features.lines)


def _hidden(shard: tuple[FeatureMatrix, sparse.csr_array], triggers: np.ndarray, coverage: np.ndarray) -> FeatureMatrix:
    """A word beyond `max_features` has n-grams but no column, so its own shard has to tell whether it is a trigger."""
    features, voted = shard
    blocks = without_triggers(features, triggers).blocks
    for at, block in enumerate(blocks):
        if block.words is not None and len(unknown := np.flatnonzero(block.words < 0)):
            found = _triggers(*_cooccurrences(block.values[:, unknown], voted), coverage)
            blocks[at] = _without_columns(block, unknown[found])
    return FeatureMatrix(blocks, features.lines)


def _count_shard(shard: tuple[FeatureMatrix, sparse.csr_array]) -> tuple[sparse.csr_array, np.ndarray]:
    """Of the sparse features. A word's character n-grams go with the word, so they are not counted."""
    features, voted = shard
    counted = (
        each if sparse.issparse(each.values) and each.words is None else each.emptied() for each in features.blocks
    )
    together, present = zip(*(_cooccurrences(block.values, voted) for block in counted), strict=True)
    return sparse.vstack(together, format="csr"), np.concatenate(present)


def _cooccurrences(values: sparse.csr_array, voted: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
    """On how many lines each feature comes with each column of `voted`, and on how many it comes at all."""
    present = (values != 0).astype(np.float32)
    return present.T @ voted, present.sum(axis=0)


def _triggers(cooccurrences: sparse.csr_array, present: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    together = cooccurrences.tocoo()
    return together.row[
        (together.data >= _MIN_PRECISION * present[together.row])
        & (together.data * np.log(coverage[together.col]) < np.log(_MAX_CHANCE))
        & (coverage[together.col] < _MAX_COVERAGE)
    ]


def _without_columns(block: FeatureBlock, columns: np.ndarray) -> FeatureBlock:
    values = sparse.csr_array(block.values, copy=True)
    values.data[np.isin(values.indices, columns, kind="table")] = 0
    values.eliminate_zeros()
    return replace(block, values=values)


def _vote_indicators(votes: LabelMatrix, lines: int) -> sparse.csr_array:
    """A column for each LF and class that it names, with 1 on the `lines` of each row where it does."""
    table = votes.to_arrow()
    lfs, labels = (table[name].combine_chunks().indices.to_numpy().astype(np.int64) for name in ("lf", "label"))
    pairs, columns = np.unique(lfs * len(votes.classes) + labels, return_inverse=True)
    ones = np.ones(len(columns), np.float32)
    voted = sparse.csr_array((ones, (table["row"].to_numpy(), columns)), (len(votes), len(pairs)))
    return voted[np.repeat(np.arange(len(votes)), lines)]
