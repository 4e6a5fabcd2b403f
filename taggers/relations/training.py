"""Training the relation model, and the models that each hold out a fold.

Workers share the models, each of which visits all the shards in turn. Parameter mixing would let them share the
shards too, but on NYT its merges took twice as long as the passes themselves.
"""

import math
from collections.abc import Sequence
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from generative.partition import total
from labeling_functions._runtime.engines import Call
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import Advance
from taggers.relations import shard
from taggers.relations.adagrad import RelationWeights
from taggers.relations.corpus import ShardedCorpus, in_given_order
from taggers.relations.features import min_feature_count
from taggers.relations.shard import FOLDS, NO_FOLD, BagCounts, BagSettings, BagShard, Seed
from taggers.relations.threshold import MAX_PREDICTIONS_PER_LABEL, ScoreHistogram

MAX_PASSES = 60
_MIN_IMPROVEMENT = 0.01

# With several shards, these bound the memory of a model and of the merged scores.
_MAX_FEATURES, _MAX_WEIGHTS = 1_000_000, 25_000_000
_SCORE_DECIMALS = 3


class FoldModel(NamedTuple):
    """A model that is being trained on all but one fold, with AdaGrad's summed squared gradients."""

    fold: int
    weights: RelationWeights
    squares: np.ndarray
    held_out_loss: float


class RelationTrainer:
    """The models are kept by the shards' engine. A single shard is in this process, and has nothing to merge."""

    def __init__(self, corpus: ShardedCorpus, settings: BagSettings, seed: int) -> None:
        self._bounds, self._generator = corpus.bounds, np.random.default_rng(seed)
        self._is_single = len(corpus.shards) == 1
        min_count, width = min_feature_count(corpus.n_known), 2 * corpus.encoder.width if corpus.encoder else 0
        seeded = corpus.shards.zip(self._seeds(len(corpus.shards))).showing("Extracting features")
        named = seeded.map(shard.featurised, settings, min_count if self._is_single else 1, width)
        self.feature_names, numbered = self._vocabulary(named, min_count, len(corpus.classes))
        self._shards, counts = numbered.kept(BagShard.counts)
        self.counts, self._n_features = total(counts), len(self.feature_names) + width

    def train(self, min_passes: int, advance: Advance) -> tuple[RelationWeights, list[float], Partitions[np.ndarray]]:
        """The weights, the held-out loss after each pass, and each shard's held-out scores.

        To stop once that loss hardly falls is the only regulariser. The final model takes as many passes.
        """
        # Where there may be workers, the final model trains beside the others.
        models, loss = self._untrained(range(FOLDS) if self._is_single else [*range(FOLDS), NO_FOLD])
        history: list[float] = []
        while len(history) < MAX_PASSES:
            before, (models, loss) = loss, self._after_a_pass(models)
            history.append(loss)
            advance(1)
            if not loss < before * (1 - _MIN_IMPROVEMENT):
                break
        scores = self._shards.view(BagShard.blank_scores)
        for fold in range(FOLDS):
            scores = self._shards.zip(scores).map(shard.with_scores_of_fold, _weights(models[[fold]]), fold)
        models, taken = (self._untrained([NO_FOLD])[0], 0) if self._is_single else (models[FOLDS:], len(history))
        for _ in range(taken, max(len(history), min_passes)):
            models = self._after_a_pass(models)[0]
            advance(1)
        return _weights(models), history, scores

    def histogram(self, scores: Partitions[np.ndarray], *, of_known: bool) -> ScoreHistogram:
        """The highest held-out `scores`, with the knowledge bases' facts or else all the labelled ones as hits."""
        n = MAX_PREDICTIONS_PER_LABEL * (self.counts.n_known if of_known else self.counts.n_labelled)
        n, decimals = math.ceil(n / len(scores)), None if self._is_single else _SCORE_DECIMALS
        return total(self._shards.zip(scores).results(shard.score_histogram, of_known, n, decimals))

    def probabilities(self, scores: Partitions[np.ndarray], completeness: float) -> Partitions[np.ndarray]:
        """Those of the held-out `scores`, cut and ordered as the candidates were given."""
        return in_given_order(self._shards.zip(scores).view(_placed_probabilities, completeness), self._bounds)

    def _vocabulary(
        self, named: Partitions[tuple[list[str], BagShard]], min_count: int, n_relations: int
    ) -> tuple[list[str], Partitions[BagShard]]:
        if self._is_single:
            return next(named.gather())[0], named.view(itemgetter(1))
        limit = min(_MAX_FEATURES, _MAX_WEIGHTS // n_relations)
        seen = total(named.results(shard.feature_counts, limit))
        vocabulary = seen.taken(np.flatnonzero(seen.counts >= min_count)).commonest(limit)
        return vocabulary.names(), named.view(shard.renumbered, vocabulary)

    def _seeds(self, n: int) -> list[Seed]:
        return [self._generator] * n if self._is_single else self._generator.integers(2**63, size=n).tolist()

    def _untrained(self, folds: Sequence[int]) -> tuple[Partitions[FoldModel], float]:
        held_out = Partitions.of(folds, self._shards.engine)
        return _with_loss(held_out.view(_untrained, self._shards.loaders, self.counts, self._n_features))

    def _after_a_pass(self, models: Partitions[FoldModel]) -> tuple[Partitions[FoldModel], float]:
        return _with_loss(models.zip(self._seeds(len(models))).view(_after_a_pass, self._shards.loaders))


def _with_loss(models: Partitions[FoldModel]) -> tuple[Partitions[FoldModel], float]:
    kept, losses = models.kept(attrgetter("held_out_loss"))
    return kept, sum(losses)


def _weights(model: Partitions[FoldModel]) -> RelationWeights:
    return next(model.results(attrgetter("weights")))


def _untrained(fold: int, shards: list[Call[BagShard]], counts: BagCounts, n_features: int) -> FoldModel:
    weights = RelationWeights.untrained(n_features, counts.positives[fold], int(counts.bags[fold]))
    return FoldModel(fold, weights, weights.first_squares(), _held_out_loss(weights, fold, shards))


def _after_a_pass(seeded: tuple[FoldModel, Seed], shards: list[Call[BagShard]]) -> FoldModel:
    """In place, which is safe: a call that may be repeated loads its model anew."""
    (fold, (values, intercepts), squares, _), generator = seeded[0], np.random.default_rng(seeded[1])
    values, intercepts, squares = (np.require(array, requirements="W") for array in (values, intercepts, squares))
    weights = RelationWeights(values, intercepts)
    for number in generator.permutation(len(shards)):
        one = shards[number]()
        one.objective.descend(weights, squares, one.training_bags(fold), generator)
    return FoldModel(fold, weights, squares, _held_out_loss(weights, fold, shards))


def _held_out_loss(weights: RelationWeights, fold: int, shards: list[Call[BagShard]]) -> float:
    loaded = (load() for load in shards if fold != NO_FOLD)
    return sum(one.objective.loss(weights, one.held_out_bags(fold)) for one in loaded)


def corrected_probabilities(scores: np.ndarray, completeness: float) -> np.ndarray:
    """The scores are the log odds of being labelled, and only a share of the true facts are."""
    return expit(scores.astype(np.float64) - np.log(completeness))


def _placed_probabilities(scored: tuple[BagShard, np.ndarray], completeness: float) -> tuple[np.ndarray, np.ndarray]:
    return scored[0].positions, corrected_probabilities(scored[1], completeness)
