"""Majority vote over spans."""

import numpy as np

from generative.chain import Chain
from generative.spans.base import SpanLabelModel
from generative.spans.paths import tag_kinds
from generative.spans.tally import tally
from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.text.schemes import legal_steps

# The share of a vote that breaks ties, and that every tag has, so that a legal path always exists.
_EPSILON = 1e-4
# Entities are rare, so a vote must be strong evidence to be right more often than not.
_LOG_ODDS_OF_A_VOTE = 6.0


class SequenceVote(SpanLabelModel):
    """The commonest type on each token, cut into spans where most of its votes begin one.

    A token with no vote is O. A type loses a tie with an explicit O and wins one with annotators who left the token
    unmarked. Other ties go to the longer span.

    Attributes:
        classes_: The entity types.
        tags_: Their BIO tags, in the order of the columns of `predict_proba`.
        lf_names_: The sources of the fit.

    >>> from weakly import SequenceVote, SpanMatrix
    >>> votes = {"places": ["B-LOC", "I-LOC", "O", "O"], "papers": ["B-ORG", "I-ORG", "I-ORG", "O"]}
    >>> spans = SpanMatrix.from_tags([votes])
    >>> SequenceVote().fit(spans).predict(spans)
    [['B-ORG', 'I-ORG', 'I-ORG', 'O']]
    """

    def _evidence(self, spans: SpanMatrix) -> np.ndarray:
        counts = tally(spans)
        return _LOG_ODDS_OF_A_VOTE * (counts - counts[:, :1])

    def _chain(self, spans: SpanMatrix) -> Chain:
        counts = tally(spans, unmarked=1 - 2 * _EPSILON)
        counts[~counts.any(axis=1), 0] = 1
        kinds = tag_kinds(len(self.tags_))
        for_kind = counts @ (kinds[:, None] == kinds)
        # B- or I-, whichever has more votes, stands for the whole type. The other is there for a span that needs it.
        for_role = counts + _EPSILON
        for_role[:, 2::2] += _EPSILON / 10
        larger = np.maximum(for_role[:, 1::2], for_role[:, 2::2]).repeat(2, axis=1)
        for_kind[:, 1:] *= for_role[:, 1:] / larger
        for_kind[:, 0] *= 1 + _EPSILON
        start, step, _ = (np.where(legal, 0, -np.inf) for legal in legal_steps(self.tags_))
        return Chain(np.log(for_kind + _EPSILON**2), spans.offsets, step, start)
