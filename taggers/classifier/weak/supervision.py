"""From what the user gives (rows, votes, a label model, gold) to examples."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from generative.partition import Partition
from generative.rows.base import RowModel, RowVotes, vote_matrix
from labeling_functions._runtime.errors import InputError, naming
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of
from taggers.classifier.log_linear import LogLinear, check_trainable
from taggers.classifier.shards import RowTotals, require_same_length
from taggers.classifier.weak.calibration import as_scores, smoothed
from taggers.classifier.weak.examples import ExampleSet
from taggers.classifier.weak.trials import ScoringModel
from taggers.features.matrix import ShardedFeatures
from taggers.features.rows import Inputs
from taggers.targets import Labels, read_targets

# No vote is certain, and an abstention, where it stands for a default class or against a label, is the weakest of all.
_VOTE_UNCERTAINTY, _ABSTAIN_UNCERTAINTY = 0.02, 0.3
_KEPT_FOR_UNNAMED = 0.01
# Among weak labels a gold row weighs as much as several. The factor falls to one as gold becomes the rule.
_GOLD_WEIGHT = 5.0


@dataclass(frozen=True)
class Supervision:
    """Gives any rows their gold, or else what the label model makes of their votes.

    `named` marks the classes that some vote, gold or prediction of the label model names.
    """

    label_model: RowModel | None
    multi_label: bool
    gold_weight: float
    named: np.ndarray

    @classmethod
    def of(cls, label_model: RowModel | None, multi_label: bool, totals: RowTotals, votes: LabelMatrix | None) -> Self:
        if label_model is None or votes is None:
            return cls(None, multi_label, 1.0, totals.named)
        named = totals.named
        if not named.all():
            named = named | (label_model.predict_proba(votes) > 0.5).any(axis=0)
        return cls(label_model, multi_label, 1 + (_GOLD_WEIGHT - 1) * (1 - totals.gold / max(totals.rows, 1)), named)

    def examples(self, features: ShardedFeatures, partition: Partition) -> ExampleSet:
        targets, votes = partition.gold["targets"].copy(), partition.votes
        weak = np.isnan(targets).all(axis=1)
        if self.label_model is not None:
            # Where a row may have no label at all, abstaining speaks against each, whether or not another got a vote.
            voted = weak & (votes.covered | self.multi_label | (self.label_model.default is not None))
            targets[voted] = self._weak_targets(self.label_model.predict_proba(votes), votes)[voted]
        weights = partition.gold["weights"] * np.where(weak, 1.0, self.gold_weight)
        return ExampleSet(features, targets, weights, weak, self.multi_label)

    def _weak_targets(self, probabilities: np.ndarray, votes: LabelMatrix) -> np.ndarray:
        voted = votes.covered[:, None]
        if self.multi_label:  # A vote against one class says nothing of the others.
            voted, entries = np.zeros(probabilities.shape, bool), entries_of(votes)
            voted[entries.rows(), entries.labels] = True
        targets = smoothed(probabilities, np.where(voted, _VOTE_UNCERTAINTY, _ABSTAIN_UNCERTAINTY), self.multi_label)
        if self.multi_label:
            return targets
        # Of a class that nothing names there is nothing to learn, and what a label model leaves for it would be noise.
        targets[:, ~self.named] *= _KEPT_FOR_UNNAMED
        return targets / targets.sum(axis=1, keepdims=True)


def agreed_votes(
    model: LogLinear, label_model: RowModel, votes: RowVotes | Partitions[RowVotes]
) -> LabelMatrix | Partitions[LabelMatrix]:
    """The votes as matrices, with `model` set to the label model's classes."""
    matrix = votes.view(_matrix, label_model) if isinstance(votes, Partitions) else _matrix(votes, label_model)
    if model.classes is not None and ClassIndex(model.classes).classes != label_model.classes_:
        raise InputError(f"The model has the classes {list(model.classes)}, and the votes {label_model.classes_}.")
    if model.multi_label and not label_model.multi_label:
        raise InputError("The model is multi_label and the label model is not. Set multi_label on both.")
    model.set_params(classes=list(label_model.classes_), multi_label=label_model.multi_label)
    return matrix


def _matrix(votes: RowVotes, label_model: RowModel) -> LabelMatrix:
    return vote_matrix(label_model, votes)


def dev_examples(model: ScoringModel, X: Inputs, gold: Labels) -> ExampleSet:
    with naming("dev"):
        features = model._features(X)
        _, targets = read_targets(gold, model.classes_.tolist(), model.multi_label)
        require_same_length(len(features), len(targets))
        check_trainable(targets, np.ones(len(targets)), model.multi_label)
    rows = np.flatnonzero(~np.isnan(targets[:, 0]))
    known = ShardedFeatures.whole(features[rows])
    return ExampleSet(known, targets[rows], np.ones(len(rows)), np.zeros(len(rows), bool), model.multi_label)


def vote_evidence(label_model: RowModel, votes: RowVotes) -> np.ndarray:
    """How far each row's votes move each class's score. A row with no vote is not moved."""
    matrix = vote_matrix(label_model, votes)
    if hasattr(label_model, "evidence"):
        return label_model.evidence(matrix)
    shares = smoothed(label_model.predict_proba(matrix), _ABSTAIN_UNCERTAINTY, label_model.multi_label)
    return as_scores(shares, label_model.multi_label) * matrix.covered[:, None]
