"""A hidden Markov model of the true tags, which every source observes in its own unreliable way."""

from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from generative.chain import Chain
from generative.spans.agreement import contradictions, copying, vote_weights
from generative.spans.base import SpanLabelModel
from generative.spans.events import Events
from generative.spans.paths import likeliest_spans
from generative.spans.sources import (
    ANNOTATOR_MISSES,
    GOING_ON,
    PRIOR_VOTES,
    SPURIOUS,
    Sources,
    event_rates,
    opening_prior,
)
from generative.spans.tally import marked_tokens, pinned, tally
from labeling_functions.progress import stage
from labeling_functions.spans.matrix import Gold, SpanMatrix
from labeling_functions.spans.schemes import legal_steps

if TYPE_CHECKING:
    import pandas as pd

# Sources are never quite independent, and EM run to the end explains their shared habits in place of the entities.
_ROUNDS = 3
# The log score of a B- where no span opens and of an I- where none goes on. It is finite so that gold can overrule it.
_UNSUPPORTED = -30.0
# The log score of a type that no vote on the token allows; and of unsupported bounds, when a tagger has a say too.
_UNPROPOSED = -6.0
# How fast a rule's spurious share grows with the square of how far it is outvoted, and where it stops.
_DISTRUST, _MOST_SPURIOUS = 1.7, 0.8


class SequenceLabelModel(SpanLabelModel):
    """Learns from the votes alone how far to trust each source, and gives the probable true spans.

    For each source it learns where its spans really lie, which types and bounds it confuses and what its silence
    means for each type. Sources that copy each other count about once. There is nothing to tune.

    >>> votes = [{"places": ["B-LOC", "I-LOC", "O", "O"], "papers": ["B-ORG", "I-ORG", "I-ORG", "O"]}]
    >>> spans = SpanMatrix.from_tags(votes + [{"papers": ["O", "B-ORG"], "firms": ["O", "B-ORG"]}])
    >>> SequenceLabelModel().fit(spans).predict(spans)
    [['B-ORG', 'I-ORG', 'I-ORG', 'O'], ['O', 'B-ORG']]
    """

    def fit(self, spans: SpanMatrix, gold: Gold | None = None) -> Self:
        """`gold` holds, for each row, its true tags or None. A few dozen rows already correct the estimates."""
        self._start_fit(spans)
        known = None if gold is None else spans._gold(gold)
        self.is_annotator_ = spans._annotators()
        copies = copying(spans, self.is_annotator_)
        weights = vote_weights(spans, copies)
        events = Events(spans, self.is_annotator_, weights)
        self._note_sources(spans, events, copies, weights)
        votes, gold_counts = tally(spans, weights), None if known is None else events.count(tally(known))
        sources = Sources(events, _spurious(spans, events, copies, weights), _doubt(spans, events, votes), gold_counts)
        marginals, steps = _from_the_vote(spans, votes, known)
        with stage("Fitting the label model", _ROUNDS) as advance:
            for done in range(1, _ROUNDS + 1):
                counts = events.count(marginals)
                if done > 1:
                    sources.hold(counts)
                sources.update(counts)
                self._keep(sources, counts.tags, marginals[_first_tokens(spans)].sum(axis=0), steps)
                if done < _ROUNDS:
                    chain = self._chain_of(events, self._scores(events, self.lf_names_))
                    chain = chain if known is None else chain.with_scores(pinned(chain.scores, known))
                    _, marginals, steps = chain.expectations()
                advance(1)
        return self

    def evidence(self, spans: SpanMatrix) -> np.ndarray:
        """For each token of all rows and each of `tags_`, a log score for a tagger to add to its own; that of O is 0.

        It is the log-likelihood of the votes, lowered on a marked token for bounds and types that no vote has.
        """
        events, names = self._events(self._checked(spans))
        scores = self._scores(events, names)
        marked = marked_tokens(spans)[:, None]
        scores += _UNPROPOSED * (marked & events.unbounded)
        scores += _UNPROPOSED * (marked & events.unnamed)
        return scores - scores[:, :1]

    def summary(self) -> "pd.DataFrame":
        """What was learned, a row for each LF.

        `weight` is what its votes count for on average, and `copies` lists the LFs that it shares them with. Of its
        spans, `precision` open on an entity of a type that they allow, and `spurious` outside any. `starts_late`,
        `ends_early` and `runs_on` are its boundary errors. "misses X" is how often it passes over an entity of type X.
        """
        from generative.spans.tables import summarise

        check_is_fitted(self)
        return summarise(self)

    def confusion(self) -> "pd.DataFrame":
        """For each LF and each label that it gives, the probability that the truth is O or each type."""
        from generative.spans.tables import confusion

        check_is_fitted(self)
        return confusion(self)

    def _note_sources(self, spans: SpanMatrix, events: Events, copies: sparse.csr_array, weights: np.ndarray) -> None:
        pairs, lfs, n_lfs = sparse.coo_array(copies), spans._votes["lf"], len(self.lf_names_)
        self.copy_pairs_, self.copy_degrees_ = np.array([pairs.row, pairs.col]), pairs.data
        self.voices_, self.voice_votes_ = events.voices, np.bincount(events.voice_of_vote)
        votes = np.bincount(lfs, minlength=n_lfs)
        self.weights_ = np.where(votes > 0, np.bincount(lfs, weights, n_lfs) / np.maximum(votes, 1), 1.0)

    def _keep(self, sources: Sources, tags: np.ndarray, first_tags: np.ndarray, steps: np.ndarray) -> None:
        self.found_, self.opening_ = sources.found, sources.opening
        self.going_on_, self.silence_ = sources.going_on, sources.silence
        may_start, may_follow, _ = legal_steps(self.tags_)
        start, transition = (first_tags + 1) * may_start, (steps + 0.5) * may_follow
        self.start_, self.transition_ = start / start.sum(), transition / transition.sum(axis=1, keepdims=True)
        self.tag_counts_ = tags + 0.5

    def _events(self, spans: SpanMatrix) -> tuple[Events, list[str]]:
        """The events of new votes, and their sources: those of the fit, then any strangers."""
        names = list(dict.fromkeys(self.lf_names_ + spans.lf_names))
        spans = spans if spans.lf_names == names else spans.with_lfs(names)
        is_annotator = spans._annotators()
        is_annotator[: len(self.lf_names_)] = self.is_annotator_
        copies = sparse.csr_array((self.copy_degrees_, tuple(self.copy_pairs_)), (len(names), len(names)))
        return Events(spans, is_annotator, vote_weights(spans, copies)), names

    def _scores(self, events: Events, names: list[str]) -> np.ndarray:
        """The emission scores. A source or a label that the fit never met behaves as the priors say."""
        opening = opening_prior(events.allows, self.tag_counts_) / self.tag_counts_
        fitted = dict(zip(self.voices_, self.opening_, strict=True))
        for position, voice in enumerate(events.voices):
            opening[position] = fitted.get(voice, opening[position])
        going_on, silence = np.tile(GOING_ON, (len(names), 1)), np.zeros((len(names), len(self.tags_)))
        silence[events.is_annotator, 1:] = np.log(ANNOTATOR_MISSES)
        met = slice(len(self.lf_names_))
        going_on[met], silence[met] = self.going_on_, self.weights_[:, None] * np.log(self.silence_)
        return events.scores(event_rates(events, opening, going_on), silence, self.tag_counts_ / self.tag_counts_.sum())

    def _chain(self, spans: SpanMatrix) -> Chain:
        events, names = self._events(spans)
        return self._chain_of(events, self._scores(events, names))

    def _chain_of(self, events: Events, scores: np.ndarray) -> Chain:
        scores += _UNSUPPORTED * events.unbounded
        scores += _UNPROPOSED * events.unnamed
        with np.errstate(divide="ignore"):
            return Chain(scores, events.offsets, np.log(self.transition_), np.log(self.start_))

    def _decode(self, chain: Chain, spans: SpanMatrix, gold: Gold | None) -> np.ndarray:
        proposals = [spans] if gold is None else [spans, spans._gold(gold)]
        return likeliest_spans(chain, *np.hstack([proposed._bounds() for proposed in proposals]))


def _spurious(spans: SpanMatrix, events: Events, copies: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """A voice that is often outvoted where others can check it is also wrong where they cannot."""
    checked, against = (np.bincount(events.voice_of_vote, share) for share in contradictions(spans, copies, weights))
    return np.minimum(SPURIOUS + _DISTRUST * (against / (checked + PRIOR_VOTES / 2)) ** 2, _MOST_SPURIOUS)


def _doubt(spans: SpanMatrix, events: Events, counts: np.ndarray) -> np.ndarray:
    """For each voice, the share of its votes that it is unsure of or that meet a vote for O."""
    sure = spans._votes["confidence"] * (counts[spans._bounds()[0], 0] == 0)
    return np.bincount(events.voice_of_vote, 1 - sure) / np.bincount(events.voice_of_vote)


def _from_the_vote(spans: SpanMatrix, counts: np.ndarray, gold: SpanMatrix | None) -> tuple[np.ndarray, np.ndarray]:
    """The tag probabilities and the step counts from which EM starts."""
    if gold is not None:
        counts = np.where(np.repeat(gold.covered, spans.lengths)[:, None], tally(gold), counts)
    counts[~counts.any(axis=1), 0] = 1
    marginals = counts / counts.sum(axis=1, keepdims=True)
    following = marginals.copy()
    following[_first_tokens(spans)] = 0
    return marginals, marginals[:-1].T @ following[1:]


def _first_tokens(spans: SpanMatrix) -> np.ndarray:
    return spans.offsets[:-1][spans.lengths > 0]
