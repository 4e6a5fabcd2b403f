"""A second opinion on every row, from its context: all that it holds beside the LFs' triggers."""

from dataclasses import dataclass, replace

import numpy as np

from generative.partition import total
from generative.rows.base import RowModel
from generative.rows.joint import JointModel
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.weak.examples import ExampleSet, cross_fit, stratified_folds
from taggers.classifier.weak.triggers import hide_triggers, without_triggers
from taggers.features.matrix import FeatureMatrix, ShardedFeatures

# A fold of centroids costs two products with the features, and so does a round of the classifier.
_CENTROID_FOLDS, _CLASSIFIER_ROUNDS = 5, 10
_CONTEXT_L2 = 2.0


@dataclass(frozen=True)
class ContextScorer:
    """The mean of two standardised scores for each class.

    A classifier draws the finer line. How far a row lies toward the class's centroid (Rocchio, 1971) is less moved by
    wrong labels, and by which rows the rules happened to cover.
    """

    classifier: LogLinear
    centroids: np.ndarray
    offsets: np.ndarray
    scales: np.ndarray

    def scores(self, features: ShardedFeatures) -> np.ndarray:
        return self.combined(np.stack([self.classifier._scores(features), features.times(self.centroids)]))

    def combined(self, both: np.ndarray) -> np.ndarray:
        return ((both - self.offsets[:, None]) * self.scales[:, None]).mean(axis=0)


@dataclass(frozen=True)
class ContextModel:
    triggers: np.ndarray
    scorer: ContextScorer
    joint: JointModel

    def relabelled(self, examples: ExampleSet, votes: LabelMatrix, scores: np.ndarray | None = None) -> ExampleSet:
        """Targets for all rows, from the votes and the context together. Gold stays.

        Rows that the scorer was fitted on need their held-out `scores`.
        """
        if scores is None:
            context = examples.features.shards.view(without_triggers, self.triggers)
            scores = self.scorer.scores(replace(examples.features, shards=context))
        targets = self.joint.probabilities(votes, examples.targets, scores)
        return replace(examples, targets=np.where(examples.weak[:, None], targets, examples.targets))


def relabel(
    model: LogLinear, examples: ExampleSet, votes: LabelMatrix, label_model: RowModel
) -> tuple[ExampleSet, ContextModel]:
    """The examples as relabelled, and what would relabel others.

    The context reads the same with a vote or without, which the triggers do not. That lets it tell how often the rules
    are right, and what the rows are that no LF covers.
    """
    triggers, context = hide_triggers(examples.features, votes)
    held_out, scorer = _held_out_scores(model, replace(examples, features=context))
    with stage("Labelling rows from their context"):
        joint = JointModel.fit(label_model, votes, examples.targets, ~examples.weak, examples.weights, held_out)
    learned = ContextModel(triggers, scorer, joint)
    return learned.relabelled(examples, votes, held_out), learned


def _held_out_scores(model: LogLinear, examples: ExampleSet) -> tuple[np.ndarray, ContextScorer]:
    by_classifier, classifier = cross_fit(model, examples, _CONTEXT_L2, _CLASSIFIER_ROUNDS)
    by_centroids, centroids = _cross_fit_centroids(examples, model.seed)
    both, weights = np.stack([by_classifier, by_centroids]), examples.weights
    offsets = np.average(both, axis=1, weights=weights)
    centred = both - offsets[:, None]
    # Each centroid gets length one, as measured on held-out rows, so that noise does not add to it.
    squared_lengths = np.einsum("rc,rc->c", _contrasts(np.nan_to_num(examples.targets), weights), centred[1])
    scales = np.stack([np.ones(len(squared_lengths)), _inverse_root(squared_lengths)])
    variances = np.average(centred**2, axis=1, weights=weights) * scales**2
    scales *= _inverse_root(variances if examples.multi_label else variances.mean(axis=1, keepdims=True))
    scorer = ContextScorer(classifier, centroids, offsets, scales)
    return scorer.combined(both), scorer


def _cross_fit_centroids(examples: ExampleSet, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's products with the centroids of the other folds, and the average of those."""
    features, folds = examples.features, stratified_folds(examples, seed, _CENTROID_FOLDS)
    targets, scores, average = np.nan_to_num(examples.targets), np.zeros(examples.targets.shape), np.zeros(())
    for fold in range(_CENTROID_FOLDS):
        contrasts = _contrasts(targets, examples.weights * (folds != fold))
        by_shard = features.shards.zip(contrasts[rows] for rows in features.slices)
        centroids = total(by_shard.results(_transposed_times))
        scores[folds == fold] = features.times(centroids)[folds == fold]
        average = average + centroids / _CENTROID_FOLDS
    return scores, average


def _inverse_root(squares: np.ndarray) -> np.ndarray:
    """Zero where there is nothing to scale."""
    return np.where(squares > 1e-18, np.maximum(squares, 1e-18) ** -0.5, 0)


def _contrasts(targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weights under which the rows sum to each class's mean, less the mean of all."""
    in_class = targets * weights[:, None]
    sizes = in_class.sum(axis=0)
    return (in_class / np.maximum(sizes, 1e-12) - (weights / weights.sum())[:, None]) * (sizes > 0)


def _transposed_times(shard: tuple[FeatureMatrix, np.ndarray]) -> np.ndarray:
    return shard[0].transposed_times(shard[1])
