"""A hidden Markov model of the true tags, which every source observes in its own unreliable way."""

from functools import reduce
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from generative.chain import Chain
from generative.partition import Partition, total
from generative.spans.agreement import aligned, copying_in, vote_weights
from generative.spans.base import SpanLabelModel
from generative.spans.events import Events, Voices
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
from generative.spans.sums import ByVoice, Expected, Observed
from generative.spans.tally import marked_tokens, pinned
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix
from labeling_functions.text.schemes import legal_steps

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

    _formerly: ClassVar = {"voices_": "lf_labels_", "voice_votes_": "vote_counts_", "silence_": "abstain_rates_"}

    def fit(self, spans: SpanMatrix, gold: Gold | None = None) -> Self:
        """`gold` holds, for each row, its true tags or None. A few dozen rows already correct the estimates."""
        self._start_fit(spans)
        return self._learn(Partitions.of([Partition(0, None, spans, gold)]))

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

    def _learn(self, parts: Partitions[Partition]) -> Self:
        copies, self.is_annotator_ = copying_in(parts, self.lf_names_)
        observed = parts.map(Observed.of, self.lf_names_, self.is_annotator_, copies)
        heard = reduce(set.union, observed.results(Observed.heard))
        voices = Voices.of(heard, self.lf_names_, self.is_annotator_, len(self.tags_))
        by_voice, gold, expected = total(observed.results(Observed.first_sums, voices))
        self._note_sources(voices, by_voice, copies)
        sources = Sources(voices, _spurious(by_voice), by_voice.doubted / by_voice.votes, gold)
        with stage("Fitting the label model", _ROUNDS) as advance:
            for done in range(_ROUNDS):
                if done:
                    expected = total(observed.results(self._expected, voices))
                    sources.hold(expected.counts)
                sources.update(expected.counts)
                self._keep(sources, expected.counts.tags, expected.first_tags, expected.steps)
                advance(1)
        return self

    def _expected(self, part: Observed, voices: Voices) -> Expected:
        chain = self._chain_of(part.events, self._scores(part.events, self.lf_names_))
        chain = chain if part.gold is None else chain.with_scores(pinned(chain.scores, part.gold))
        _, marginals, steps = chain.expectations()
        return Expected.of(part.events, marginals, steps).among(voices, part.events)

    def _note_sources(self, voices: Voices, by_voice: ByVoice, copies: sparse.csr_array) -> None:
        pairs, n_lfs = sparse.coo_array(copies), len(self.lf_names_)
        self.copy_pairs_, self.copy_degrees_ = np.array([pairs.row, pairs.col]), pairs.data
        self.lf_labels_, self.vote_counts_ = voices.voices, by_voice.votes
        votes, counted = (np.bincount(voices.sources, sums, n_lfs) for sums in (by_voice.votes, by_voice.counted))
        self.weights_ = np.where(votes > 0, counted / np.maximum(votes, 1), 1.0)

    def _keep(self, sources: Sources, tags: np.ndarray, first_tags: np.ndarray, steps: np.ndarray) -> None:
        self.found_, self.opening_ = sources.found, sources.opening
        self.going_on_, self.abstain_rates_ = sources.going_on, sources.silence
        may_start, may_follow, _ = legal_steps(self.tags_)
        start, transition = (first_tags + 1) * may_start, (steps + 0.5) * may_follow
        self.start_, self.transition_ = start / start.sum(), transition / transition.sum(axis=1, keepdims=True)
        self.tag_counts_ = tags + 0.5

    def _events(self, spans: SpanMatrix) -> tuple[Events, list[str]]:
        """The events of new votes, and their sources: those of the fit, then any strangers."""
        names = list(dict.fromkeys(self.lf_names_ + spans.lf_names))
        spans = aligned(spans, names)
        is_annotator = spans._annotators()
        is_annotator[: len(self.lf_names_)] = self.is_annotator_
        copies = sparse.csr_array((self.copy_degrees_, tuple(self.copy_pairs_)), (len(names), len(names)))
        return Events(spans, is_annotator, vote_weights(spans, copies)), names

    def _scores(self, events: Events, names: list[str]) -> np.ndarray:
        """The emission scores. A source or a label that the fit never met behaves as the priors say."""
        opening = opening_prior(events.allows, self.tag_counts_) / self.tag_counts_
        fitted = dict(zip(self.lf_labels_, self.opening_, strict=True))
        for position, voice in enumerate(events.voices):
            opening[position] = fitted.get(voice, opening[position])
        going_on, silence = np.tile(GOING_ON, (len(names), 1)), np.zeros((len(names), len(self.tags_)))
        silence[events.is_annotator, 1:] = np.log(ANNOTATOR_MISSES)
        met = slice(len(self.lf_names_))
        going_on[met], silence[met] = self.going_on_, self.weights_[:, None] * np.log(self.abstain_rates_)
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


def _spurious(by_voice: ByVoice) -> np.ndarray:
    """A voice that is often outvoted where others can check it is also wrong where they cannot."""
    outvoted = by_voice.against / (by_voice.checked + PRIOR_VOTES / 2)
    return np.minimum(SPURIOUS + _DISTRUST * outvoted**2, _MOST_SPURIOUS)
