"""The whole objective and its gradient, on all cores, for L-BFGS. The result does not depend on how many there are."""

from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
from scipy import sparse

from generative.chain.distribution import batch_bounds
from labeling_functions._runtime.progress import stage
from taggers.optimisers import lbfgs
from taggers.sequence.features.attributes import Rows
from taggers.sequence.training.kernels import add_products
from taggers.sequence.training.problem import Problem, Weights

_BATCH_TOKENS = 4096
_BATCH_ENTRIES = 1 << 18
# Large models are bound by memory traffic and get single precision; small ones can afford the last digits.
_MOST_DOUBLES = 1 << 20
_MEMORY = 4  # More steps of history save no rounds here, and each is two copies of the weights.
_CURVATURE = 0.05


class _Transposed:
    """For each attribute, the tokens that have it. Threads then sum whole attributes, and never share a row."""

    def __init__(self, features: Rows, positions: np.ndarray, like: np.ndarray) -> None:
        starts, columns, values = features
        marks = values if len(values) else np.ones(len(columns), bool)
        matrix = sparse.csr_matrix((marks, columns, starts), (len(starts) - 1, len(like)))[positions].tocsc()
        starts, tokens = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
        self.rows = Rows(starts, tokens, matrix.data if len(values) else values)
        self.errors = np.zeros((len(positions), like.shape[1] if len(like) else 0), like.dtype)
        self.bounds = batch_bounds(starts + 4 * np.arange(len(starts)), _BATCH_ENTRIES)

    def finish(self, weights: np.ndarray, l2: float, gradient: np.ndarray, pool: Executor) -> float:
        """Turn the errors into the gradient, penalty included. Returns the penalty."""

        def part(bounds: tuple[int, int]) -> float:
            mine, out = weights[slice(*bounds)], gradient[slice(*bounds)]
            np.multiply(mine, l2, out=out)
            penalty = np.einsum("ij,ij->i", mine, out).sum(dtype=np.float64) / 2
            add_products(*self.rows, np.arange(*bounds), self.errors, out)
            return float(penalty)

        return sum(pool.map(part, self.bounds))

    def masses(self, token_weights: np.ndarray) -> np.ndarray:
        """Each attribute's summed squared values."""
        starts, tokens, values = self.rows
        masses = np.zeros((len(starts) - 1, 1), self.errors.dtype)
        add_products(
            starts, tokens, values**2, np.arange(len(masses)), token_weights[:, None].astype(masses.dtype), masses
        )
        return masses


class FullObjective:
    """Called with flat weights and an array for their gradient, as the optimisers ask."""

    def __init__(self, problem: Problem, like: Weights, pool: Executor) -> None:
        self.problem, self.pool, self.shapes = problem, pool, [part.shape for part in like]
        self.order = problem.ordered(problem.rows)
        self.bounds = batch_bounds(self.order.offsets, _BATCH_TOKENS)
        self.tokens = _Transposed(problem.prepared.tokens.rows, self.order.positions, like.tokens)
        self.edges = _Transposed(problem.prepared.edges.rows, self.order.positions, like.edges)

    def __call__(self, flat: np.ndarray, flat_gradient: np.ndarray) -> float:
        weights, gradient, l2 = _split(flat, self.shapes), _split(flat_gradient, self.shapes), self.problem.l2

        def part(bounds: tuple[int, int]) -> tuple[float, np.ndarray]:
            errors = self.problem.errors(weights, self.order.part(*bounds))
            span = slice(*self.order.offsets[list(bounds)])
            self.tokens.errors[span], self.edges.errors[span] = errors.tokens, errors.edges
            return errors.loss, errors.dense

        losses, dense = zip(*self.pool.map(part, self.bounds), strict=True)
        gradient.dense[:] = sum(dense) + l2 * weights.dense
        penalty = l2 / 2 * np.square(weights.dense, dtype=np.float64).sum()
        penalty += self.tokens.finish(weights.tokens, l2, gradient.tokens, self.pool)
        penalty += self.edges.finish(weights.edges, l2, gradient.edges, self.pool)
        return float(sum(losses) + penalty)

    def preconditioner(self, like: np.ndarray) -> np.ndarray:
        """One over a guess at each weight's curvature: by the root of its attribute's count, as most tokens settle."""
        token_weights = np.repeat(self.order.weights, np.diff(self.order.offsets))
        vectors = self.problem.prepared.vectors[self.order.positions]
        masses = _split(flat := np.empty_like(like), self.shapes)
        masses.dense[:] = token_weights.sum() / masses.dense.shape[1]
        masses.dense[len(masses.dense) - vectors.shape[1] :] = (token_weights @ vectors**2)[:, None]
        masses.tokens[:], masses.edges[:] = self.tokens.masses(token_weights), self.edges.masses(token_weights)
        np.sqrt(flat, out=flat)
        flat *= _CURVATURE
        flat += max(self.problem.l2, _CURVATURE)
        return np.reciprocal(flat, out=flat)


def _split(flat: np.ndarray, shapes: list[tuple[int, ...]]) -> Weights:
    parts = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    return Weights(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))


def minimise(problem: Problem, weights: Weights, rounds: int, tolerance: float, threads: int) -> list[float]:
    """Change `weights` in place. Returns the objective at the start and after each round."""
    precision = np.float64 if sum(part.size for part in weights) <= _MOST_DOUBLES else np.float32
    flat = np.concatenate([part.ravel() for part in weights], dtype=precision)
    views = _split(flat, [part.shape for part in weights])
    with ThreadPoolExecutor(threads) as pool, stage("Training the tagger") as advance:
        objective = FullObjective(problem, views, pool)
        trace = lbfgs(
            objective,
            flat,
            l1=problem.l1,
            preconditioner=objective.preconditioner(flat),
            max_iterations=rounds,
            tolerance=tolerance,
            memory=_MEMORY,
            callback=lambda done, value: advance(1),
        )
    for part, found in zip(weights, views, strict=True):
        part[:] = found
    return trace.history
