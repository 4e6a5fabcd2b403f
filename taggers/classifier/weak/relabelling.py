"""A second opinion on every row, from its context: all that it holds beside the LFs' triggers."""

from dataclasses import dataclass, replace

import numpy as np

from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.objective import as_probabilities
from taggers.classifier.weak.calibration import Calibration, as_scores, calibrate
from taggers.classifier.weak.examples import ExampleSet, cross_fit
from taggers.classifier.weak.triggers import hide_triggers, without_triggers

_CONTEXT_L2 = 2.0
# The context was learned from the votes, so it is not wholly new evidence: it counts for this much beside them.
_CONTEXT_WEIGHT = 0.7
_PULL_TO_COVERED_PRIOR = 0.05
_PRIOR_ROUNDS = 49


@dataclass(frozen=True)
class ContextModel:
    """A model of the rows without their triggers, and how its scores become targets."""

    triggers: np.ndarray
    model: LogLinear
    calibration: Calibration
    usual_scores: np.ndarray
    uncovered_prior: np.ndarray

    def relabelled(self, examples: ExampleSet, scores: np.ndarray | None = None) -> ExampleSet:
        """Targets for all rows: the votes and the context together, or that alone. Gold stays.

        Rows that the model was trained on need their held-out `scores`.
        """
        if scores is None:
            context = examples.features.shards.view(without_triggers, self.triggers)
            scores = self.model._scores(replace(examples.features, shards=context))
        multi_label, evidence = examples.multi_label, self.calibration(scores) - self.usual_scores
        targets, voted, uncovered = examples.targets.copy(), examples.labelled & examples.weak, _uncovered(examples)
        combined = as_scores(targets[voted], multi_label) + _CONTEXT_WEIGHT * evidence[voted]
        targets[voted] = as_probabilities(combined, multi_label)
        alone = evidence[uncovered] + as_scores(self.uncovered_prior, multi_label)
        targets[uncovered] = as_probabilities(alone, multi_label)
        return replace(examples, targets=targets)


def relabel(model: LogLinear, examples: ExampleSet, votes: LabelMatrix) -> tuple[ExampleSet, ContextModel]:
    """The examples as relabelled from their features without triggers, and what would relabel others.

    The context reads the same with a vote or without, which the triggers do not. That lets it tell the class prior of
    the rows that no LF covers, however far that is from the prior of the others.
    """
    multi_label, labelled, labels = examples.multi_label, examples.labelled, examples.rounded()
    triggers, context = hide_triggers(examples.features, votes)
    held_out, fitted = cross_fit(model, replace(examples, features=context), _CONTEXT_L2)
    weights = examples.weights[labelled]
    calibration = calibrate(held_out[labelled], labels[labelled], weights, multi_label, min_scale=0, pull=0.1)
    scores = calibration(held_out)
    usual = as_scores(examples.mean(as_probabilities(scores, multi_label)), multi_label)
    prior = _estimated_prior(scores[_uncovered(examples)] - usual, examples.mean(labels), multi_label)
    learned = ContextModel(triggers, fitted, calibration, usual, prior)
    return learned.relabelled(examples, held_out), learned


def _uncovered(examples: ExampleSet) -> np.ndarray:
    return ~examples.labelled & (examples.weights > 0)


def _estimated_prior(evidence: np.ndarray, covered_prior: np.ndarray, multi_label: bool) -> np.ndarray:
    """The class prior that best explains these rows, found by EM (Saerens et al. 2002)."""
    prior = covered_prior
    for _ in range(_PRIOR_ROUNDS if len(evidence) else 0):
        prior = as_probabilities(evidence + as_scores(prior, multi_label), multi_label).mean(axis=0)
        prior += _PULL_TO_COVERED_PRIOR * (covered_prior - prior)
    return prior
