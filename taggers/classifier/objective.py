"""The log-linear model's training objective: cross-entropy against probabilities, summed over shards, plus L2."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from labeling_functions._runtime.partitions import Partitions
from taggers.features.matrix import FeatureMatrix, ShardedFeatures

# Each step of SGD touches every weight, so a batch must be large enough to pay for that.
_MAX_BATCHES, _MIN_ROWS_IN_BATCH = 16, 16


class Derivatives(NamedTuple):
    """A shard's loss, and its derivatives along the weights of some `columns` (None for all) and the intercepts."""

    loss: float
    columns: np.ndarray | None
    of_weights: np.ndarray
    of_intercepts: np.ndarray


@dataclass(frozen=True)
class CrossEntropy:
    """The loss on one shard, whose `features` are all the model's, or just these `columns` of them.

    `targets` has a column for each score. Scores compete in a softmax, unless they are `independent` yes-or-no
    questions.
    """

    features: FeatureMatrix
    targets: np.ndarray
    row_weights: np.ndarray
    independent: bool
    columns: np.ndarray | None = None

    @classmethod
    def of(cls, shard: tuple[FeatureMatrix, tuple[np.ndarray, np.ndarray]], multi_label: bool) -> Self:
        """From a shard's features, targets and row weights, leaving out the rows without a label or a weight."""
        features, (targets, row_weights) = shard
        one_score = has_one_score(targets.shape[1], multi_label, features.lines)
        loss = cls(features, targets[:, 1:] if one_score else targets, row_weights, one_score or multi_label)
        used = np.flatnonzero((row_weights > 0) & ~np.isnan(targets[:, 0]))
        return loss if len(used) == len(features) else loss[used]

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(
            self, features=self.features[rows], targets=self.targets[rows], row_weights=self.row_weights[rows]
        )

    def compacted(self) -> Self:
        """The same loss in single precision, at a cost that does not grow with the features of other shards."""
        columns, features = self.features.compacted()
        targets, row_weights = self.targets.astype(np.float32), self.row_weights.astype(np.float32)
        return replace(self, features=features, targets=targets, row_weights=row_weights, columns=columns)

    def gradient(self, weights: np.ndarray, intercepts: np.ndarray) -> Derivatives:
        if self.columns is not None:
            weights, intercepts = weights.take(self.columns, axis=0).astype(np.float32), intercepts.astype(np.float32)
        scores = self.features.times(weights) + intercepts
        loss, errors = log_loss(scores, self.targets, self.row_weights, self.independent)
        return Derivatives(loss, self.columns, self.features.transposed_times(errors), errors.sum(axis=0))

    def curvature(self) -> Derivatives:
        """Near the start, where it is the same for every score."""
        by_row = np.outer(self.row_weights / 4, np.ones(self.features.lines))
        of_weights = self.features.squared().transposed_times(by_row)
        return Derivatives(0.0, self.columns, of_weights, by_row[:, :1].sum(axis=0))


def cross_entropies(
    features: ShardedFeatures, targets: np.ndarray, row_weights: np.ndarray, multi_label: bool
) -> Partitions[CrossEntropy]:
    labels = ((targets[rows], row_weights[rows]) for rows in features.slices)
    return features.shards.zip(labels).map(CrossEntropy.of, multi_label)


@dataclass(frozen=True)
class PenalisedLoss:
    """The sum of `losses` and the penalty, over one flat vector: weights of this `shape`, then the intercepts."""

    losses: Sequence[Partitions[CrossEntropy]]
    shape: tuple[int, int]
    l2: float

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the feature weights and of the intercepts."""
        size = self.shape[0] * self.shape[1]
        return vector[:size].reshape(self.shape), vector[size:]

    def __call__(self, vector: np.ndarray, gradient: np.ndarray) -> float:
        (weights, intercepts), (of_weights, of_intercepts) = self.split(vector), self.split(gradient)
        np.multiply(weights, self.l2, out=of_weights)
        of_intercepts[:] = 0
        loss = self._add_up(of_weights, of_intercepts, CrossEntropy.gradient, weights, intercepts)
        # Not a dot product, for which BLAS would wake threads that then spin through the rest of the round.
        return loss + self.l2 / 2 * float(np.einsum("ij,ij", weights, weights))

    def preconditioner(self, n_scores: int) -> np.ndarray:
        """One over each weight's curvature, for features as large as an intercept's or larger.

        Rare features are corrected by the square root alone: they come in groups, each of which would else be
        stepped as if it were alone. On text this halves the rounds.
        """
        of_weights, of_intercept = np.full((self.shape[0], 1), float(self.l2)), np.zeros(1)
        self._add_up(of_weights, of_intercept, CrossEntropy.curvature)
        curvatures = np.append(of_weights.repeat(self.shape[1]), of_intercept.repeat(n_scores))
        return 1 / np.sqrt(np.where(curvatures > 0, curvatures, 1.0) * np.maximum(curvatures, of_intercept))

    def batches(self, seed: int) -> list[Self]:
        """The objective of a single shard as random batches that add up to it, each with its share of the penalty."""
        [loss] = (each for group in self.losses for each in group.gather())
        order = np.random.default_rng(seed).permutation(len(loss.targets))
        return [
            replace(self, losses=[Partitions.of([loss[rows]])], l2=self.l2 * len(rows) / len(order))
            for rows in np.array_split(order, np.clip(len(order) // _MIN_ROWS_IN_BATCH, 1, _MAX_BATCHES))
        ]

    def _add_up(
        self, of_weights: np.ndarray, of_intercepts: np.ndarray, derive: Callable[..., Derivatives], *point: np.ndarray
    ) -> float:
        """Adds each shard's derivatives in place, and returns the summed loss."""
        loss, width = 0.0, of_weights.shape[1]
        for shard in (each for group in self.losses for each in group.results(derive, *point)):
            if (columns := shard.columns) is None:
                of_weights += shard.of_weights
            else:  # Flat, and of one type, is several times as fast as `of_weights[columns] += ...`.
                cells = columns if width == 1 else (columns[:, None] * np.intp(width) + np.arange(width)).ravel()
                np.add.at(of_weights.reshape(-1), cells, shard.of_weights.astype(float).ravel())
            of_intercepts += shard.of_intercepts
            loss += shard.loss
        return loss


def has_one_score(n_classes: int, multi_label: bool, lines: int) -> bool:
    """Two classes need only the log odds of the second, unless a feature function gives each its own line."""
    return n_classes == 2 and not multi_label and lines == 1


def normalise(scores: np.ndarray, independent: bool) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities, and the log of each row's normaliser."""
    if independent:
        return expit(scores), np.logaddexp(0, scores).sum(axis=1)
    by_class = np.ascontiguousarray(scores.T)  # Reducing a few long rows is much faster than many short ones.
    highest = by_class.max(axis=0)
    shifted = np.exp(by_class - highest)
    totals = shifted.sum(axis=0)
    return (shifted / totals).T, highest + np.log(totals)


def as_probabilities(scores: np.ndarray, multi_label: bool) -> np.ndarray:
    return np.ascontiguousarray(normalise(scores, multi_label)[0])


def log_loss(
    scores: np.ndarray, targets: np.ndarray, weights: np.ndarray, independent: bool
) -> tuple[float, np.ndarray]:
    """The weighted sum of log Z - targets . scores, and its derivative along the scores: predicted - targets."""
    predicted, log_z = normalise(scores, independent)
    return float(weights @ (log_z - np.einsum("ij,ij->i", targets, scores))), (predicted - targets) * weights[:, None]
