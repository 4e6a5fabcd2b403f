"""The label model again, with what each row's content says of its class in place of one prior for all rows.

    P(class | row) = softmax(scale * the row's content scores + shift)

EM maximises the likelihood of the votes given the content, over the scale, the shift and the rules' skills. The class
prior is then the mean over the rows, so it rests on rules and content together. Annotators' tables stay as they are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.annotators import PSEUDO_COUNT
from generative.rows.estimation.indicators import VoteIndicators
from generative.rows.estimation.modes import prior_from_modes
from generative.rows.estimation.parameters import Evidence, RowParameters, posterior
from labeling_functions.matrices.classes import ABSTAIN

# A rule misses the less typical rows of its class, so that it abstains says less than the model would have it.
ABSTENTION_WEIGHT = 0.7
# Pseudo-counts for each row, toward the shares of the labels, and for each vote, toward the label model's skills.
CLASS_SHRINKAGE = 0.02
SKILL_SHRINKAGE = 0.1
# EM is slow to leave the votes' own answer in directions where the content says little, so this shrinks too.
ROUNDS = 40


@dataclass(frozen=True)
class ContentParameters:
    """`votes` has the class prior, and the rules' precision and evidence."""

    votes: RowParameters
    abstaining: np.ndarray
    scale: float
    shift: np.ndarray

    def from_content(self, scores: np.ndarray) -> np.ndarray:
        return self.scale * scores + self.shift

    def probabilities(self, indicators: VoteIndicators, scores: np.ndarray) -> np.ndarray:
        total = self.from_content(scores) + self.abstaining
        for rows, added in self.votes.scores(indicators):
            total[rows] += added
        return posterior(total, np.ones(total.shape[1]))


def fit_content(
    learned: RowParameters,
    indicators: VoteIndicators,
    labels: np.ndarray,
    scores: np.ndarray,
    gold: np.ndarray,
    weights: np.ndarray,
    given_prior: np.ndarray | None,
) -> ContentParameters:
    """`labels` are the label model's, as rows of shares, and zeros where it gives none. `gold` has -1 for unknown."""
    learned, votes = learned.aligned(indicators.outputs), indicators.matrix()
    masks, is_rule, counted = indicators.outputs.masks, ~learned.annotated, learned.counted(votes)
    weights, with_gold = weights / weights.mean(), np.flatnonzero(gold != ABSTAIN)
    truth, scores = gold[with_gold, None] == np.arange(masks.shape[1]), np.asfortranarray(scores)
    by_output = sparse.csr_array(votes.T * weights)
    totals = by_output.sum(axis=1)
    counts_for = (weights @ counted) / np.maximum(totals, 1e-12)
    on_gold = votes[with_gold].T @ truth.astype(float)

    label_shares = (weights @ labels + 1) / (weights @ labels + 1).sum()
    # Of a class that nothing names there is nothing to learn, and it would only collect the rows that are left.
    is_named = masks.any(axis=0) | labels.any(axis=0)
    prior = label_shares if given_prior is None else given_prior
    skill = usual_skill = rules.skill_at(learned.precision, masks @ learned.class_prior)
    beliefs, scale, shift = labels, 1.0, np.log(prior)
    for step in range(ROUNDS):
        seen = weights * beliefs.sum(axis=1)
        if given_prior is None:
            prior = is_named * (weights @ beliefs) / seen.sum() + CLASS_SHRINKAGE * label_shares + 1e-12
            prior /= prior.sum()
        for _ in range(1 if step else 3):
            scale, shift = _recalibrated(scores, beliefs, seen, prior, scale, shift)
        shares = masks @ prior
        if step:
            skilled = ((by_output @ beliefs) * masks).sum(axis=1) * rules.skilled_share(skill, shares)
            pseudo_counts = PSEUDO_COUNT + SKILL_SHRINKAGE * totals
            skill = (skilled + pseudo_counts * usual_skill) / (totals + pseudo_counts)
            skill = rules.skill_at(rules.precision_with_gold(skill, shares, masks, on_gold), shares)
        of_abstaining = ABSTENTION_WEIGHT * is_rule * rules.abstain_log_ratio(skill, shares, totals / len(weights))
        of_voting = (rules.log_ratio(skill, shares) - of_abstaining)[:, None] * masks
        evidence = np.where(is_rule[:, None], of_voting, learned.evidence.of_outputs)
        abstaining = (of_abstaining * counts_for) @ masks
        beliefs = posterior(counted @ evidence + scale * scores, np.exp(_centred(abstaining + shift)))
        beliefs[with_gold] = truth
    if given_prior is None and len(prior) == 2:
        of_votes = counted @ evidence + abstaining
        if (by_modes := prior_from_modes(scores, of_votes, beliefs, gold != ABSTAIN, weights)) is not None:
            return fit_content(learned, indicators, labels, scores, gold, weights, by_modes)
    precision = np.where(is_rule, rules.precision_at(skill, shares), learned.precision)
    refitted = replace(learned, class_prior=prior, evidence=Evidence.plain(evidence), precision=precision)
    return ContentParameters(refitted, abstaining, scale, shift)


def calibrate_content(
    learned: RowParameters, indicators: VoteIndicators, labels: np.ndarray, scores: np.ndarray, weights: np.ndarray
) -> ContentParameters:
    """Only the scale and the shift, fitted to the `labels` as they are."""
    weights = weights * labels.sum(axis=1)
    prior = (weights @ labels + 1) / (weights @ labels + 1).sum()
    scale, shift = 1.0, np.log(prior)
    for _ in range(ROUNDS):
        scale, shift = _recalibrated(scores, labels, weights, prior, scale, shift)
    return ContentParameters(replace(learned.aligned(indicators.outputs), class_prior=prior), 0 * prior, scale, shift)


def _recalibrated(
    scores: np.ndarray, beliefs: np.ndarray, weights: np.ndarray, prior: np.ndarray, scale: float, shift: np.ndarray
) -> tuple[float, np.ndarray]:
    """A damped Newton step for the scale, and then the shift that moves the rows' mean toward the `prior`."""
    expected = posterior(scale * scores, np.exp(_centred(shift)))
    mean = np.einsum("rc,rc->r", expected, scores)
    slope = weights @ (np.einsum("rc,rc->r", beliefs, scores) - mean)
    curvature = weights @ (np.einsum("rc,rc,rc->r", expected, scores, scores) - mean**2) + 1e-9
    scale = max(0.0, scale + float(np.clip(slope / curvature, -(reach := scale / 2 + 0.1), reach)))
    shares = weights @ posterior(scale * scores, np.exp(_centred(shift))) / weights.sum()
    return scale, shift + np.log(prior / (shares + 1e-12))


def _centred(scores: np.ndarray) -> np.ndarray:
    """With exponentials that neither overflow nor vanish."""
    return np.maximum(scores - scores.max(), -700)
