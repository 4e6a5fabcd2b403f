"""From what the user gives (rows, votes, a label model, gold) to examples."""

from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear, check_trainable, class_array
from taggers.classifier.targets import read_targets, read_weights
from taggers.classifier.weak.calibration import as_scores, softened
from taggers.classifier.weak.examples import ExampleSet

# No vote is certain, and silence, where it stands for a default class or against a label, is the weakest of all.
_DOUBT_IN_VOTES, _DOUBT_IN_SILENCE = 0.02, 0.3
_KEPT_FOR_UNNAMED = 0.01
# Among weak labels a gold row is worth several. The factor falls to one as gold becomes the rule.
_GOLD_WORTH = 5.0


def agreed_votes(model: LogLinear, label_model: Any, votes: Any) -> LabelMatrix:
    """The votes as a matrix, with `model` set to the label model's classes."""
    matrix = label_model._matrix(votes)
    if model.classes is not None and ClassIndex(model.classes).classes != label_model.classes_:
        raise InputError(f"The model has the classes {list(model.classes)}, and the votes {label_model.classes_}.")
    if model.multi_label and not label_model.multi_label:
        raise InputError("The model is multi_label and the label model is not. Set multi_label on both.")
    model.set_params(classes=label_model.classes_, multi_label=label_model.multi_label)
    return matrix


def training_examples(
    model: LogLinear, X: Any, votes: Any, label_model: Any, gold: Any, sample_weight: Any
) -> ExampleSet:
    """Fits the model's features, and gives each row its gold, or else what the votes say."""
    classes, targets, weak = read_supervision(model, votes, label_model, gold)
    weights = read_weights(sample_weight, len(targets))
    model.features_, features = model._fit_features(X, classes, standardise_arrays=True)
    model.classes_ = class_array(classes)
    check_trainable(features, targets, weights, model.multi_label)
    if votes is not None:
        weights[~weak] *= gold_worth(weak.mean())
    return ExampleSet(features, targets, weights, weak, model.multi_label)


def read_supervision(model: LogLinear, votes: Any, label_model: Any, gold: Any) -> tuple[list, np.ndarray, np.ndarray]:
    """The classes, the targets, and which rows have no gold."""
    multi_label = model.multi_label
    classes, targets = read_targets([None] * len(votes) if gold is None else gold, model.classes, multi_label)
    weak = np.isnan(targets).all(axis=1)
    if votes is not None:
        if len(votes) != len(targets):
            raise InputError(f"There are votes for {len(votes):,} rows and gold for {len(targets):,}.")
        # Where a row may have no label at all, silence speaks against each one, whether or not another got a vote.
        voted = weak & (votes.covered | multi_label | (label_model.default is not None))
        targets[voted] = _weak_targets(label_model, votes, in_gold=np.nansum(targets, axis=0) > 0)[voted]
    return classes, targets, weak


def gold_worth(weak_share: float) -> float:
    return 1 + (_GOLD_WORTH - 1) * weak_share


def dev_examples(model: LogLinear, X: Any, gold: Any) -> ExampleSet:
    with naming("dev"):
        features = model._features(X)
        _, targets = read_targets(gold, model.classes_.tolist(), model.multi_label)
        check_trainable(features, targets, np.ones(len(targets)), model.multi_label)
    rows = np.flatnonzero(~np.isnan(targets[:, 0]))
    return ExampleSet(features[rows], targets[rows], np.ones(len(rows)), np.zeros(len(rows), bool), model.multi_label)


def vote_evidence(label_model: Any, votes: Any) -> np.ndarray:
    """How far each row's votes move each class's score. A row with no vote is not moved."""
    matrix = label_model._matrix(votes)
    if hasattr(label_model, "evidence"):
        return label_model.evidence(matrix)
    shares = softened(label_model.predict_proba(matrix), _DOUBT_IN_SILENCE, label_model.multi_label)
    return as_scores(shares, label_model.multi_label) * matrix.covered[:, None]


def _weak_targets(label_model: Any, votes: LabelMatrix, in_gold: np.ndarray) -> np.ndarray:
    probabilities, multi_label = label_model.predict_proba(votes), label_model.multi_label
    spoken = votes._tally() > 0 if multi_label else votes.covered[:, None]
    targets = softened(probabilities, np.where(spoken, _DOUBT_IN_VOTES, _DOUBT_IN_SILENCE), multi_label)
    if multi_label:
        return targets
    # Of a class that nothing names there is nothing to learn, and what a label model leaves for it would be noise.
    named = in_gold | votes._tally().any(axis=0) | (probabilities > 0.5).any(axis=0)
    targets[:, ~named] *= _KEPT_FOR_UNNAMED
    return targets / targets.sum(axis=1, keepdims=True)
