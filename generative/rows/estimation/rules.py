"""A rule's skill: the share of its votes that come from knowing the class, the rest falling on rows at random.

A rule that votes on the share f of the rows, for classes S that hold the share p(S) of them, votes at the Poisson rate

    f * (1 - skill + skill * [class in S] / p(S))

and is right with the precision p(S) + (1 - p(S)) * skill.
"""

import numpy as np

from generative.rows.estimation.annotators import PSEUDO_COUNT

# The odds against skill for the narrowest rule. They grow by its coverage, measured in even shares of the classes.
NARROW_ODDS = 0.3
BREADTH = 1.0
# In log-odds, enough to break a tie.
_LEAD = 0.01
_MAX_RECALL = 0.9


def prior_skill(coverage: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """A rule that votes on more rows than its classes are likely to have cannot know much."""
    return 1 / (1 + NARROW_ODDS + BREADTH * coverage / masks.mean(axis=1))


def skill_at(precision: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.clip((precision - shares) / (1 - shares), 0, 0.999)


def precision_at(skill: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return shares + (1 - shares) * skill


def precision_with_gold(skill: np.ndarray, shares: np.ndarray, masks: np.ndarray, on_gold: np.ndarray) -> np.ndarray:
    """All that the votes say of a rule is the prior for what gold says: its votes on the gold rows of each class."""
    right, votes = (on_gold * masks).sum(axis=1), on_gold.sum(axis=1)
    return (right + PSEUDO_COUNT * precision_at(skill, shares)) / (votes + PSEUDO_COUNT)


def skilled_share(skill: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of a rule's right votes, the share that were no luck."""
    return skill / precision_at(skill, shares)


def log_ratio(skill: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """How much likelier a vote is on a row of its classes than on another."""
    return np.log1p(skill / ((1 - skill) * shares))


def abstain_log_ratio(skill: np.ndarray, shares: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """The same for abstaining, with the rates taken as probabilities. No rule is trusted to find all of its class."""
    outside = coverage * (1 - skill)
    inside = outside + coverage * skill / shares
    return np.log1p(-inside.clip(max=_MAX_RECALL)) - np.log1p(-outside.clip(max=_MAX_RECALL))


def abstention(skill: np.ndarray, masks: np.ndarray, class_prior: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """The log-likelihood of each class on a row where all these rules abstain, up to a constant."""
    return -(coverage * skill / (masks @ class_prior)) @ masks


def to_be_followed(masks: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The least evidence with which each rule's vote puts its class ahead of all others at these scores."""
    return np.where(masks, -np.inf, scores).max(axis=1) - np.where(masks, scores, np.inf).min(axis=1) + _LEAD
