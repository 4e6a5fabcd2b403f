"""A rule's skill: the share of its votes that come from knowing the class, the rest falling on rows at random.

For a rule that stands for the classes S, which hold the share p(S) of the rows:

    precision = p(S) + (1 - p(S)) * skill
    P(votes | class in S) / P(votes | class not in S) = 1 + skill / ((1 - skill) * p(S))

and two outputs for S and T that are independent given the class vote together `lift` times as often as by chance:

    lift = 1 + skill * skill' * slope,   slope = p(S and T) / (p(S) * p(T)) - 1
"""

import numpy as np
from scipy import sparse

from generative.rows.estimation.annotators import indicator
from generative.rows.estimation.sources import RowSources

MIN_SKILL, MAX_SKILL = 0.01, 0.95
_NARROW_SKILL = 0.9
_PRIOR_SPREAD = 0.15
# How far a pair strays from the product of its skills however many rows there are: rules are related in other ways.
_PAIR_SPREAD = 0.5
_MAX_PARTNERS = 512
_STEPS = 10
# A rule that votes alone makes its class at least this many times as likely as any other.
_LEAD = 1.5
_MAX_RECALL = 0.9
# A product of skills lies within 1; a measured one may exceed that by this many standard errors.
_MAX_ERRORS = 2.0


def prior_skill(coverage: np.ndarray) -> np.ndarray:
    """A rule that votes on few rows is expected to know more than one that votes on most."""
    return _NARROW_SKILL * (1 - np.sqrt(np.minimum(coverage, 1)))


def skill_to_be_followed(masks: np.ndarray, class_prior: np.ndarray) -> np.ndarray:
    """The least skill at which a rule that votes alone is followed, as the vote would follow it."""
    lead = _LEAD * (class_prior * ~masks).max(axis=1) - (class_prior * masks).max(axis=1)
    odds = np.maximum(lead, 0) * (masks @ class_prior) / (class_prior * masks).max(axis=1)
    return odds / (1 + odds)


def skill_at(precision: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.clip((precision - shares) / (1 - shares), 0, 0.999)


def precision_at(skill: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return shares + (1 - shares) * skill


def evidence(skill: np.ndarray, masks: np.ndarray, class_prior: np.ndarray) -> np.ndarray:
    return np.log1p(skill / ((1 - skill) * (masks @ class_prior)))[:, None] * masks


def abstain_evidence(skill: np.ndarray, masks: np.ndarray, class_prior: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """What it adds to each class that a rule abstains."""
    outside = coverage * (1 - skill)
    inside = outside + coverage * skill / (masks @ class_prior)
    return (np.log1p(-inside.clip(max=_MAX_RECALL)) - np.log1p(-outside.clip(max=_MAX_RECALL)))[:, None] * masks


class Lifts:
    """How often each rule votes together with the commonest outputs, and how often it would by chance."""

    def __init__(self, sources: RowSources, together: sparse.csr_array, totals: np.ndarray, n_rows: int) -> None:
        self._sources, self._rules = sources, np.flatnonzero(~sources.annotated)
        self._partners = partners = np.argsort(-totals, kind="stable")[:_MAX_PARTNERS]
        by_source, owners, lfs = indicator(sources.of_output, len(sources)), sources.of_output, sources.outputs.lfs
        self._observed = together[self._rules][:, partners].toarray()
        # An annotator may have seen only some rows, so chance is reckoned on the rows where it voted.
        met = (together[self._rules] @ by_source.T)[:, owners[partners]].toarray()
        share_of_votes = totals[partners] / np.maximum((by_source @ totals)[owners[partners]], 1e-12)
        self._by_chance = np.where(
            sources.annotated[partners],
            met * share_of_votes,
            np.outer(totals[self._rules], totals[partners]) / n_rows,
        )
        self._by_chance[lfs[self._rules, None] == lfs[partners]] = 0

    def skills(
        self, skill: np.ndarray, prior: np.ndarray, class_prior: np.ndarray, copies: sparse.csr_array
    ) -> np.ndarray:
        """Move the rules' skills toward the weighted least-squares fit of all the lifts and the prior."""
        rules, partners, owners = self._rules, self._partners, self._sources.of_output
        ours, theirs = self._sources.outputs.masks[rules] * class_prior, self._sources.outputs.masks[partners]
        slope = ours @ theirs.T / np.outer(ours.sum(axis=1), theirs @ class_prior) - 1
        slope[np.abs(slope) < 1e-6] = 1e-6
        by_chance = np.maximum(self._by_chance, 1e-12)
        noise = np.maximum(slope, 1) / (by_chance * slope**2)
        bound = 1 + _MAX_ERRORS * np.sqrt(noise)
        product = np.clip((self._observed / by_chance - 1) / slope, -bound, bound)
        weight = (1 - copies[owners[rules]][:, owners[partners]].toarray()) / (_PAIR_SPREAD**2 + noise)
        weight[self._by_chance == 0] = 0
        pull, skill, weighted_product = _PRIOR_SPREAD**-2, skill.copy(), weight * product
        for _ in range(_STEPS):
            best = (pull * prior[rules] + weighted_product @ skill[partners]) / (pull + weight @ skill[partners] ** 2)
            ceiling = np.maximum(prior[rules], MAX_SKILL)
            skill[rules] = (skill[rules] + np.clip(best, MIN_SKILL, ceiling)) / 2
        return skill
