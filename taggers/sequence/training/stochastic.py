"""Descent in small batches, touching only the weights that a batch has a gradient for, and averaging the result."""

from typing import NamedTuple

import numpy as np

from generative.chain.compiler import kernel
from generative.chain.distribution import batch_bounds
from generative.chain.lanes import LANES, load, maximum, prefetch, store, total
from labeling_functions._runtime.progress import Advance, stage
from taggers.sequence.features.attributes import Rows
from taggers.sequence.training.kernels import gather_gradient
from taggers.sequence.training.problem import Order, Problem, Weights

_RATE = 0.25
# Sparse features can memorise each word's tags, mistakes and all. Slowed down, they learn only what the vectors cannot.
_RATE_BESIDE_ENCODER = 0.1
_LEAST_SQUARES = 0.02  # A first gradient much smaller than the root of this makes a step that is small too.
_SETTLED = 3e-4  # A token whose squared error is below this changes no weights.
_RESTING = 5e-3  # A sentence whose squared error is below this sits out the next pass.
_BATCHES = 200  # In a pass, at least.
_MOST_BATCH_TOKENS = 2000
_MOST_PLAIN_TOKENS = 200  # Steps that do not adapt overshoot on frequent features unless the batch is small.
_AVERAGE_FROM = 0.3  # The result is the mean of the weights after this share of the training.
_AHEAD = 8  # Rows are fetched from memory this many steps early.


class _Rule(NamedTuple):
    adaptive: bool
    l1: float
    l2: float


class _Clock(NamedTuple):
    passes: float
    averaged: float  # The share of the averaging that is over.


@kernel
def _step(
    rows: np.ndarray,
    gradient: np.ndarray,
    weights: np.ndarray,
    ledger: np.ndarray,
    state: np.ndarray,
    adaptive: bool,
    l1: float,
    l2: float,
    passes: float,
    averaged: float,
) -> None:
    """AdaGrad with one rate a row. The penalties for the time since a row's last step are paid with this one.

    A row's `state` is its summed squared gradients, the time of its last step, its base rate, and all the L1 penalty
    that it has been due. Under L1, `ledger` is what each weight has paid of that (Tsuruoka, Tsujii and Ananiadou 2009).
    Otherwise it is how far each weight is ahead of its average; an average would lose L1's exact zeros.
    """
    width = weights.shape[1]
    for n in range(len(rows)):
        row, slot, coming = rows[n], min(n, len(gradient) - 1), rows[min(n + _AHEAD, len(rows) - 1)]
        prefetch(state, coming)
        prefetch(weights, coming)
        prefetch(ledger, coming)
        for j in range(0, width, LANES):
            state[row, 0] += total(load(gradient, (slot, j)) * load(gradient, (slot, j)))
        rate = state[row, 2] / np.sqrt(state[row, 0] + _LEAST_SQUARES) if adaptive else 1.0
        # A row that waited longer than a pass was settled: the gradient that it skipped would have met the penalty.
        owed = rate * min(passes - state[row, 1], 1.0)
        due = state[row, 3] + owed * l1
        state[row, 1], state[row, 3] = passes, due
        for j in range(0, width, LANES):
            old, entry = load(weights, (row, j)), load(ledger, (row, j))
            moved = old * (1 / (1 + owed * l2)) - load(gradient, (slot, j)) * rate
            if l1:
                new = maximum(moved - entry - due, 0.0) - maximum(entry - moved - due, 0.0)
                store(ledger, (row, j), entry + new - moved)
                store(weights, (row, j), new)
            else:
                store(ledger, (row, j), entry + (moved - old) * averaged)
                store(weights, (row, j), moved)


class _Learner:
    """Steps one matrix of weights."""

    def __init__(self, weights: np.ndarray, squares: np.ndarray, rates: np.ndarray, rule: _Rule) -> None:
        self.weights, self.squares, self.rule = weights, squares, rule
        self.ledger, self.state = np.zeros(weights.shape, np.float32), np.zeros((len(weights), 4), np.float32)
        self.state[:, 0], self.state[:, 2] = squares, rates
        self.slots, self.touched = np.full(len(weights), -1, np.int32), np.arange(len(weights), dtype=np.int32)
        self.gradient = np.empty_like(weights)  # Only the pages that a batch needs are ever used.

    def step_dense(self, gradient: np.ndarray, clock: _Clock) -> None:
        self._step(self.touched, gradient.astype(np.float32), clock)

    def step_sparse(self, features: Rows, batch: Order, errors: np.ndarray, clock: _Clock) -> None:
        if len(self.weights):
            settled = _SETTLED * batch.weights.min() ** 2  # The errors are weighted, and a light sentence still counts.
            count = gather_gradient(
                *features, batch.positions, errors, settled, self.slots, self.touched, self.gradient
            )
            self._step(self.touched[:count], self.gradient, clock)

    def finish(self, passes: int) -> None:
        """Take the average, and pay the penalties that are still owed."""
        if not self.rule.l1:
            self.weights -= self.ledger
        stepped = np.flatnonzero(self.state[:, 1]).astype(np.int32)
        self._step(stepped, np.zeros_like(self.weights[:1]), _Clock(float(passes), 0.0))
        self.squares[:] = self.state[:, 0]

    def _step(self, rows: np.ndarray, gradient: np.ndarray, clock: _Clock) -> None:
        _step(rows, gradient, self.weights, self.ledger, self.state, *self.rule, *clock)


class _Descent:
    def __init__(self, problem: Problem, weights: Weights, squares: Weights, passes: int, adaptive: bool) -> None:
        self.problem, self.weights, self.passes = problem, weights, passes
        # The rates suit a typical sentence weight of 1; scaling the whole objective leaves its optimum where it is.
        self.unit = float(problem.sentence_weights[problem.rows].mean())
        rule = _Rule(adaptive, problem.l1 / self.unit, problem.l2 / self.unit)
        self.learners = [
            _Learner(*parts, rule) for parts in zip(weights, squares, _rates(problem, weights), strict=True)
        ]
        most = _MOST_BATCH_TOKENS if adaptive else _MOST_PLAIN_TOKENS
        self.batch_tokens = min(max(problem.prepared.offsets[-1] // _BATCHES, 1), most)

    def run_pass(self, rows: np.ndarray, done: int, advance: Advance) -> tuple[float, np.ndarray]:
        """Returns the summed loss of `rows`, and the squared error of each."""
        order, loss, errors = self.problem.ordered(rows), 0.0, np.empty(len(rows))
        order = order._replace(weights=order.weights / self.unit)
        for low, high in batch_bounds(order.offsets, self.batch_tokens):
            now = done + order.offsets[high] / order.offsets[-1]
            clock = _Clock(now, max(now / self.passes - _AVERAGE_FROM, 0) / (1 - _AVERAGE_FROM))
            batch_loss, errors[low:high] = self._run_batch(order.part(low, high), clock)
            loss += batch_loss * self.unit
            advance(high - low)
        return float(loss), errors

    def _run_batch(self, batch: Order, clock: _Clock) -> tuple[float, np.ndarray]:
        errors, prepared = self.problem.errors(self.weights, batch), self.problem.prepared
        dense, tokens, edges = self.learners
        dense.step_dense(errors.dense, clock)
        tokens.step_sparse(prepared.tokens.rows, batch, errors.tokens, clock)
        edges.step_sparse(prepared.edges.rows, batch, errors.edges, clock)
        squares = np.add.reduceat(np.square(errors.tokens).ravel(), batch.offsets[:-1] * errors.tokens.shape[1])
        return errors.loss, squares / batch.weights**2


def descend(
    problem: Problem, weights: Weights, squares: Weights, passes: int, seed: int, adaptive: bool
) -> list[float]:
    """Change `weights` and their summed `squares` in place. Returns each pass's loss, without the penalties."""
    descent, random = _Descent(problem, weights, squares, passes, adaptive), np.random.default_rng(seed)
    history, resting = [], np.zeros(len(problem.rows), bool)
    with stage("Training the tagger", passes * len(problem.rows)) as advance:
        for done in range(passes):
            awake = random.permutation(np.flatnonzero(~resting | resting.all()))
            advance(len(resting) - len(awake))
            loss, errors = descent.run_pass(problem.rows[awake], done, advance)
            resting[:] = False
            resting[awake] = errors < _RESTING
            history.append(loss)
    for learner in descent.learners:
        learner.finish(passes)
    return history


def _rates(problem: Problem, weights: Weights) -> Weights:
    """Large values get a small rate, so that their step moves the scores no further than any other."""
    sizes, prepared = Weights(*(np.ones(len(part), np.float32) for part in weights)), problem.prepared
    for largest, features in [(sizes.tokens, prepared.tokens.rows), (sizes.edges, prepared.edges.rows)]:
        if len(features.values):
            np.maximum.at(largest, features.columns, np.abs(features.values))
    if width := prepared.vectors.shape[1]:  # All dimensions step at once, so their size is the vectors' length.
        lengths = np.einsum("ij,ij->i", prepared.vectors, prepared.vectors)[prepared.positions]
        sizes.dense[-width:] = np.sqrt(lengths.mean()) or 1
    if prepared.encoder is not None:
        sizes.tokens[:] /= _RATE_BESIDE_ENCODER
    return Weights(*(_RATE / part for part in sizes))
