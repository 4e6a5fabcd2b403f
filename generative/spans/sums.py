"""All that the sequence label model learns from: sums over votes and tokens, which add up over parts."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.partition import Partition
from generative.spans.agreement import aligned, contradictions, vote_weights
from generative.spans.events import Counts, Events, Voices
from generative.spans.tally import tally
from labeling_functions.matrices.spans.matrix import SpanMatrix


class ByVoice(NamedTuple):
    """Sums over the votes of each voice."""

    votes: np.ndarray
    counted: np.ndarray  # After copies have shared theirs.
    checked: np.ndarray  # This and the next are as in `contradictions`.
    against: np.ndarray
    doubted: np.ndarray  # Those that it is unsure of or that meet a vote for O.


class Expected(NamedTuple):
    """Expected counts: of events, of the tags that start a row, and of the steps between tags."""

    counts: Counts
    first_tags: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, events: Events, marginals: np.ndarray, steps: np.ndarray) -> Self:
        return cls(events.count(marginals), marginals[_first_tokens(events.offsets)].sum(axis=0), steps)

    def among(self, voices: Voices, own: Events) -> Self:
        return self._replace(counts=_counts_among(self.counts, voices, own))


class Observed(NamedTuple):
    """A part's events and gold, and the sums that its votes give before anything is learned."""

    events: Events
    gold: SpanMatrix | None
    by_voice: ByVoice
    gold_counts: Counts | None
    by_the_vote: Expected

    @classmethod
    def of(cls, part: Partition, lf_names: list[str], is_annotator: np.ndarray, copies: sparse.csr_array) -> Self:
        spans = aligned(part.votes, lf_names)
        gold, weights = None if part.gold is None else spans._gold(part.gold), vote_weights(spans, copies)
        events, votes = Events(spans, is_annotator, weights), tally(spans, weights)
        sure = spans._votes["confidence"] * (votes[spans._bounds()[0], 0] == 0)
        by_vote = [None, weights, *contradictions(spans, copies, weights), 1 - sure]
        by_voice = ByVoice(*(np.bincount(events.voice_of_vote, values) for values in by_vote))
        gold_counts = None if gold is None else events.count(tally(gold))
        return cls(events, gold, by_voice, gold_counts, Expected.of(events, *_from_the_vote(spans, votes, gold)))

    def heard(self) -> set:
        return set(self.events.voices)

    def first_sums(self, voices: Voices) -> tuple[ByVoice, Counts | None, Expected]:
        by_voice = ByVoice(*(_among(sums, voices, self.events) for sums in self.by_voice))
        gold = None if self.gold_counts is None else _counts_among(self.gold_counts, voices, self.events)
        return by_voice, gold, self.by_the_vote.among(voices, self.events)


def _counts_among(counts: Counts, voices: Voices, own: Events) -> Counts:
    return counts._replace(events=np.stack([_among(sums, voices, own) for sums in counts.events]))


def _among(sums: np.ndarray, voices: Voices, own: Events) -> np.ndarray:
    """From a line for each of a part's `own` voices to one for each of the fit's."""
    positions = {voice: position for position, voice in enumerate(voices.voices)}
    placed = np.zeros((len(positions), *sums.shape[1:]), sums.dtype)
    placed[[positions[voice] for voice in own.voices]] = sums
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
