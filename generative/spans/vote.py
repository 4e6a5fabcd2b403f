"""Majority vote over spans."""

from typing import Self

import numpy as np

from generative.chain import Chain
from generative.spans.base import SpanLabelModel
from generative.spans.paths import tag_kinds
from generative.spans.tally import tally
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix
from labeling_functions.text.schemes import legal_steps

# The share of a vote that breaks ties, and that every tag has, so that a legal path always exists.
_SLIVER = 1e-4
# Entities are rare, so a vote must be strong evidence to be right more often than not.
_LOG_ODDS_OF_A_VOTE = 6.0


class SequenceVote(SpanLabelModel):
    """The commonest type on each token, cut into spans where most of its votes begin one.

    Silence is no vote, and a token with no vote is O. A type loses a tie with an explicit O and wins one with
    annotators who left the token unmarked. Other ties go to the longer span.

    >>> votes = {"places": ["B-LOC", "I-LOC", "O", "O"], "papers": ["B-ORG", "I-ORG", "I-ORG", "O"]}
    >>> spans = SpanMatrix.from_tags([votes])
    >>> SequenceVote().fit(spans).predict(spans)
    [['B-ORG', 'I-ORG', 'I-ORG', 'O']]
    """

    def fit(self, spans: SpanMatrix, gold: Gold | None = None) -> Self:
        """Note the types. There is nothing to learn, from the votes or from `gold`."""
        self._start_fit(spans)
        return self

    def evidence(self, spans: SpanMatrix) -> np.ndarray:
        """For each token of all rows and each of `tags_`, a log score for its votes, less that of O."""
        counts = tally(self._checked(spans))
        return _LOG_ODDS_OF_A_VOTE * (counts - counts[:, :1])

    def _chain(self, spans: SpanMatrix) -> Chain:
        counts = tally(spans, unmarked=1 - 2 * _SLIVER)
        counts[~counts.any(axis=1), 0] = 1
        kinds = tag_kinds(len(self.tags_))
        for_kind = counts @ (kinds[:, None] == kinds)
        # B- or I-, whichever has more votes, stands for the whole type. The other is there for a span that needs it.
        for_role = counts + _SLIVER
        for_role[:, 2::2] += _SLIVER / 10
        larger = np.maximum(for_role[:, 1::2], for_role[:, 2::2]).repeat(2, axis=1)
        for_kind[:, 1:] *= for_role[:, 1:] / larger
        for_kind[:, 0] *= 1 + _SLIVER
        start, step, _ = (np.where(legal, 0, -np.inf) for legal in legal_steps(self.tags_))
        return Chain(np.log(for_kind + _SLIVER**2), spans.offsets, step, start)
