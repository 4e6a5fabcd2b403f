"""What the votes alone say about their sources: which copy each other, and which are often outvoted."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from labeling_functions.matrices.spans.matrix import SpanMatrix, records_of
from labeling_functions.matrices.spans.records import overlapping_pairs

# Two sources are independent while at most the first share of the smaller one's spans are also the other's, and
# copies from the second share on.
_COPYING = (0.9, 0.98)


class Overlaps(NamedTuple):
    """Counts that add up over partitions: by source, or by pair of sources."""

    votes: np.ndarray
    rows_read: np.ndarray
    same_spans: sparse.csr_array
    in_rows_of: sparse.csr_array  # The spans of one in the rows that the other read whole.

    @classmethod
    def of(cls, spans: SpanMatrix) -> Self:
        records = records_of(spans)
        votes, readings, n_lfs = records.votes, records.readings, len(spans.lf_names)
        marked = _incidence(_same_span(spans), votes["lf"], n_lfs)
        voted, read = (_incidence(some["row"], some["lf"], n_lfs, len(spans)) for some in (votes, readings))
        totals, rows_read = (np.bincount(some["lf"], minlength=n_lfs) for some in (votes, readings))
        return cls(totals, rows_read, marked.T @ marked, sparse.csr_array(voted.T @ read))


def copying(overlaps: Overlaps) -> sparse.csr_array:
    """For each pair of sources, from 0 if they are independent to 1 if one repeats the other. The diagonal is 0."""
    totals, rows_read, same_spans, in_rows_of = overlaps
    both, n_lfs, is_annotator = sparse.coo_array(sparse.triu(same_spans, k=1)), len(totals), rows_read > 0
    if not both.nnz:
        return sparse.csr_array((n_lfs, n_lfs))

    def comparable(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.maximum(np.where(is_annotator[other], in_rows_of[one, other], totals[one]), both.data)

    shared = both.data / (np.minimum(comparable(both.row, both.col), comparable(both.col, both.row)) + 0.5)
    degrees = sparse.csr_array((np.interp(shared, _COPYING, (0, 1)), (both.row, both.col)), (n_lfs, n_lfs))
    return degrees + degrees.T


def vote_weights(spans: SpanMatrix, copies: sparse.csr_array) -> np.ndarray:
    """What each vote counts for: copies that mark the same span share one vote among them."""
    lfs = records_of(spans).votes["lf"]
    if not len(lfs):
        return np.zeros(0)
    same = _same_span(spans)
    return 1 / (1 + (_incidence(same, lfs, len(spans.lf_names)) @ copies)[same, lfs])


def contradictions(spans: SpanMatrix, copies: sparse.csr_array, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each vote, how far independent sources checked it, up to 1, and that times the share of all the votes
    there, its own included, that deny its type.

    Only a span at least as long checks it: "Texas" as LOC says nothing against "University of Texas" as ORG.
    """
    records = records_of(spans)
    votes, allowed = records.votes, records.allowed()
    one, other = overlapping_pairs(*records.bounds())
    vote, checker = np.r_[one, other], np.r_[other, one]
    lengths, lfs, labels = votes["end"] - votes["start"], votes["lf"], votes["label"]
    long_enough = lengths[checker] >= lengths[vote]
    vote, checker = vote[long_enough], checker[long_enough]
    if not len(vote):
        return np.zeros(len(votes)), np.zeros(len(votes))
    strength = (weights * votes["confidence"])[checker] * (1 - copies[lfs[vote], lfs[checker]])
    denies = ~(allowed @ allowed.T)[labels[vote], labels[checker]]
    checked, against = np.bincount(vote, strength, len(votes)), np.bincount(vote, strength * denies, len(votes))
    return np.minimum(checked, 1), np.minimum(checked, 1) * against / (checked + 1)


def _same_span(spans: SpanMatrix) -> np.ndarray:
    """A number for each vote, shared by the votes with its bounds and its label."""
    records = records_of(spans)
    starts, ends = records.bounds()
    keys = (starts * (spans.lengths.max(initial=0) + 1) + ends - starts) * len(records.labels) + records.votes["label"]
    return np.unique(keys, return_inverse=True)[1]


def _incidence(items: np.ndarray, lfs: np.ndarray, n_lfs: int, n_items: int | None = None) -> sparse.csr_array:
    shape = (items.max(initial=-1) + 1 if n_items is None else n_items, n_lfs)
    return sparse.csr_array((np.ones(len(items)), (items, lfs)), shape)
