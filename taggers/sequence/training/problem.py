"""From weights to scores, and a training set to take batches of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from generative.chain import Chain
from generative.chain.targets import Targets
from labeling_functions.matrices.spans.tag_probabilities import positions_of
from taggers.sequence.features.prepared import Prepared
from taggers.sequence.grammar import Grammar
from taggers.sequence.training.kernels import add_products
from taggers.sequence.training.losses import Batch, Loss, Tally


class Weights(NamedTuple):
    """Weights, or anything else that has a row for each of them, in the order of some prepared sentences."""

    dense: np.ndarray  # Start, stop, the step from each tag, and each dimension of the vectors: [those, tags].
    tokens: np.ndarray  # [attributes, tags]
    edges: np.ndarray  # [attributes, tags * tags]


def score_chain(
    weights: Weights, prepared: Prepared, positions: np.ndarray, offsets: np.ndarray, added: np.ndarray | None = None
) -> Chain:
    tags = weights.dense.shape[1]
    scores, transition = np.zeros((len(positions), tags)), weights.dense[2 : 2 + tags]
    add_products(*prepared.tokens.rows, positions, weights.tokens, scores)
    if prepared.vectors.shape[1]:
        scores += prepared.vectors[positions] @ weights.dense[2 + tags :]
    if added is not None:
        scores += added
    if len(weights.edges):
        tables = np.tile(transition.astype(np.float64).ravel(), (len(positions), 1))
        add_products(*prepared.edges.rows, positions, weights.edges, tables)
        transition = tables.reshape(-1, tags, tags)
    return Chain(scores, offsets, transition, weights.dense[0], weights.dense[1])


def scorer_of(weights: Weights, prepared: Prepared) -> Callable[[int, int], Chain]:
    """Gives the chain of a range of the sentences."""

    def chain(low: int, high: int) -> Chain:
        offsets = prepared.offsets[low : high + 1]
        return score_chain(weights, prepared, prepared.positions[offsets[0] : offsets[-1]], offsets - offsets[0])

    return chain


class Errors(NamedTuple):
    """A batch's loss, the gradient of the dense weights, and the gradients of its token and edge scores."""

    loss: float
    dense: np.ndarray
    tokens: np.ndarray
    edges: np.ndarray


@dataclass
class Problem:
    """Minimise the weighted sum of the sentences' losses + l2 / 2 * sum(w**2) + l1 * sum(abs(w))."""

    prepared: Prepared
    targets: Targets
    sentence_weights: np.ndarray
    loss: Loss
    l1: float
    l2: float

    def __post_init__(self) -> None:
        self.grammar = Grammar(self.targets.tags)
        self.rows = np.flatnonzero((np.diff(self.prepared.offsets) > 0) & (self.sentence_weights > 0))

    def ordered(self, rows: np.ndarray) -> "Order":
        tokens, offsets = positions_of(self.prepared.offsets, rows)
        return Order(tokens, self.prepared.positions[tokens], offsets, self.sentence_weights[rows])

    def errors(self, weights: Weights, order: "Order", added: np.ndarray | None = None) -> Errors:
        """`added` are more scores for each token and tag, from outside the weights."""
        values, known = self.targets.values.take(order.tokens, axis=0), self.targets.known[order.tokens]
        chain = score_chain(weights, self.prepared, order.positions, order.offsets, added)
        loss = self.loss(chain, Batch(order.offsets, order.weights, values, known, self.grammar))
        edges = loss.transition.reshape(len(values), -1) if len(weights.edges) else np.empty((len(values), 0))
        return Errors(loss.value, self._dense_gradient(loss, order.positions), loss.scores, edges)

    def _dense_gradient(self, loss: Tally, positions: np.ndarray) -> np.ndarray:
        parts = [loss.start[None], loss.stop[None], loss.transition]
        if loss.transition.ndim == 3:
            parts[-1] = loss.transition.sum(axis=0)
        if self.prepared.vectors.shape[1]:
            parts.append(self.prepared.vectors[positions].T @ loss.scores)
        return np.concatenate(parts)


class Order(NamedTuple):
    """Some of a problem's sentences: their tokens among the targets, and among the features."""

    tokens: np.ndarray
    positions: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray

    def part(self, low: int, high: int) -> "Order":
        span = slice(self.offsets[low], self.offsets[high])
        offsets = self.offsets[low : high + 1] - span.start
        return Order(self.tokens[span], self.positions[span], offsets, self.weights[low:high])
