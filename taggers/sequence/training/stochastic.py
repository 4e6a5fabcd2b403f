"""Descent in small batches, touching only the weights that a batch has a gradient for, and averaging the result."""

from typing import NamedTuple

import numpy as np

from generative.chain.compiling import kernel
from generative.chain.distribution import batch_bounds
from generative.chain.lanes import LANES, load, maximum, store, total
from labeling_functions.progress import stage
from taggers.sequence.features.attributes import Rows
from taggers.sequence.training.kernels import gather_gradient
from taggers.sequence.training.problem import Problem, Weights

RATE = 0.5
SETTLED = 1e-4
BATCHES = 200
MOST = 1000
AVERAGE_FROM = 0.3
FLOOR = 0.1


class Clock(NamedTuple):
    passes: float  # How many passes' worth of tokens have been seen.
    averaged: float  # The share of the averaging that is already over.


@kernel
def _step(
    rows: np.ndarray,
    gradient: np.ndarray,
    weights: np.ndarray,
    lag: np.ndarray,
    state: np.ndarray,
    adaptive: bool,
    l1: float,
    l2: float,
    passes: float,
    averaged: float,
    floor: float,
) -> None:
    """AdaGrad with one rate a row. The penalties for the time since a row's last step are paid with this one.

    A row's `state` is its summed squared gradients, the time of its last step, and its base rate.
    The average of the weights over time is `weights - lag`.
    """
    width = weights.shape[1]
    for n in range(len(rows)):
        row, slot = rows[n], min(n, len(gradient) - 1)
        for j in range(0, width, LANES):
            state[row, 0] += total(load(gradient, (slot, j)) * load(gradient, (slot, j)))
        rate = state[row, 2] / np.sqrt(state[row, 0] + floor) if adaptive else 1.0
        owed = rate * (passes - state[row, 1])
        state[row, 1] = passes
        for j in range(0, width, LANES):
            old = load(weights, (row, j))
            new = old * (1 / (1 + owed * l2)) - load(gradient, (slot, j)) * rate
            new = maximum(new - owed * l1, 0.0) - maximum(new * -1.0 - owed * l1, 0.0)
            store(weights, (row, j), new)
            store(lag, (row, j), load(lag, (row, j)) + (new - old) * averaged)


class _Learner:
    """Steps one matrix of weights."""

    def __init__(self, weights: np.ndarray, squares: np.ndarray, rates: np.ndarray, rule: tuple) -> None:
        self.weights, self.squares, self.rule, self.lag = weights, squares, rule, np.zeros_like(weights)
        self.state = np.zeros((len(weights), 4), np.float32)
        self.state[:, 0], self.state[:, 2] = squares, rates
        self.every_row = np.arange(len(weights), dtype=np.int32)
        self.slots, self.touched = np.full(len(weights), -1, np.int32), np.empty(len(weights), np.int32)
        self.gradient = np.empty_like(weights)  # Only the pages that a batch needs are ever used.

    def step(self, rows: np.ndarray, gradient: np.ndarray, clock: Clock) -> None:
        _step(rows, gradient, self.weights, self.lag, self.state, *self.rule, *clock, FLOOR)

    def step_sparse(
        self, features: Rows, positions: np.ndarray, errors: np.ndarray, settled: float, clock: Clock
    ) -> None:
        count = gather_gradient(*features, positions, errors, settled, self.slots, self.touched, self.gradient)
        self.step(self.touched[:count], self.gradient, clock)

    def finish(self, passes: float, average: bool) -> None:
        self.step(
            np.flatnonzero(self.state[:, 0]).astype(np.int32), np.zeros_like(self.weights[:1]), Clock(passes, FINISH)
        )
        self.squares[:] = self.state[:, 0]
        if average:
            self.weights -= self.lag


FINISH = 0.5


def descend(
    problem: Problem, weights: Weights, squares: Weights, passes: int, seed: int, adaptive: bool
) -> list[float]:
    """Change `weights` and their summed `squares` in place. Returns each pass's loss, without the penalties."""
    prepared, random = problem.prepared, np.random.default_rng(seed)
    # The rates suit a typical sentence weight of 1; scaling the whole objective leaves its optimum where it is.
    unit = float(problem.sentence_weights[problem.rows].mean())
    rule = adaptive, problem.l1 / unit, problem.l2 / unit
    rates = (
        _dense_rates(problem, weights),
        _rates(prepared.tokens.rows, weights.tokens),
        _rates(prepared.edges.rows, weights.edges),
    )
    dense, tokens, edges = (_Learner(*parts, rule) for parts in zip(weights, squares, rates, strict=True))
    history = []
    with stage("Training the tagger", passes * len(problem.rows)) as advance:
        for done in range(passes):
            order, loss = problem.ordered(random.permutation(problem.rows)), 0.0
            order = order._replace(weights=order.weights / unit)
            for low, high in batch_bounds(order.offsets, min(max(len(order.tokens) // BATCHES, 1), MOST)):
                batch, now = order.part(low, high), done + order.offsets[high] / len(order.tokens)
                clock = Clock(now, max(now / passes - AVERAGE_FROM, 0) / (1 - AVERAGE_FROM))
                errors = problem.errors(weights, batch)
                dense.step(dense.every_row, errors.dense.astype(np.float32), clock)
                tokens.step_sparse(prepared.tokens.rows, batch.positions, errors.tokens, SETTLED, clock)
                if len(weights.edges):
                    edges.step_sparse(prepared.edges.rows, batch.positions, errors.edges, SETTLED, clock)
                loss += errors.loss * unit
                advance(high - low)
            history.append(float(loss))
    for learner in (dense, tokens, edges):
        learner.finish(float(passes), average=not problem.l1)  # An average would lose the exact zeros.
    return history


def _rates(features: Rows, weights: np.ndarray) -> np.ndarray:
    """An attribute with large values gets a small rate, so that a step moves the scores no further than any other."""
    largest = np.ones(len(weights), np.float32)
    if len(features.values):
        np.maximum.at(largest, features.columns, np.abs(features.values))
    return RATE / largest


def _dense_rates(problem: Problem, weights: Weights) -> np.ndarray:
    rates, vectors = np.full(len(weights.dense), RATE), problem.prepared.vectors
    if vectors.size:  # All dimensions step at once, so they share the rate by the vectors' length.
        rates[-vectors.shape[1] :] /= max(np.sqrt(np.einsum("ij,ij->", vectors, vectors) / len(vectors)), 1e-6)
    return rates
