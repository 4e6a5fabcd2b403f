"""Counting span votes token by token."""

import numpy as np

from labeling_functions.matrices.spans.matrix import SpanMatrix, records_of
from labeling_functions.matrices.spans.records import ranges


def tally(spans: SpanMatrix, weights: np.ndarray | float = 1.0, unmarked: float = 1.0) -> np.ndarray:
    """The votes for each BIO tag on each token. A vote for several kinds is shared equally among them.

    A token that an annotator read and left alone gets `unmarked` of a vote for O.
    """
    records = records_of(spans)
    votes, (starts, ends), allowed = records.votes, records.bounds(), records.allowed()
    shares = (allowed / allowed.sum(axis=1, keepdims=True))[votes["label"]] * (weights * votes["confidence"])[:, None]
    tokens, owners = ranges(starts, ends), np.repeat(np.arange(len(votes)), ends - starts)
    size = spans.offsets[-1]
    readers = np.repeat(np.bincount(records.readings["row"], minlength=len(spans)), spans.lengths)
    left_alone = readers - np.bincount(tokens, in_read_rows(spans)[owners], size)
    outside = np.bincount(tokens, shares[owners, 0], size) + unmarked * left_alone
    cells = 2 * tokens + (tokens > starts[owners])
    typed = [np.bincount(cells, share[owners], 2 * size).reshape(size, 2) for share in shares.T[1:]]
    return np.column_stack([outside, *typed])


def marked_tokens(spans: SpanMatrix) -> np.ndarray:
    """For each token, whether any vote lies on it."""
    return np.bincount(ranges(*records_of(spans).bounds()), minlength=spans.offsets[-1]) > 0


def in_read_rows(spans: SpanMatrix) -> np.ndarray:
    """For each vote, whether its source read the whole row."""
    records = records_of(spans)
    votes, readings = (pairs["row"] * len(spans.lf_names) + pairs["lf"] for pairs in (records.votes, records.readings))
    return np.isin(votes, readings)


def pinned(scores: np.ndarray, gold: SpanMatrix) -> np.ndarray:
    """The scores, with every tag forbidden that the gold rules out."""
    allowed = tally(gold) > 0
    return np.where(allowed | ~allowed.any(axis=1, keepdims=True), scores, -np.inf)
