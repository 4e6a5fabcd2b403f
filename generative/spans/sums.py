"""All that the sequence label model learns from: sums over votes and tokens, which add up over partitions."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.partition import Partition
from generative.spans.agreement import Overlaps, contradictions, vote_weights
from generative.spans.events import EventCounts, SpanEvents, SpanOutput, SpanOutputs, outputs_in
from generative.spans.tally import tally
from labeling_functions.matrices.spans.matrix import SpanMatrix, gold_matrix, records_of


class SpanOutputSums(NamedTuple):
    """Sums over the votes of each output."""

    votes: np.ndarray
    counted: np.ndarray  # After copies have shared theirs.
    checked: np.ndarray  # This and the next are as in `contradictions`.
    against: np.ndarray
    uncertain: np.ndarray  # Those that it is unsure of or that meet a vote for O.


class ObservedVotes(NamedTuple):
    """A partition's events and gold, and the sums known before any learning: by output, of gold, and of the vote."""

    events: SpanEvents
    gold: SpanMatrix | None
    first_sums: tuple[SpanOutputSums, EventCounts | None, EventCounts]

    @classmethod
    def of(cls, partition: Partition, lf_names: list[str], outputs: SpanOutputs, copies: sparse.csr_array) -> Self:
        spans = aligned(partition.votes, lf_names)
        gold = None if partition.gold is None else gold_matrix(spans, partition.gold)
        weights, records = vote_weights(spans, copies), records_of(spans)
        events, votes = SpanEvents(spans, outputs, weights), tally(spans, weights)
        sure = records.votes["confidence"] * (votes[records.bounds()[0], 0] == 0)
        by_vote = [None, weights, *contradictions(spans, copies, weights), 1 - sure]
        by_output = SpanOutputSums(*(np.bincount(events.output_of_vote, each, len(outputs.names)) for each in by_vote))
        gold_counts = None
        if gold is not None:
            true_tags = tally(gold)
            gold_counts = _counted(events, true_tags)
            votes = np.where(np.repeat(gold.covered, spans.lengths)[:, None], true_tags, votes)
        votes[~votes.any(axis=1), 0] = 1  # EM starts from the vote, in which a token that has none is O.
        return cls(events, gold, (by_output, gold_counts, _counted(events, votes / votes.sum(axis=1, keepdims=True))))


def overlaps_and_outputs(partition: Partition, lf_names: list[str]) -> tuple[Overlaps, list[SpanOutput]]:
    return Overlaps.of(aligned(partition.votes, lf_names)), outputs_in(partition.votes)[0]


def aligned(spans: SpanMatrix, lf_names: list[str]) -> SpanMatrix:
    return spans if spans.lf_names == lf_names else spans.with_lfs(lf_names)


def _counted(events: SpanEvents, marginals: np.ndarray) -> EventCounts:
    """The counts if each token has its tag independently of the one before."""
    following = marginals.copy()
    following[events.first_tokens] = 0
    return events.count(marginals, marginals[:-1].T @ following[1:])
