"""From weights to scores, and a training set to take batches of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from generative.chain import Chain
from generative.chain.targets import Targets
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.tag_probabilities import positions_of
from taggers.sequence.features.attributes import Attributes, WeightTable
from taggers.sequence.features.keys import packed
from taggers.sequence.features.prepared import Prepared, Recipe
from taggers.sequence.grammar import Grammar
from taggers.sequence.room import TrainingSize
from taggers.sequence.training.kernels import add_products
from taggers.sequence.training.losses import BatchTargets, Loss
from taggers.sequence.training.tied_steps import N_ROWS, TiedSteps, tied_attributes


class ChainWeights(NamedTuple):
    """The weights, or anything else that has a row for each of them, in the order of some prepared sentences."""

    dense: np.ndarray  # Start, stop, the step from each tag, and each dimension of the vectors: [those, tags].
    tokens: np.ndarray  # [attributes, tags]
    edges: np.ndarray  # [attributes, tags * tags]

    @classmethod
    def of(cls, tables: list[WeightTable], attributes: list[Attributes]) -> Self:
        return cls(*(table.weights_of(some.keys) for table, some in zip(tables, attributes, strict=True)))


def dense_attributes(tags: int, width: int) -> Attributes:
    names = ["start", "stop", *(f"after {n}" for n in range(tags)), *(f"vectors[{n}]" for n in range(width))]
    return Attributes.named(packed(names))


def attributes_of(prepared: Prepared, tags: int, more_dimensions: int = 0) -> list[Attributes]:
    """What the rows of each matrix of ChainWeights stand for."""
    dense = dense_attributes(tags, prepared.vectors.shape[1] + more_dimensions)
    return [dense, prepared.tokens.attributes, prepared.edges.attributes]


def _token_scores(weights: ChainWeights, prepared: Prepared, positions: np.ndarray) -> np.ndarray:
    scores = np.zeros((len(positions), weights.dense.shape[1]))
    add_products(*prepared.tokens.rows, positions, weights.tokens, scores)
    if width := prepared.vectors.shape[1]:
        scores += prepared.vectors[positions] @ weights.dense[-width:]
    return scores


def score_chain(
    weights: ChainWeights,
    prepared: Prepared,
    positions: np.ndarray,
    offsets: np.ndarray,
    added: np.ndarray | None = None,
) -> Chain:
    tags = weights.dense.shape[1]
    scores, transition = _token_scores(weights, prepared, positions), weights.dense[2 : 2 + tags]
    if added is not None:
        scores += added
    if len(weights.edges):
        tables = np.tile(transition.astype(np.float64).ravel(), (len(positions), 1))
        add_products(*prepared.edges.rows, positions, weights.edges, tables)
        transition = tables.reshape(-1, tags, tags)
    return Chain(scores, offsets, transition, weights.dense[0], weights.dense[1])


def chains_of(weights: ChainWeights, prepared: Prepared, bounds: Iterable[tuple[int, int]]) -> Iterator[Chain]:
    """The chain of each range of the sentences."""
    for low, high in bounds:
        offsets = prepared.offsets[low : high + 1]
        yield score_chain(weights, prepared, prepared.positions[offsets[0] : offsets[-1]], offsets - offsets[0])


class BatchGradient(NamedTuple):
    """A batch's loss, the gradient of the dense weights, and the gradients of its token and edge scores."""

    loss: float
    dense: np.ndarray
    tokens: np.ndarray
    edges: np.ndarray


@dataclass
class TaggingProblem:
    """The weighted sum of the losses of one shard's sentences. Its `rows` are those that have tokens and weight."""

    prepared: Prepared
    targets: Targets
    sentence_weights: np.ndarray
    loss: Loss
    recipe: Recipe  # Of the features that prediction will have, to which training may have added.
    tied: TiedSteps | None = None

    def __post_init__(self) -> None:
        self.grammar = Grammar(self.targets.tags)
        self.rows = np.flatnonzero((np.diff(self.prepared.offsets) > 0) & (self.sentence_weights > 0))

    def attributes(self) -> list[Attributes]:
        dense, *sparse = attributes_of(self.prepared, len(self.targets.tags))
        return [tied_attributes(self.prepared.vectors.shape[1]) if self.tied else dense, *sparse]

    def ordered(self, rows: np.ndarray) -> "SentenceBatch":
        tokens, offsets = positions_of(self.prepared.offsets, rows)
        return SentenceBatch(tokens, self.prepared.positions[tokens], offsets, self.sentence_weights[rows])

    def errors(self, weights: ChainWeights, order: "SentenceBatch", added: np.ndarray | None = None) -> BatchGradient:
        """`added` are more scores for each token and tag, from outside the weights."""
        values, known = self.targets.values.take(order.tokens, axis=0), self.targets.known[order.tokens]
        batch = BatchTargets(order.offsets, order.weights, values, known, self.grammar)
        edges = np.empty((len(values), 0))
        if self.tied:
            scores = _token_scores(weights, self.prepared, order.positions)
            value, steps, errors = self.tied.loss(weights.dense[:N_ROWS], scores, batch)
            dense = [steps]
        else:
            chain = score_chain(weights, self.prepared, order.positions, order.offsets, added)
            value, errors, steps, start, stop = self.loss(chain, batch)
            edges = steps.reshape(len(values), -1) if len(weights.edges) else edges
            dense = [start[None], stop[None], steps.sum(axis=0) if steps.ndim == 3 else steps]
        vectors = [self.prepared.vectors[order.positions].T @ errors] if self.prepared.vectors.shape[1] else []
        return BatchGradient(value, np.concatenate([*dense, *vectors]), errors, edges)


class SentenceBatch(NamedTuple):
    """Some of a problem's sentences: their tokens among the targets, and among the features."""

    tokens: np.ndarray
    positions: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray

    def sliced(self, low: int, high: int) -> "SentenceBatch":
        span = slice(self.offsets[low], self.offsets[high])
        offsets = self.offsets[low : high + 1] - span.start
        return SentenceBatch(self.tokens[span], self.positions[span], offsets, self.weights[low:high])


class TrainingSet:
    """Minimise the sum of the shards' losses + l2 / 2 * sum(w**2) + l1 * sum(abs(w)).

    Several shards share at most `max_attributes` rows in each matrix of weights. A lone shard is held in this process.
    """

    def __init__(self, shards: Partitions[TaggingProblem], l1: float, l2: float, max_attributes: int) -> None:
        self.l1, self.l2, self.max_attributes = l1, l2, max_attributes
        shards = _held_if_lone(shards)
        sizes = {number: size for number, size in enumerate(shards.results(_size)) if size}
        if not sizes:
            raise InputError("There is nothing to learn from: every sentence is empty or has the weight 0.")
        self.shards = _held_if_lone(shards[sizes])
        self.sentences, shard_sizes, weights, (self.recipe, *others) = zip(*sizes.values(), strict=True)
        tokens, *features = zip(*shard_sizes, strict=True)
        self.tokens, self.weight = sum(tokens), sum(weights)
        # What one process holds: a shard's tokens, and at most the features of all the shards.
        self.size = TrainingSize(max(tokens), *(max(*each, min(sum(each), max_attributes)) for each in features))
        if any(other != self.recipe for other in others):
            raise InputError("The sentences differ in form. Give them all as tokens, or all with the same columns.")


def _size(problem: TaggingProblem) -> tuple[int, TrainingSize, float, Recipe] | None:
    """Its sentences, size, weight and recipe, if it has any sentences to learn from."""
    weight = float(problem.sentence_weights[problem.rows].sum())
    return (len(problem.rows), TrainingSize.of(problem.prepared), weight, problem.recipe) if weight else None


def _held_if_lone(shards: Partitions[TaggingProblem]) -> Partitions[TaggingProblem]:
    return Partitions.of(shards.gather()) if len(shards) == 1 else shards
