"""Span votes as the events that the hidden tags emit: a source opens a span, goes on with it, stops, or abstains."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from generative.spans.paths import tag_kinds
from generative.spans.tally import in_read_rows
from labeling_functions.matrices.span_votes import Kinds
from labeling_functions.matrices.spans.matrix import SpanMatrix, records_of
from labeling_functions.matrices.spans.records import ranges

OPENS, GOES_ON, STOPS = range(3)

# A source with one of its labels, such as a list that says LOC.
SpanOutput = tuple[str, Kinds]


class EventCounts(NamedTuple):
    """Expected numbers of tokens with each hidden tag (the last axis)."""

    events: np.ndarray  # [event, output, tag]
    seen: np.ndarray  # [source, tag]: the tokens that the source had before it
    tags: np.ndarray
    first_tags: np.ndarray
    steps: np.ndarray  # [tag before, tag]


class SpanOutputs(NamedTuple):
    """Outputs in order, with the source of each and the tags that it allows; and which sources are annotators."""

    names: list[SpanOutput]
    sources: np.ndarray
    allows: np.ndarray
    is_annotator: np.ndarray

    @classmethod
    def of(cls, met: Iterable[SpanOutput], lf_names: list[str], is_annotator: np.ndarray, n_tags: int) -> Self:
        positions, kinds = {name: lf for lf, name in enumerate(lf_names)}, tag_kinds(n_tags).tolist()
        names = sorted(set(met), key=lambda output: (positions[output[0]], output[1]))
        allows = np.array([[kind in label for kind in kinds] for _, label in names], bool).reshape(-1, n_tags)
        return cls(names, np.array([positions[name] for name, _ in names], int), allows, is_annotator)


def outputs_in(spans: SpanMatrix) -> tuple[list[SpanOutput], np.ndarray]:
    """The distinct outputs of the votes, and which of them each vote is."""
    votes, labels = records_of(spans).votes, records_of(spans).labels
    of_vote, keys = pd.factorize(votes["lf"] * np.int64(len(labels)) + votes["label"])
    return [(spans.lf_names[key // len(labels)], labels[key % len(labels)]) for key in keys.tolist()], of_vote


class SpanEvents:
    """The events of one matrix. `outputs` may be those of all partitions, so that their counts add up."""

    def __init__(self, spans: SpanMatrix, outputs: SpanOutputs, weights: np.ndarray) -> None:
        records, is_annotator, n_outputs = records_of(spans), outputs.is_annotator, len(outputs.names)
        votes, (starts, ends), allowed = records.votes, records.bounds(), records.allowed()
        self.outputs, self.offsets, self.size = outputs, spans.offsets, int(spans.offsets[-1])
        self.first_tokens = spans.offsets[:-1][spans.lengths > 0]
        (own, of_vote), positions = outputs_in(spans), {name: at for at, name in enumerate(outputs.names)}
        self.output_of_vote = np.array([positions[name] for name in own], int)[of_vote]

        # A vote that allows O has no bounds, so it opens afresh on each of its tokens.
        bounded = ~allowed[votes["label"], 0]
        marked, marker = ranges(starts, ends), np.repeat(np.arange(len(votes)), ends - starts)
        goes_on = bounded[marker] & (marked > starts[marker])
        stopping = np.flatnonzero(bounded & (votes["end"] < spans.lengths[votes["row"]]))
        tokens, owners = np.r_[marked, ends[stopping]], np.r_[marker, stopping]
        events = np.r_[np.where(goes_on, GOES_ON, OPENS), np.full(len(stopping), STOPS)]
        cells = events * n_outputs + self.output_of_vote[owners]
        self._counting = sparse.csr_array((np.ones(len(cells)), (cells, tokens)), (3 * n_outputs, self.size))

        # Events that differ in nothing but their token are scored once.
        confidences, level = np.unique(votes["confidence"], return_inverse=True)
        cases, case = np.unique(cells * len(confidences) + level[owners], return_inverse=True)
        self._cells, self._confidences = cases // len(confidences), confidences[cases % len(confidences)][:, None]
        self._scoring = sparse.csr_array((weights[owners], (tokens, case)), (self.size, len(cases)))

        n_lfs, readings = len(is_annotator), records.readings[is_annotator[records.readings["lf"]]]
        self._read = sparse.csr_array((np.ones(len(readings)), (readings["row"], readings["lf"])), (len(spans), n_lfs))
        voted = (in_read_rows(spans) | ~is_annotator[votes["lf"]])[marker].astype(float)
        self._voted = sparse.csr_array((voted, (marked, votes["lf"][marker])), (self.size, n_lfs))

        # For each token and tag: whether no span begins or goes on as the tag does, and whether none allows its type.
        self.unbounded = np.ones((self.size, outputs.allows.shape[1]), bool)
        self.unbounded[:, 0] = self.unbounded[starts[bounded], 1::2] = self.unbounded[marked[goes_on], 2::2] = False
        named = sparse.csr_array((bounded[marker], (marked, self.output_of_vote[marker])), (self.size, n_outputs))
        self.unnamed = ~(named @ outputs.allows)
        self.unnamed[:, 0] = False

    def count(self, marginals: np.ndarray, steps: np.ndarray) -> EventCounts:
        in_rows = sparse.csr_array(
            (np.ones(self.size), np.arange(self.size), self.offsets), (len(self.offsets) - 1, self.size)
        )
        by_row = in_rows @ marginals
        tags = by_row.sum(axis=0)
        seen = np.where(self.outputs.is_annotator[:, None], self._read.T @ by_row, tags)
        events = (self._counting @ marginals).reshape(3, *self.outputs.allows.shape)
        return EventCounts(events, seen, tags, marginals[self.first_tokens].sum(axis=0), steps)

    def scores(self, rates: np.ndarray, abstain: np.ndarray, tag_shares: np.ndarray) -> np.ndarray:
        """The log probability of all that happens on each token, for each hidden tag.

        `rates` is P(event | tag), like `EventCounts.events`. `abstain` is each source's log score for abstaining.
        """
        rates = rates.reshape(-1, len(tag_shares))[self._cells]
        # With probability 1 - confidence, a vote has nothing to do with the tag.
        rates = self._confidences * rates + (1 - self._confidences) * (rates @ tag_shares)[:, None]
        all_abstain = self._read @ abstain + abstain[~self.outputs.is_annotator].sum(axis=0)
        scores = self._scoring @ np.log(rates)
        scores -= self._voted @ abstain
        scores += np.repeat(all_abstain, np.diff(self.offsets), axis=0)
        return scores
