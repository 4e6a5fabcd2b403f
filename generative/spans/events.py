"""Span votes as the events that the hidden tags emit: a source opens a span, goes on with it, stops, or abstains."""

from collections.abc import Set
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.spans.paths import tag_kinds
from generative.spans.tally import in_read_rows
from labeling_functions.matrices.span_votes import Kinds
from labeling_functions.matrices.spans.matrix import SpanMatrix, records_of
from labeling_functions.matrices.spans.records import ranges

OPENS, GOES_ON, STOPS = range(3)


class EventCounts(NamedTuple):
    """Expected numbers of tokens with each hidden tag (the last axis)."""

    events: np.ndarray  # [event, output, tag]
    seen: np.ndarray  # [source, tag]: the tokens that the source had before it
    tags: np.ndarray


class SpanOutputs(NamedTuple):
    """The outputs of a whole fit, as `SpanEvents` has those of one matrix."""

    outputs: list[tuple[str, Kinds]]
    sources: np.ndarray
    allows: np.ndarray
    is_annotator: np.ndarray

    @classmethod
    def of(cls, met: Set[tuple[str, Kinds]], lf_names: list[str], is_annotator: np.ndarray, n_tags: int) -> Self:
        positions = {name: lf for lf, name in enumerate(lf_names)}
        outputs, kinds = sorted(met, key=lambda output: (positions[output[0]], output[1])), tag_kinds(n_tags).tolist()
        allows = np.array([[kind in label for kind in kinds] for _, label in outputs], bool).reshape(-1, n_tags)
        return cls(outputs, np.array([positions[name] for name, _ in outputs], int), allows, is_annotator)


class SpanEvents:
    """The events of one matrix. An output is a source with one of its labels, such as a list that says LOC."""

    def __init__(self, spans: SpanMatrix, is_annotator: np.ndarray, weights: np.ndarray) -> None:
        records = records_of(spans)
        votes, (starts, ends), allowed = records.votes, records.bounds(), records.allowed()
        self.is_annotator, self.offsets, self.size = is_annotator, spans.offsets, int(spans.offsets[-1])
        keys, self.output_of_vote = np.unique(
            votes["lf"] * np.int64(len(allowed)) + votes["label"], return_inverse=True
        )
        self.sources, labels = np.divmod(keys, len(allowed))
        self.outputs = [(spans.lf_names[lf], records.labels[n]) for lf, n in zip(self.sources, labels, strict=True)]
        self.allows = allowed[labels][:, tag_kinds(2 * len(spans.classes) + 1)]

        # A vote that allows O has no bounds, so it opens afresh on each of its tokens.
        bounded = ~allowed[votes["label"], 0]
        marked, marker = ranges(starts, ends), np.repeat(np.arange(len(votes)), ends - starts)
        goes_on = bounded[marker] & (marked > starts[marker])
        stopping = np.flatnonzero(bounded & (votes["end"] < spans.lengths[votes["row"]]))
        tokens, owners = np.r_[marked, ends[stopping]], np.r_[marker, stopping]
        events = np.r_[np.where(goes_on, GOES_ON, OPENS), np.full(len(stopping), STOPS)]
        cells = events * len(keys) + self.output_of_vote[owners]
        self._counting = sparse.csr_array((np.ones(len(cells)), (cells, tokens)), (3 * len(keys), self.size))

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
        self.unbounded = np.ones((self.size, self.allows.shape[1]), bool)
        self.unbounded[:, 0] = self.unbounded[starts[bounded], 1::2] = self.unbounded[marked[goes_on], 2::2] = False
        named = sparse.csr_array((bounded[marker], (marked, self.output_of_vote[marker])), (self.size, len(keys)))
        self.unnamed = ~(named @ self.allows)
        self.unnamed[:, 0] = False

    def count(self, marginals: np.ndarray) -> EventCounts:
        in_rows = sparse.csr_array(
            (np.ones(self.size), np.arange(self.size), self.offsets), (len(self.offsets) - 1, self.size)
        )
        by_row = in_rows @ marginals
        tags = by_row.sum(axis=0)
        seen = np.where(self.is_annotator[:, None], self._read.T @ by_row, tags)
        return EventCounts((self._counting @ marginals).reshape(3, *self.allows.shape), seen, tags)

    def scores(self, rates: np.ndarray, abstain: np.ndarray, tag_shares: np.ndarray) -> np.ndarray:
        """The log probability of all that happens on each token, for each hidden tag.

        `rates` is P(event | tag), like `EventCounts.events`. `abstain` is each source's log score for abstaining.
        """
        rates = rates.reshape(-1, len(tag_shares))[self._cells]
        # With probability 1 - confidence, a vote has nothing to do with the tag.
        rates = self._confidences * rates + (1 - self._confidences) * (rates @ tag_shares)[:, None]
        all_abstain = self._read @ abstain + abstain[~self.is_annotator].sum(axis=0)
        scores = self._scoring @ np.log(rates)
        scores -= self._voted @ abstain
        scores += np.repeat(all_abstain, np.diff(self.offsets), axis=0)
        return scores
