"""Training the relation model on candidates that lie in parts. A bag is the sentences of a pair in one part."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from generative.partition import Partition, largest, total
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.relations.candidates import as_candidates, identity
from labeling_functions.relations.facts import KnowledgeBase, known_in
from taggers.encoders.encoder import Encoder
from taggers.features.counts import BoundedCounts
from taggers.optimisers.mixing import AdaGradUpdate, apply_updates, waves
from taggers.relations.bags import FOLDS, NOTHING_LABELLED, Bags, Learner, Weights
from taggers.relations.features import feature_matrix, fewest_uses
from taggers.relations.vectors import fitted_encoder, with_vectors

if TYPE_CHECKING:
    from taggers.relations.classifier import RelationClassifier

_MOST_FEATURES, _MOST_WEIGHTS, _MOST_PAIRS = 1_000_000, 25_000_000, 500_000
# The threshold is set on a sample of the held-out scores: this many, counting one for each candidate and relation.
_SCORES_IN_SAMPLE = 10_000_000
# From this many candidates on, one held-out fold tells as much as three.
_PLENTY = 300_000
_CANDIDATES_TO_STANDARDISE = 2000


@dataclass(frozen=True)
class _Examples:
    """A part's candidates. `columns` are its features: first by name, and then by their place in the model.

    An encoder's dimensions follow those that have names.
    """

    number: int
    columns: Any
    features: sparse.csr_array
    targets: np.ndarray
    known: np.ndarray
    bags: Bags
    # For each bag: its pair's number, its fold, whether it is learned from, and its share of the pair's sentences.
    pairs: np.ndarray
    folds: np.ndarray
    taken: np.ndarray
    shares: np.ndarray

    def drawn(self, allowed: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Bags, each as likely as its share, so that a pair counts once however many parts it is spread over."""
        return np.flatnonzero(allowed & self.taken & (generator.random(len(self.bags)) < self.shares))

    def learner(self, bags: np.ndarray, at_least_one: bool, weights: Weights) -> Learner:
        return Learner(self.features, self.targets, self.bags, bags, at_least_one, weights)


class _Census(NamedTuple):
    candidates: int
    features: BoundedCounts
    sentences_of_pairs: BoundedCounts
    labelled_couples: int


class HeldOut(NamedTuple):
    """For some candidates: scores from a model that saw no sentence of their pair, and what the threshold needs."""

    scores: np.ndarray
    labelled: np.ndarray
    known: np.ndarray
    shares: np.ndarray


class Corpus:
    """The parts, with their features worked out once and numbered alike."""

    def __init__(
        self, parts: Partitions[Partition], model: "RelationClassifier", bases: Sequence[KnowledgeBase]
    ) -> None:
        self._at_least_one, self._generator = model.pooling == "at_least_one", np.random.default_rng(model.seed)
        most = min(_MOST_FEATURES, _MOST_WEIGHTS // max(len(model.classes_), 1))
        with stage("Extracting features"):
            self.encoder = next(largest(parts).results(_fitted_encoder, model)) if model.encoder else None
            named = parts.map(_examples, model, self.encoder, bases, most)
            census = total(named.results(_census))
            if not census.labelled_couples:
                raise InputError(NOTHING_LABELLED)
            features = census.features.taken(np.flatnonzero(census.features.counts >= fewest_uses(census.candidates)))
            features = features.commonest(most)
            self._parts = named.map(_numbered, features, census.sentences_of_pairs)
        self._positives, self._pairs = total(self._parts.results(_by_fold))
        self._candidates = census.candidates
        self.feature_names, self.labelled_couples = features.names(), census.labelled_couples
        self.folds = range(FOLDS if census.candidates < _PLENTY else 1)

    def untrained(self, fold: int | None) -> Weights:
        others = np.arange(FOLDS) != fold
        positives, pairs = self._positives[others].sum(axis=0), self._pairs[others].sum()
        return Weights.untrained(
            len(self.feature_names) + (2 * self.encoder.width if self.encoder else 0), positives, pairs
        )

    def take_a_pass(self, weights: Weights, fold: int | None) -> None:
        for wave in waves(self._parts, self._generator):
            dealt, seed = _dealt(weights, wave), int(self._generator.integers(2**32))
            updates = wave.results(_update, dealt, fold, self._at_least_one, seed)
            apply_updates(weights.values, weights.squares, list(updates))

    def loss(self, weights: Weights, fold: int) -> float:
        return sum(self._parts.results(_loss, weights.values.copy(), weights.intercepts, fold, self._at_least_one))

    def held_out(self, rivals: Sequence[Weights]) -> HeldOut:
        share = _SCORES_IN_SAMPLE * FOLDS / (self._candidates * len(rivals[0].intercepts) * len(rivals))
        samples = [
            sample
            for fold, rival in enumerate(rivals)
            for sample in self._parts.results(_held_out, rival.values, rival.intercepts, fold, share)
        ]
        return HeldOut(*map(np.concatenate, zip(*samples, strict=True)))


def _fitted_encoder(part: Partition, model: "RelationClassifier") -> Encoder | None:
    return fitted_encoder(model.encoder, as_candidates(part.rows).iloc[:_CANDIDATES_TO_STANDARDISE])


def _examples(
    part: Partition, model: "RelationClassifier", encoder: Encoder | None, bases: Sequence[KnowledgeBase], most: int
) -> _Examples:
    frame, targets = _labelled(part, model)
    numbers: dict[str, int] = defaultdict(count().__next__)
    features, bags = feature_matrix(frame, numbers), Bags.of(frame)
    names = BoundedCounts.of_names(numbers, np.bincount(features.indices, minlength=len(numbers)), most)
    features = with_vectors(features, frame, encoder)
    draws = np.random.default_rng([model.seed, part.number]).random(len(bags))
    taken = (bags.highest(targets).max(axis=1) > 0.5) | (draws < (model.negative_rate or 1))
    pairs, folds = _pairs_and_folds(frame.iloc[bags.members[bags.bounds[:-1]]], model.seed)
    known = known_in(bases, frame, model.classes_)
    return _Examples(part.number, names, features, targets, known, bags, pairs, folds, taken, np.ones(len(bags)))


def _labelled(part: Partition, model: "RelationClassifier") -> tuple[pd.DataFrame, np.ndarray]:
    """The candidates and their targets. With no label model, only those that have gold."""
    if model.label_model_ is not None:
        frame, _, targets = model._targets(part.rows, part.votes, model.label_model_, part.gold, model.classes_)
        return frame, targets
    gold = [None] * len(part.rows) if part.gold is None else part.gold
    frame, _, targets = model._targets(part.rows, gold, None, None, model.classes_)
    rows = np.flatnonzero([relations is not None for relations in gold])
    return frame.iloc[rows], targets[rows]


def _pairs_and_folds(pairs: pd.DataFrame, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Hashes of the two entities, so that all parts give a pair one number, and give it and its reverse one fold."""
    entities = (map(identity, pairs[side], pairs[f"{side}_id"]) for side in ("head", "tail"))
    heads, tails = (pd.util.hash_array(np.array([ascii((seed, one)) for one in side], object)) for side in entities)
    return pd.util.hash_array(heads) + tails, (pd.util.hash_array(heads + tails) % FOLDS).astype(np.int8)


def _census(part: _Examples) -> _Census:
    couples = len(np.unique(part.bags.couples[part.bags.highest(part.targets).max(axis=1) > 0.5]))
    sentences = BoundedCounts(pa.array(part.pairs), np.diff(part.bags.bounds), _MOST_PAIRS)
    return _Census(len(part.targets), part.columns, sentences, couples)


def _by_fold(part: _Examples) -> tuple[np.ndarray, np.ndarray]:
    """The labels of each relation, and the pairs, that are learned from in each fold."""
    by_fold = part.shares * part.taken * (part.folds == np.arange(FOLDS)[:, None])
    return by_fold @ part.bags.highest(part.targets), by_fold.sum(axis=1)


def _numbered(part: _Examples, features: BoundedCounts, sentences_of_pairs: BoundedCounts) -> _Examples:
    dimensions = np.arange(part.features.shape[1] - len(part.columns.items))
    places = np.append(features.positions_of(part.columns.items), len(features.items) + dimensions)
    kept = np.flatnonzero(places >= 0)
    here = np.diff(part.bags.bounds)
    everywhere = np.append(sentences_of_pairs.counts, 0)[sentences_of_pairs.positions_of(pa.array(part.pairs))]
    shares = here / np.maximum(everywhere, here)
    return replace(part, columns=places[kept].astype(np.int32), features=part.features[:, kept], shares=shares)


def _dealt(weights: Weights, parts: Partitions[_Examples]) -> dict[int, Weights]:
    """For each part, the weights of the features that it has."""
    return {number: weights.of_rows(columns) for number, columns in parts.results(_columns)}


def _columns(part: _Examples) -> tuple[int, np.ndarray]:
    return part.number, part.columns


def _update(
    part: _Examples, dealt: dict[int, Weights], fold: int | None, at_least_one: bool, seed: int
) -> AdaGradUpdate:
    before = dealt[part.number]
    after = Weights(*map(np.copy, before))
    generator = np.random.default_rng([seed, part.number])
    part.learner(part.drawn(part.folds != fold, generator), at_least_one, after).take_a_pass(generator)
    return AdaGradUpdate(part.columns, after.values - before.values, after.squares - before.squares)


def _loss(part: _Examples, values: np.ndarray, intercepts: np.ndarray, fold: int, at_least_one: bool) -> float:
    own, bags = values[part.columns], part.drawn(part.folds == fold, np.random.default_rng(part.number))
    return part.learner(bags, at_least_one, Weights(own, own, intercepts.copy())).loss(bags)


def _held_out(part: _Examples, values: np.ndarray, intercepts: np.ndarray, fold: int, share: float) -> HeldOut:
    drawn = np.random.default_rng(part.number).random(len(part.bags)) < share
    rows = np.flatnonzero((drawn & (part.folds == fold))[part.bags.of_candidate])
    scores = part.features[rows] @ values[part.columns] + intercepts
    return HeldOut(
        scores,
        part.targets[rows] > 0.5,
        part.known[rows],
        (part.bags.shares() * part.shares[part.bags.of_candidate])[rows],
    )
