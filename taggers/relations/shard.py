"""What the relation model does on one shard: its features, its folds and its held-out scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from generative.partition import Partition
from labeling_functions.relations.facts import KnowledgeBase, known_in
from labeling_functions.text.tokenizer import Tokenizer
from taggers.features.counts import BoundedCounts
from taggers.relations.adagrad import BagObjective, RelationWeights
from taggers.relations.bags import Bags
from taggers.relations.features import learn_features
from taggers.relations.threshold import ScoreHistogram
from taggers.relations.vectors import with_vectors

FOLDS = 3
# The final model holds out this fold, which has no bags.
NO_FOLD = FOLDS

Seed = int | np.random.Generator


class BagSettings(NamedTuple):
    classes: list[str]
    knowledge_bases: Sequence[KnowledgeBase]
    at_least_one: bool
    negative_rate: float
    tokenizer: Tokenizer


class BagCounts(NamedTuple):
    """Sums over shards. `positives`, by relation, and `bags` are those left to train on when each fold is held out."""

    positives: np.ndarray
    bags: np.ndarray
    labelled_pairs: int
    known_bags: float
    n_labelled: int
    n_known: int


@dataclass(frozen=True)
class BagShard:
    objective: BagObjective
    # For each candidate: its position in the corpus, and whether a knowledge base has each relation.
    positions: np.ndarray
    known: np.ndarray
    # For each bag: its fold, and whether it is learned from.
    folds: np.ndarray
    sampled: np.ndarray

    def training_bags(self, held_out: int) -> np.ndarray:
        return np.flatnonzero(self.sampled & (self.folds != held_out))

    def held_out_bags(self, fold: int) -> np.ndarray:
        return np.flatnonzero(self.sampled & (self.folds == fold))

    def counts(self) -> BagCounts:
        bags, targets = self.objective.bags, self.objective.targets
        highest, training = bags.highest(targets), [self.training_bags(fold) for fold in (*range(FOLDS), NO_FOLD)]
        return BagCounts(
            positives=np.array([highest[some].sum(axis=0) for some in training]),
            bags=np.array([len(some) for some in training]),
            labelled_pairs=len(np.unique(bags.unordered_pairs[highest.max(axis=1) > 0.5])),
            known_bags=float(bags.shares() @ self.known.any(axis=1)),
            n_labelled=int((targets > 0.5).sum()),
            n_known=int(self.known.sum()),
        )

    def blank_scores(self) -> np.ndarray:
        return np.zeros_like(self.objective.targets)


def featurised(
    seeded: tuple[Partition, Seed], settings: BagSettings, min_count: int, width: int
) -> tuple[list[str], BagShard]:
    """The names of a shard's features, and the shard. The vectors' `width` dimensions follow the named features."""
    partition, generator = seeded[0], np.random.default_rng(seeded[1])
    candidates, targets, bags = partition.rows, partition.votes, Bags.of(partition.rows)
    names, features = learn_features(candidates, min_count, settings.tokenizer)
    if width:
        features = with_vectors(features, np.array(candidates["vectors"].tolist(), np.float32).reshape(-1, width))
    labelled = bags.highest(targets).max(axis=1) > 0.5
    sampled = labelled | (generator.random(len(bags)) < settings.negative_rate)
    objective = BagObjective(features, targets, bags, settings.at_least_one)
    known, folds = known_in(settings.knowledge_bases, candidates, settings.classes), _folds(bags, labelled, generator)
    return names, BagShard(objective, candidates["position"].to_numpy(), known, folds, sampled)


def _folds(bags: Bags, labelled: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A fold for each bag. A pair and its reverse stay together, and the labelled pairs are dealt out evenly."""
    # Not scikit-learn's StratifiedGroupKFold, which loops over the groups in Python, and is slow to import.
    has_label = np.bincount(bags.unordered_pairs, labelled) > 0
    folds = np.empty(len(has_label), np.int64)
    folds[np.argsort(generator.random(len(has_label)) + has_label)] = np.arange(len(has_label)) % FOLDS
    return folds[bags.unordered_pairs]


def feature_counts(named: tuple[list[str], BagShard], max_features: int) -> BoundedCounts:
    names, shard = named
    counts = np.bincount(shard.objective.features.indices, minlength=len(names))
    return BoundedCounts.of_names(names, counts[: len(names)], max_features)


def renumbered(named: tuple[list[str], BagShard], vocabulary: BoundedCounts) -> BagShard:
    """The shard with only the features of `vocabulary`, in its columns."""
    names, shard = named
    features, own = shard.objective.features, feature_counts(named, len(names)).items
    dimensions = len(vocabulary.items) + np.arange(features.shape[1] - len(names))
    places = np.append(vocabulary.positions_of(own), dimensions)
    kept = np.flatnonzero(places >= 0)
    features, shape = features[:, kept], (features.shape[0], len(vocabulary.items) + len(dimensions))
    columns = places[kept].astype(np.int32)[features.indices]
    features = sparse.csr_array((features.data, columns, features.indptr), shape)
    return replace(shard, objective=shard.objective._replace(features=features))


def with_scores_of_fold(scored: tuple[BagShard, np.ndarray], weights: RelationWeights, fold: int) -> np.ndarray:
    shard, scores = scored[0], scored[1].copy()
    rows = np.flatnonzero(shard.folds[shard.objective.bags.of_candidate] == fold)
    scores[rows] = shard.objective.features[rows] @ weights.values + weights.intercepts
    return scores


def score_histogram(
    scored: tuple[BagShard, np.ndarray], of_known: bool, n: int, decimals: int | None
) -> ScoreHistogram:
    shard, scores = scored
    labelled = shard.known if of_known else shard.objective.targets > 0.5
    rounded = scores if decimals is None else scores.round(decimals)
    return ScoreHistogram.of(rounded, labelled, shard.objective.bags.shares(), n)
