"""A hidden Markov model of the true tags, which every source observes in its own unreliable way."""

from operator import attrgetter
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from generative.chain import Chain
from generative.partition import Partition, total
from generative.spans.agreement import copying, vote_weights
from generative.spans.base import SpanLabelModel
from generative.spans.events import EventCounts, SpanEvents, SpanOutputs, outputs_in
from generative.spans.paths import likeliest_spans, tag_kinds
from generative.spans.sources import (
    ANNOTATOR_MISSES,
    GOING_ON,
    PRIOR_VOTES,
    SPURIOUS,
    SourceEstimates,
    event_rates,
    opening_prior,
)
from generative.spans.sums import ObservedVotes, SpanOutputSums, aligned, overlaps_and_outputs
from generative.spans.tally import marked_tokens, pinned
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix, gold_matrix, records_of
from labeling_functions.text.schemes import OUTSIDE, legal_steps

# Sources are never quite independent, and EM run to the end explains their shared habits in place of the entities.
_ROUNDS = 3
# The log score of a B- where no span opens and of an I- where none goes on. It is finite so that gold can overrule it.
_UNSUPPORTED = -30.0
# The log score of a type that no vote on the token allows; and of unsupported bounds, when a tagger has a say too.
_UNPROPOSED = -6.0
# How fast a rule's spurious share grows with the square of how far it is outvoted, and where it stops.
_SPURIOUS_SLOPE, _MAX_SPURIOUS = 1.7, 0.8


class SequenceLabelModel(SpanLabelModel):
    """Learns from the votes alone how far to trust each source, and gives the probable true spans.

    For each source it learns where its spans really lie, which types and bounds it confuses and what it means for each
    type that it abstains. Sources that copy each other count about once. There is nothing to tune. An output is a
    source with one of its labels, such as a list that says LOC.

    Attributes:
        classes_: The entity types.
        tags_: Their BIO tags, in the order of the columns of `predict_proba`.
        lf_names_: The sources of the fit.
        is_annotator_: For each source, whether it reads whole rows, so that an unmarked token is a vote for O.
        weights_: For each source, what its votes count for on average, after the discount for copies.
        copy_pairs_: The positions of the sources that copy each other, a pair in each column.
        copy_degrees_: How far each of those pairs does, from 0 to 1.
        going_on_: For each source, P(its span goes on) at O, at B- and I- of its type, and at B- and I- of another.
        abstain_rates_: For each source and tag, P(it abstains | tag).
        outputs_: Each output, as its source and the types that it allows (0 is O, and k + 1 is type k).
        vote_counts_: The votes of each output.
        found_: For each output and tag, P(tag | it opens a span).
        opening_: For each output and tag, P(it opens a span | tag).
        start_: The probability of each tag on a row's first token.
        transition_: The probability of each tag (a column) after each tag (a row).
        tag_counts_: The expected tokens with each tag.

    >>> from weakly import SequenceLabelModel, SpanMatrix
    >>> votes = [{"places": ["B-LOC", "I-LOC", "O", "O"], "papers": ["B-ORG", "I-ORG", "I-ORG", "O"]}]
    >>> spans = SpanMatrix.from_tags(votes + [{"papers": ["O", "B-ORG"], "firms": ["O", "B-ORG"]}])
    >>> SequenceLabelModel().fit(spans).predict(spans)
    [['B-ORG', 'I-ORG', 'I-ORG', 'O'], ['O', 'B-ORG']]
    """

    _formerly: ClassVar = {"voices_": "outputs_", "voice_votes_": "vote_counts_", "silence_": "abstain_rates_"}

    def summary(self) -> pd.DataFrame:
        """What was learned, a row for each LF.

        `weight` is what its votes count for on average, and `copies` lists the LFs that it shares them with. Of its
        spans, `precision` open on an entity of a type that they allow, and `spurious` outside any. `starts_late`,
        `ends_early` and `runs_on` are its boundary errors. "misses X" is how often it passes over an entity of type X.
        """
        self._require_fitted()
        names = self.lf_names_
        _, lfs, allows, _ = SpanOutputs.of(self.outputs_, names, self.is_annotator_, len(self.tags_))
        entity_votes = self.vote_counts_ * ~allows[:, 0]

        def mean(by_output: np.ndarray, votes: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore"):
                return np.bincount(lfs, by_output * votes, len(names)) / np.bincount(lfs, votes, len(names))

        copies: list[list[str]] = [[] for _ in names]
        for one, other in sorted(self.copy_pairs_.T[self.copy_degrees_ >= 0.5].tolist()):
            copies[one].append(names[other])
        spurious = mean(self.found_[:, 0], entity_votes)
        going_on = np.where(np.isnan(spurious)[:, None], np.nan, self.going_on_)
        columns = {
            "votes": np.bincount(lfs, self.vote_counts_, len(names)).astype(int),
            "weight": self.weights_,
            "precision": mean((self.found_ * allows).sum(axis=1), self.vote_counts_),
            "spurious": spurious,
            "starts_late": mean(self.found_[:, 2::2].sum(axis=1), entity_votes),
            "ends_early": 1 - going_on[:, 2],
            "runs_on": going_on[:, 0],
            **{f"misses {name}": self.abstain_rates_[:, 2 * k + 1] for k, name in enumerate(self.classes_)},
            "copies": copies,
        }
        return pd.DataFrame(columns, index=pd.Index(names, name="lf"))

    def confusion(self) -> pd.DataFrame:
        """For each LF and each label that it gives, the probability that the truth is O or each type."""
        self._require_fitted()
        kinds = [OUTSIDE, *self.classes_]
        outputs = [(name, "|".join(kinds[kind] for kind in allowed)) for name, allowed in self.outputs_]
        by_kind = self.found_ @ np.eye(len(kinds))[tag_kinds(len(self.tags_))]
        return pd.DataFrame(by_kind, pd.MultiIndex.from_tuples(outputs, names=["lf", "label"]), kinds)

    def _evidence(self, spans: SpanMatrix) -> np.ndarray:
        """The log-likelihood of the votes, lowered on a marked token for bounds and types that no vote has."""
        events = self._events(spans)
        scores, marked = self._scores(events), marked_tokens(spans)[:, None]
        scores += _UNPROPOSED * (marked & events.unbounded)
        scores += _UNPROPOSED * (marked & events.unnamed)
        return scores - scores[:, :1]

    def _learn(self, partitions: Partitions[Partition]) -> None:
        overlaps, met = total(partitions.results(overlaps_and_outputs, self.lf_names_))
        copies, self.is_annotator_ = copying(overlaps), overlaps.rows_read > 0
        outputs = SpanOutputs.of(met, self.lf_names_, self.is_annotator_, len(self.tags_))
        observed = partitions.map(ObservedVotes.of, self.lf_names_, outputs, copies)
        by_output, gold, expected = total(observed.results(attrgetter("first_sums")))
        self._note_sources(outputs, by_output, copies)
        sources = SourceEstimates(outputs, _spurious(by_output), by_output.uncertain / by_output.votes, gold)
        with stage("Fitting the label model", _ROUNDS) as advance:
            for done in range(_ROUNDS):
                if done:
                    expected = total(observed.results(self._expected))
                    sources.hold(expected)
                sources.update(expected)
                self._keep(sources, expected)
                advance(1)

    def _expected(self, partition: ObservedVotes) -> EventCounts:
        chain = self._chain_of(partition.events)
        chain = chain if partition.gold is None else chain.with_scores(pinned(chain.scores, partition.gold))
        _, marginals, steps = chain.expectations()
        return partition.events.count(marginals, steps)

    def _note_sources(self, outputs: SpanOutputs, by_output: SpanOutputSums, copies: sparse.csr_array) -> None:
        pairs, n_lfs = sparse.coo_array(copies), len(self.lf_names_)
        self.copy_pairs_, self.copy_degrees_ = np.array([pairs.row, pairs.col]), pairs.data
        self.outputs_, self.vote_counts_ = outputs.names, by_output.votes
        votes, counted = (np.bincount(outputs.sources, sums, n_lfs) for sums in (by_output.votes, by_output.counted))
        self.weights_ = np.where(votes > 0, counted / np.maximum(votes, 1), 1.0)

    def _keep(self, sources: SourceEstimates, counts: EventCounts) -> None:
        self.found_, self.opening_ = sources.found, sources.opening
        self.going_on_, self.abstain_rates_ = sources.going_on, sources.abstain_rates
        may_start, may_follow, _ = legal_steps(self.tags_)
        start, transition = (counts.first_tags + 1) * may_start, (counts.steps + 0.5) * may_follow
        self.start_, self.transition_ = start / start.sum(), transition / transition.sum(axis=1, keepdims=True)
        self.tag_counts_ = counts.tags + 0.5

    def _events(self, spans: SpanMatrix) -> SpanEvents:
        """The events of new votes. Their sources are those of the fit, then any new ones."""
        names = list(dict.fromkeys(self.lf_names_ + spans.lf_names))
        spans = aligned(spans, names)
        is_annotator = records_of(spans).annotators()
        is_annotator[: len(self.lf_names_)] = self.is_annotator_
        copies = sparse.csr_array((self.copy_degrees_, tuple(self.copy_pairs_)), (len(names), len(names)))
        outputs = SpanOutputs.of(outputs_in(spans)[0], names, is_annotator, len(self.tags_))
        return SpanEvents(spans, outputs, vote_weights(spans, copies))

    def _scores(self, events: SpanEvents) -> np.ndarray:
        """The emission scores. A source or a label that the fit never met behaves as the priors say."""
        outputs, n_lfs, tags = events.outputs, len(events.outputs.is_annotator), self.tag_counts_
        opening = opening_prior(outputs.allows, tags) / tags
        fitted = dict(zip(self.outputs_, self.opening_, strict=True))
        for position, output in enumerate(outputs.names):
            opening[position] = fitted.get(output, opening[position])
        going_on, abstain = np.tile(GOING_ON, (n_lfs, 1)), np.zeros((n_lfs, len(tags)))
        abstain[outputs.is_annotator, 1:] = np.log(ANNOTATOR_MISSES)
        met = slice(len(self.lf_names_))
        going_on[met], abstain[met] = self.going_on_, self.weights_[:, None] * np.log(self.abstain_rates_)
        return events.scores(event_rates(outputs, opening, going_on), abstain, tags / tags.sum())

    def _chain(self, spans: SpanMatrix) -> Chain:
        return self._chain_of(self._events(spans))

    def _chain_of(self, events: SpanEvents) -> Chain:
        scores = self._scores(events)
        scores += _UNSUPPORTED * events.unbounded
        scores += _UNPROPOSED * events.unnamed
        with np.errstate(divide="ignore"):
            return Chain(scores, events.offsets, np.log(self.transition_), np.log(self.start_))

    def _decode(self, chain: Chain, spans: SpanMatrix, gold: Gold | None) -> np.ndarray:
        proposals = [spans] if gold is None else [spans, gold_matrix(spans, gold)]
        return likeliest_spans(chain, *np.hstack([records_of(proposed).bounds() for proposed in proposals]))


def _spurious(by_output: SpanOutputSums) -> np.ndarray:
    """An output that is often outvoted where others can check it is also wrong where they cannot."""
    outvoted = by_output.against / (by_output.checked + PRIOR_VOTES / 2)
    return np.minimum(SPURIOUS + _SPURIOUS_SLOPE * outvoted**2, _MAX_SPURIOUS)
