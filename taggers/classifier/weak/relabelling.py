"""A second opinion on every row, from its context: all that it holds beside the LFs' triggers."""

from dataclasses import replace

import numpy as np

from labeling_functions.voting.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.weak.calibration import as_probabilities, as_scores, calibrate
from taggers.classifier.weak.examples import Examples, cross_fit
from taggers.classifier.weak.triggers import without_triggers

_CONTEXT_L2 = 2.0
# The context was learned from the votes, so it is not wholly new evidence: it counts for this much beside them.
_CONTEXT_WEIGHT = 0.7
_PULL_TO_COVERED_BALANCE = 0.05
_BALANCE_ROUNDS = 50


def relabel(model: LogLinear, examples: Examples, votes: LabelMatrix) -> Examples:
    """Targets for all rows: the votes and the context together, or the context alone. Gold stays.

    The context reads the same with a vote or without, which the triggers do not. That lets it tell the balance among
    the rows that no LF covers, however far that is from the balance among the others.
    """
    multi_label, labelled, labels = examples.multi_label, examples.labelled, examples.rounded()
    scores, _ = cross_fit(model, replace(examples, features=without_triggers(examples.features, votes)), _CONTEXT_L2)
    weights = examples.weights[labelled]
    scores = calibrate(scores[labelled], labels[labelled], weights, multi_label, least_scale=0, pull=0.1)(scores)

    balance = examples.mean(labels)
    evidence = scores - as_scores(examples.mean(as_probabilities(scores, multi_label)), multi_label)
    targets, voted, uncovered = examples.targets.copy(), labelled & examples.weak, ~labelled & (examples.weights > 0)
    combined = as_scores(targets[voted], multi_label) + _CONTEXT_WEIGHT * evidence[voted]
    targets[voted] = as_probabilities(combined, multi_label)
    if uncovered.any():
        targets[uncovered] = _under_own_balance(evidence[uncovered], balance, multi_label)
    return replace(examples, targets=targets)


def _under_own_balance(evidence: np.ndarray, covered_balance: np.ndarray, multi_label: bool) -> np.ndarray:
    """Probabilities under the balance that best explains these rows, found by EM (Saerens et al. 2002)."""
    balance = covered_balance
    for _ in range(_BALANCE_ROUNDS):
        probabilities = as_probabilities(evidence + as_scores(balance, multi_label), multi_label)
        balance = probabilities.mean(axis=0)
        balance += _PULL_TO_COVERED_BALANCE * (covered_balance - balance)
    return probabilities
