"""A second opinion on every row, from its context: all that it holds beside the LFs' triggers."""

from dataclasses import dataclass, replace

import numpy as np

from taggers.classifier.log_linear import LogLinear
from taggers.classifier.weak.calibration import Calibration, as_probabilities, as_scores, calibrate
from taggers.classifier.weak.examples import ExampleSet, cross_fit
from taggers.features.matrix import FeatureMatrix

_CONTEXT_L2 = 2.0
# The context was learned from the votes, so it is not wholly new evidence: it counts for this much beside them.
_CONTEXT_WEIGHT = 0.7
_PULL_TO_COVERED_BALANCE = 0.05
_BALANCE_ROUNDS = 49


@dataclass(frozen=True)
class Context:
    """A model of the rows without their triggers, and how its scores become targets."""

    model: LogLinear
    calibration: Calibration
    usual_scores: np.ndarray
    uncovered_balance: np.ndarray

    def relabelled(self, examples: ExampleSet, scores: np.ndarray) -> ExampleSet:
        """Targets for all rows: the votes and the context's `scores` together, or those alone. Gold stays."""
        multi_label, evidence = examples.multi_label, self.calibration(scores) - self.usual_scores
        targets, voted, uncovered = examples.targets.copy(), examples.labelled & examples.weak, _uncovered(examples)
        combined = as_scores(targets[voted], multi_label) + _CONTEXT_WEIGHT * evidence[voted]
        targets[voted] = as_probabilities(combined, multi_label)
        alone = evidence[uncovered] + as_scores(self.uncovered_balance, multi_label)
        targets[uncovered] = as_probabilities(alone, multi_label)
        return replace(examples, targets=targets)


def relabel(model: LogLinear, examples: ExampleSet, context: FeatureMatrix) -> tuple[ExampleSet, Context]:
    """The examples as relabelled from `context`, their features without triggers, and what would relabel others.

    The context reads the same with a vote or without, which the triggers do not. That lets it tell the balance among
    the rows that no LF covers, however far that is from the balance among the others.
    """
    multi_label, labelled, labels = examples.multi_label, examples.labelled, examples.rounded()
    held_out, fitted = cross_fit(model, replace(examples, features=context), _CONTEXT_L2)
    weights = examples.weights[labelled]
    calibration = calibrate(held_out[labelled], labels[labelled], weights, multi_label, least_scale=0, pull=0.1)
    scores = calibration(held_out)
    usual = as_scores(examples.mean(as_probabilities(scores, multi_label)), multi_label)
    balance = _own_balance(scores[_uncovered(examples)] - usual, examples.mean(labels), multi_label)
    learned = Context(fitted, calibration, usual, balance)
    return learned.relabelled(examples, held_out), learned


def _uncovered(examples: ExampleSet) -> np.ndarray:
    return ~examples.labelled & (examples.weights > 0)


def _own_balance(evidence: np.ndarray, covered_balance: np.ndarray, multi_label: bool) -> np.ndarray:
    """The balance that best explains these rows, found by EM (Saerens et al. 2002)."""
    balance = covered_balance
    for _ in range(_BALANCE_ROUNDS if len(evidence) else 0):
        balance = as_probabilities(evidence + as_scores(balance, multi_label), multi_label).mean(axis=0)
        balance += _PULL_TO_COVERED_BALANCE * (covered_balance - balance)
    return balance
