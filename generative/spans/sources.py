"""How each source behaves given the hidden tag: the priors, and the estimates from expected counts."""

import numpy as np
from scipy.special import logit

from generative.spans.events import GOES_ON, OPENS, STOPS, EventCounts, SpanOutputs
from generative.spans.paths import tag_kinds

# The pseudo-count of a prior, in votes; also that of all that the votes say, against gold.
PRIOR_VOTES = 20
# The prior for where a span opens: outside any entity, on an entity of another type, and in the middle of one.
SPURIOUS, WRONG_TYPE, LATE = 0.03, 0.1, 0.05
# The prior that a span goes on, where the hidden tag is: O; B- and I- of a type that it allows; B- and I- of another.
GOING_ON = np.array([0.01, 0.1, 0.9, 0.1, 0.9])
# For each entity that some source finds, this many are taken to be beyond every rule and list.
UNSEEN = 0.3
# Rules vote together for reasons other than the truth, so EM moves them only this share of the way from the prior.
RULE_FREEDOM = 0.5
# The prior that an annotator passes over an entity.
ANNOTATOR_MISSES = 0.3


def opening_prior(allows: np.ndarray, tags: np.ndarray, spurious: np.ndarray | float = SPURIOUS) -> np.ndarray:
    """P(hidden tag | an output opens a span), before its votes are looked at. `tags` counts each tag."""
    kinds = tag_kinds(len(tags))
    entity = np.bincount(kinds, tags)[kinds] * np.r_[0, np.tile([1 - LATE, LATE], len(tags) // 2)]
    for_entity = (1 - WRONG_TYPE) * _shares(allows * entity) + WRONG_TYPE * _shares(entity)
    denial = (1 - SPURIOUS) * _shares(allows * tags) + SPURIOUS * _shares(tags)
    return np.where(allows[:, :1], denial, _with_spurious(for_entity, spurious))


def situations(allows: np.ndarray) -> np.ndarray:
    """For each output and hidden tag, its place in GOING_ON."""
    role = np.r_[0, np.tile([1, 2], allows.shape[1] // 2)]
    return np.where(role > 0, role + 2 * ~allows, 0)


class SourceEstimates:
    """The estimates for the sources of one fit, renewed by each `update`.

    Left free, EM explains two lists that never overlap by calling one of them noise. So a rule's share of spans
    outside any entity is not learned by EM but given, as `spurious`. Annotators check each other with their O votes.
    """

    def __init__(
        self, outputs: SpanOutputs, spurious: np.ndarray, uncertainty: np.ndarray, gold: EventCounts | None
    ) -> None:
        self._outputs, self._gold = outputs, gold
        self._is_held = ~outputs.is_annotator[outputs.sources] & ~outputs.allows[:, 0]
        # A denial is written to meet other rules' spans, so meeting them teaches nothing about it.
        self._freedom = np.select([outputs.allows[:, 0], self._is_held], [0, RULE_FREEDOM], 1)
        self._spurious = np.where(self._is_held, spurious, SPURIOUS)
        if gold is not None:
            checked = gold.events[OPENS]
            self._spurious = _blend(checked[:, 0], checked.sum(axis=1), self._spurious)
        self._max_outside = 1 - (1 - self._spurious) * (1 - uncertainty)
        self._discount = np.zeros(len(spurious))

    def hold(self, counts: EventCounts) -> None:
        """Where the posterior puts more of a rule's spans outside than it may, make that dearer by the excess odds."""
        outside = _shares(counts.events[OPENS])[:, 0].clip(1e-6, 0.999)
        self._discount = np.maximum(self._discount + logit(outside) - logit(self._max_outside), 0) * self._is_held

    def update(self, counts: EventCounts) -> None:
        outputs, opens = self._outputs, counts.events[OPENS]
        found = self._where_spans_open(opens, counts.tags + 0.5)
        self.found = _impartial(found, outputs.allows, counts.seen[outputs.sources] + 0.5)
        opened = self.found * opens.sum(axis=1, keepdims=True)
        abstained = np.maximum(counts.seen - self._by_source(opens + counts.events[GOES_ON]), 0) + 1
        abstained += UNSEEN * counts.seen * ~outputs.is_annotator[:, None]
        chances = abstained + self._by_source(opened)
        chances[outputs.is_annotator, 1:] += 1 / ANNOTATOR_MISSES - 1
        self.abstain_rates, self.opening = abstained / chances, opened / chances[outputs.sources]
        self.opening[:, 0] *= np.exp(-self._discount)
        self.going_on = _blend(*self._goings_on(counts), GOING_ON)
        if self._gold is not None:
            self.going_on = _blend(*self._goings_on(self._gold), self.going_on)

    def _where_spans_open(self, opens: np.ndarray, tags: np.ndarray) -> np.ndarray:
        prior = opening_prior(self._outputs.allows, tags, self._spurious)
        learned = _blend(opens, opens.sum(axis=1, keepdims=True), prior)
        found = prior + self._freedom[:, None] * (learned - prior)
        if self._gold is not None:
            checked = self._gold.events[OPENS]
            found = _blend(checked, checked.sum(axis=1, keepdims=True), found)
        return np.where(self._is_held[:, None], _with_spurious(found, self._spurious), found)

    def _goings_on(self, counts: EventCounts) -> tuple[np.ndarray, np.ndarray]:
        """For each source and situation, how often its span went on, and how often it could have."""
        cells = self._outputs.sources[:, None] * len(GOING_ON) + situations(self._outputs.allows)
        went_on, stopped = (
            np.bincount(cells.ravel(), counts.events[event].ravel(), len(counts.seen) * len(GOING_ON))
            for event in (GOES_ON, STOPS)
        )
        return went_on.reshape(-1, len(GOING_ON)), (went_on + stopped).reshape(-1, len(GOING_ON))

    def _by_source(self, by_output: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(self._outputs.is_annotator), by_output.shape[1]))
        np.add.at(totals, self._outputs.sources, by_output)
        return totals


def event_rates(outputs: SpanOutputs, opening: np.ndarray, going_on: np.ndarray) -> np.ndarray:
    """P(event | hidden tag) for each output, from `opening` for each output and `going_on` for each source."""
    goes_on = going_on[outputs.sources[:, None], situations(outputs.allows)]
    return np.stack([opening, goes_on, 1 - goes_on])


def _impartial(found: np.ndarray, allows: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """`found`, with a vote for a set as likely under one of its types as under another.

    Such a vote has no opinion among them, and EM would make one up from the other sources that it tends to meet.
    """
    found = found.copy()
    for role in (slice(1, None, 2), slice(2, None, 2)):
        allowed = allows[:, role]
        pooled = (found[:, role] * allowed).sum(axis=1, keepdims=True) * _shares(allowed * tags[..., role])
        found[:, role] = np.where(allowed, pooled, found[:, role])
    return found


def _blend(hits: np.ndarray, trials: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return (hits + PRIOR_VOTES * prior) / (trials + PRIOR_VOTES)


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)


def _with_spurious(found: np.ndarray, spurious: np.ndarray | float) -> np.ndarray:
    """The distributions `found`, rescaled so that O has the share `spurious`."""
    outside = np.broadcast_to(spurious, len(found))[:, None]
    return np.hstack([outside, (1 - outside) * _shares(found[:, 1:])])
