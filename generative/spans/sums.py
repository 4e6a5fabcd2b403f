"""All that the sequence label model learns from: sums over votes and tokens, which add up over partitions."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.partition import Partition
from generative.spans.agreement import aligned, contradictions, vote_weights
from generative.spans.events import EventCounts, SpanEvents, SpanOutputs
from generative.spans.tally import tally
from labeling_functions.matrices.span_votes import Kinds
from labeling_functions.matrices.spans.matrix import SpanMatrix, gold_matrix, records_of


class SpanOutputSums(NamedTuple):
    """Sums over the votes of each output."""

    votes: np.ndarray
    counted: np.ndarray  # After copies have shared theirs.
    checked: np.ndarray  # This and the next are as in `contradictions`.
    against: np.ndarray
    uncertain: np.ndarray  # Those that it is unsure of or that meet a vote for O.


class ChainCounts(NamedTuple):
    """Expected counts: of events, of the tags that start a row, and of the steps between tags."""

    counts: EventCounts
    first_tags: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, events: SpanEvents, marginals: np.ndarray, steps: np.ndarray) -> Self:
        return cls(events.count(marginals), marginals[_first_tokens(events.offsets)].sum(axis=0), steps)

    def among(self, outputs: SpanOutputs, own: SpanEvents) -> Self:
        return self._replace(counts=_counts_among(self.counts, outputs, own))


class ObservedVotes(NamedTuple):
    """A partition's events and gold, and the sums that its votes give before anything is learned."""

    events: SpanEvents
    gold: SpanMatrix | None
    by_output: SpanOutputSums
    gold_counts: EventCounts | None
    by_the_vote: ChainCounts

    @classmethod
    def of(cls, partition: Partition, lf_names: list[str], is_annotator: np.ndarray, copies: sparse.csr_array) -> Self:
        spans = aligned(partition.votes, lf_names)
        gold = None if partition.gold is None else gold_matrix(spans, partition.gold)
        weights = vote_weights(spans, copies)
        events, votes = SpanEvents(spans, is_annotator, weights), tally(spans, weights)
        records = records_of(spans)
        sure = records.votes["confidence"] * (votes[records.bounds()[0], 0] == 0)
        by_vote = [None, weights, *contradictions(spans, copies, weights), 1 - sure]
        by_output = SpanOutputSums(*(np.bincount(events.output_of_vote, values) for values in by_vote))
        gold_counts = None if gold is None else events.count(tally(gold))
        return cls(events, gold, by_output, gold_counts, ChainCounts.of(events, *_from_the_vote(spans, votes, gold)))

    def outputs(self) -> set[tuple[str, Kinds]]:
        return set(self.events.outputs)

    def first_sums(self, outputs: SpanOutputs) -> tuple[SpanOutputSums, EventCounts | None, ChainCounts]:
        by_output = SpanOutputSums(*(_among(sums, outputs, self.events) for sums in self.by_output))
        gold = None if self.gold_counts is None else _counts_among(self.gold_counts, outputs, self.events)
        return by_output, gold, self.by_the_vote.among(outputs, self.events)


def _counts_among(counts: EventCounts, outputs: SpanOutputs, own: SpanEvents) -> EventCounts:
    return counts._replace(events=np.stack([_among(sums, outputs, own) for sums in counts.events]))


def _among(sums: np.ndarray, outputs: SpanOutputs, own: SpanEvents) -> np.ndarray:
    """From a line for each of a partition's `own` outputs to one for each of the fit's."""
    positions = {output: position for position, output in enumerate(outputs.outputs)}
    placed = np.zeros((len(positions), *sums.shape[1:]), sums.dtype)
    placed[[positions[output] for output in own.outputs]] = sums
    return placed


def _from_the_vote(spans: SpanMatrix, counts: np.ndarray, gold: SpanMatrix | None) -> tuple[np.ndarray, np.ndarray]:
    """The tag probabilities and the step counts from which EM starts."""
    if gold is not None:
        counts = np.where(np.repeat(gold.covered, spans.lengths)[:, None], tally(gold), counts)
    counts[~counts.any(axis=1), 0] = 1
    marginals = counts / counts.sum(axis=1, keepdims=True)
    following = marginals.copy()
    following[_first_tokens(spans.offsets)] = 0
    return marginals, marginals[:-1].T @ following[1:]


def _first_tokens(offsets: np.ndarray) -> np.ndarray:
    return offsets[:-1][np.diff(offsets) > 0]
