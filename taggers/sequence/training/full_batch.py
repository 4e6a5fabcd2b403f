"""L-BFGS on the whole objective, summed over threads or shards. The result does not depend on their number."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from generative.chain.distribution import batch_bounds
from labeling_functions._runtime.progress import stage
from taggers.optimisers.convergence import converge
from taggers.optimisers.quasi_newton import lbfgs
from taggers.sequence.features.attributes import Attributes, SparseRows, WeightTable, largest_rows, rows_or_zeros
from taggers.sequence.features.keys import KeyIndex
from taggers.sequence.training.kernels import add_products
from taggers.sequence.training.problem import ChainWeights, TaggingProblem, TrainingSet

# The builtin `map`, or that of a pool of threads.
Map = Callable[..., Iterator[Any]]

_BATCH_TOKENS = 4096
_BATCH_ENTRIES = 1 << 18
# Large models are bound by memory traffic and get single precision; small ones can afford the last digits.
_MAX_DOUBLES = 1 << 20
_MEMORY = 4  # More steps of history save no rounds here, and each is two copies of the weights.
_CURVATURE = 0.05


class _Transposed:
    """For each attribute, the tokens that have it. Threads then sum whole attributes, and never share a row."""

    def __init__(self, features: SparseRows, positions: np.ndarray, attributes: int) -> None:
        matrix, values = features.matrix(attributes, bool)[positions].tocsc(), features.values
        starts, tokens = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
        self.rows = SparseRows(starts, tokens, matrix.data if len(values) else values)
        self.bounds = batch_bounds(starts + 4 * np.arange(len(starts)), _BATCH_ENTRIES)

    def gradient(self, errors: np.ndarray, weights: np.ndarray, l2: float, gradient: np.ndarray, each: Map) -> float:
        """Turn the tokens' errors into the gradient, penalty included. Returns the penalty."""

        def block(bounds: tuple[int, int]) -> float:
            mine, out = weights[slice(*bounds)], gradient[slice(*bounds)]
            np.multiply(mine, l2, out=out)
            penalty = np.einsum("ij,ij->i", mine, out).sum(dtype=np.float64) / 2
            add_products(*self.rows, np.arange(*bounds), errors, out)
            return float(penalty)

        return sum(each(block, self.bounds))

    def masses(self, token_weights: np.ndarray) -> np.ndarray:
        """Each attribute's summed squared values."""
        starts, tokens, values = self.rows
        masses = np.zeros((len(starts) - 1, 1), token_weights.dtype)
        add_products(starts, tokens, values**2, np.arange(len(masses)), token_weights[:, None], masses)
        return masses


class ShardObjective:
    """A shard's loss as a function of the weights of its own attributes."""

    def __init__(self, problem: TaggingProblem) -> None:
        self.problem, self.order = problem, problem.ordered(problem.rows)
        self.bounds = batch_bounds(self.order.offsets, _BATCH_TOKENS)
        self.tokens, self.edges = (
            _Transposed(features.rows, self.order.positions, len(features.attributes.keys))
            for features in (problem.prepared.tokens, problem.prepared.edges)
        )

    def evaluate(self, weights: ChainWeights, gradient: ChainWeights, l2: float, each: Map = map) -> float:
        """Fills `gradient`, and returns the loss with the L2 penalty."""
        tokens, edges = (
            np.empty((len(self.order.positions), matrix.shape[1] if len(matrix) else 0), matrix.dtype)
            for matrix in weights[1:]
        )

        def batch(bounds: tuple[int, int]) -> tuple[float, np.ndarray]:
            errors = self.problem.errors(weights, self.order.sliced(*bounds))
            span = slice(*self.order.offsets[list(bounds)])
            tokens[span], edges[span] = errors.tokens[:, : tokens.shape[1]], errors.edges
            return errors.loss, errors.dense

        losses, dense = zip(*each(batch, self.bounds), strict=True)
        gradient.dense[:] = sum(dense) + l2 * weights.dense
        penalty = l2 / 2 * np.square(weights.dense, dtype=np.float64).sum()
        penalty += self.tokens.gradient(tokens, weights.tokens, l2, gradient.tokens, each)
        penalty += self.edges.gradient(edges, weights.edges, l2, gradient.edges, each)
        return float(sum(losses) + penalty)

    def masses(self, precision: np.dtype) -> ChainWeights:
        """For each row of the weights, the summed squared values of its feature."""
        token_weights = np.repeat(self.order.weights, np.diff(self.order.offsets))
        vectors, tags = self.problem.prepared.vectors[self.order.positions], len(self.problem.targets.tags)
        dense = np.r_[np.full(2 + tags, token_weights.sum() / tags), token_weights @ vectors**2]
        token_weights = token_weights.astype(precision)
        return ChainWeights(dense[:, None], self.tokens.masses(token_weights), self.edges.masses(token_weights))


# A shard's objective, and for each matrix where its attributes are among those of all shards, or -1.
_Placed = tuple[ShardObjective, list[np.ndarray]]
_Term = tuple[float, ChainWeights, list[np.ndarray]]


def minimise(
    data: TrainingSet, tables: list[WeightTable], rounds: int, tolerance: float, threads: int
) -> tuple[list[WeightTable], list[float]]:
    """The tables at the optimum, and the objective at the start and after each round."""
    data.size.require_room(tables[0].weights.shape[1], "lbfgs")
    tables_in_use = _vocabulary(data, tables)
    shapes = [table.weights.shape for table in tables_in_use]
    precision = np.dtype(np.float64 if sum(map(np.prod, shapes)) <= _MAX_DOUBLES else np.float32)
    flat = np.concatenate([table.weights.ravel() for table in tables_in_use], dtype=precision)
    for table, weights in zip(tables_in_use, _split(flat, shapes), strict=True):
        table.weights = weights
    shards = data.shards.map(_placed, [table.attributes.keys for table in tables_in_use])

    def objective(flat: np.ndarray, flat_gradient: np.ndarray) -> float:
        weights, gradient = _split(flat, shapes), _split(flat_gradient, shapes)
        if len(shards) == 1:  # Its attributes are all that there are, so it works in place, and on all cores.
            [(lone, _)] = shards.gather()
            return lone.evaluate(weights, gradient, data.l2, pool.map)
        np.multiply(flat, data.l2, out=flat_gradient)
        penalty = data.l2 / 2 * np.einsum("i,i", flat, flat, dtype=np.float64)
        return float(penalty) + _summed(shards.results(_loss_term, weights), gradient)

    # One over a guess at each weight's curvature: by the root of its attribute's count, as most tokens soon fit.
    scales = np.zeros_like(flat)
    _summed(shards.results(_mass_term, precision), _split(scales, shapes))
    scales = 1 / (np.sqrt(scales) * _CURVATURE + max(data.l2, _CURVATURE))
    with ThreadPoolExecutor(threads) as pool, stage("Training the tagger") as advance:
        history, _ = converge(lbfgs(objective, flat, data.l1, 0, scales, _MEMORY), rounds, tolerance, advance)
    return list(map(WeightTable.updated, tables, tables_in_use)), history


def _vocabulary(data: TrainingSet, tables: list[WeightTable]) -> list[WeightTable]:
    """The rows of the shards' attributes. Beyond the limit: those with the largest weights, then the first met."""
    found = data.shards.results(TaggingProblem.attributes)
    vocabulary = next(found)
    for more in found:
        for n, table in enumerate(tables):
            both = Attributes.joined([vocabulary[n], more[n]])
            both = both.taken(KeyIndex(both.keys).firsts)
            vocabulary[n] = both.taken(largest_rows(table.weights_of(both.keys), data.max_attributes))
    return [
        WeightTable(some, *table.lookup(some.keys, table.weights, table.squares))
        for table, some in zip(tables, vocabulary, strict=True)
    ]


def _placed(problem: TaggingProblem, keys: list[np.ndarray]) -> _Placed:
    places = [KeyIndex(known).find(own.keys) for known, own in zip(keys, problem.attributes(), strict=True)]
    return ShardObjective(problem), places


def _loss_term(shard: _Placed, weights: ChainWeights) -> _Term:
    objective, places = shard
    own = ChainWeights(*map(rows_or_zeros, weights, places))
    gradient = ChainWeights(*map(np.empty_like, own))
    return objective.evaluate(own, gradient, 0.0), gradient, places


def _mass_term(shard: _Placed, precision: np.dtype) -> _Term:
    return 0.0, shard[0].masses(precision), shard[1]


def _summed(terms: Iterable[_Term], out: ChainWeights) -> float:
    """Adds the shards' rows to `out`, and returns the sum of their values."""
    summed = 0.0
    for value, matrices, places in terms:
        summed += value
        for whole, own, at in zip(out, matrices, places, strict=True):
            whole[at[at >= 0]] += own[at >= 0]
    return summed


def _split(flat: np.ndarray, shapes: list[tuple[int, ...]]) -> ChainWeights:
    pieces = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    return ChainWeights(*map(np.reshape, pieces, shapes))
