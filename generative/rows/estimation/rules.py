"""A rule's skill: the share of its firings that come from knowing the class, the rest falling on rows at random.

For a rule that stands for the classes S, which hold the share p(S) of the rows:

    precision = p(S) + (1 - p(S)) * skill
    P(fires | class in S) / P(fires | class not in S) = 1 + skill / ((1 - skill) * p(S))

and two signals for S and T that are independent given the class fire together `lift` times as often as by chance:

    lift = 1 + skill * skill' * slope,   slope = p(S and T) / (p(S) * p(T)) - 1
"""

import numpy as np
from scipy import sparse

from generative.rows.estimation.raters import indicator
from generative.rows.estimation.sources import Sources

LEAST_SKILL, MOST_SKILL = 0.01, 0.95
_NARROW_SKILL = 0.9
_PRIOR_SPREAD = 0.15
# How far a pair strays from the product of its skills however many rows there are: rules are related in other ways.
_PAIR_SPREAD = 0.5
_MOST_PARTNERS = 512
_STEPS = 10
# A rule that fires alone makes its class at least this many times as likely as any other.
_LEAD = 1.5
_MOST_RECALL = 0.9
# A product of skills lies within 1; a measured one may exceed that by this many standard errors.
_MOST_ERRORS = 2.0


def prior_skill(coverage: np.ndarray) -> np.ndarray:
    """A rule that fires on few rows is expected to know more than one that fires on most."""
    return _NARROW_SKILL * (1 - np.sqrt(np.minimum(coverage, 1)))


def skill_to_be_followed(masks: np.ndarray, balance: np.ndarray) -> np.ndarray:
    """The least skill at which a rule that fires alone is followed, as the vote would follow it."""
    lead = _LEAD * (balance * ~masks).max(axis=1) - (balance * masks).max(axis=1)
    odds = np.maximum(lead, 0) * (masks @ balance) / (balance * masks).max(axis=1)
    return odds / (1 + odds)


def skill_at(precision: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.clip((precision - shares) / (1 - shares), 0, 0.999)


def precision_at(skill: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return shares + (1 - shares) * skill


def evidence(skill: np.ndarray, masks: np.ndarray, balance: np.ndarray) -> np.ndarray:
    return np.log1p(skill / ((1 - skill) * (masks @ balance)))[:, None] * masks


def silence(skill: np.ndarray, masks: np.ndarray, balance: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """What it adds to each class that a rule does not fire."""
    outside = coverage * (1 - skill)
    inside = outside + coverage * skill / (masks @ balance)
    return (np.log1p(-inside.clip(max=_MOST_RECALL)) - np.log1p(-outside.clip(max=_MOST_RECALL)))[:, None] * masks


class Lifts:
    """How often each rule fires together with the commonest signals, and how often it would by chance."""

    def __init__(self, sources: Sources, together: sparse.csr_array, totals: np.ndarray, n_rows: int) -> None:
        self._sources, self._rules = sources, np.flatnonzero(~sources.rated)
        self._partners = partners = np.argsort(-totals, kind="stable")[:_MOST_PARTNERS]
        by_source, owners, lfs = indicator(sources.of_signal, len(sources)), sources.of_signal, sources.signals.lfs
        self._observed = together[self._rules][:, partners].toarray()
        # A rater may have seen only some rows, so chance is reckoned on the rows where it voted.
        met = (together[self._rules] @ by_source.T)[:, owners[partners]].toarray()
        share_of_votes = totals[partners] / np.maximum((by_source @ totals)[owners[partners]], 1e-12)
        self._by_chance = np.where(
            sources.rated[partners], met * share_of_votes, np.outer(totals[self._rules], totals[partners]) / n_rows
        )
        self._by_chance[lfs[self._rules, None] == lfs[partners]] = 0

    def skills(self, skill: np.ndarray, prior: np.ndarray, balance: np.ndarray, copies: sparse.csr_array) -> np.ndarray:
        """Move the rules' skills toward the weighted least-squares fit of all the lifts and the prior."""
        rules, partners, owners = self._rules, self._partners, self._sources.of_signal
        ours, theirs = self._sources.signals.masks[rules] * balance, self._sources.signals.masks[partners]
        slope = ours @ theirs.T / np.outer(ours.sum(axis=1), theirs @ balance) - 1
        slope[np.abs(slope) < 1e-6] = 1e-6
        by_chance = np.maximum(self._by_chance, 1e-12)
        noise = np.maximum(slope, 1) / (by_chance * slope**2)
        bound = 1 + _MOST_ERRORS * np.sqrt(noise)
        product = np.clip((self._observed / by_chance - 1) / slope, -bound, bound)
        weight = (1 - copies[owners[rules]][:, owners[partners]].toarray()) / (_PAIR_SPREAD**2 + noise)
        weight[self._by_chance == 0] = 0
        pull, skill, weighted_product = _PRIOR_SPREAD**-2, skill.copy(), weight * product
        for _ in range(_STEPS):
            best = (pull * prior[rules] + weighted_product @ skill[partners]) / (pull + weight @ skill[partners] ** 2)
            most = np.maximum(prior[rules], MOST_SKILL)
            skill[rules] = (skill[rules] + np.clip(best, LEAST_SKILL, most)) / 2
        return skill
