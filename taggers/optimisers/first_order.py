"""Plain and stochastic gradient descent. Both take an L1 penalty by shrinking the weights after each step."""

from collections.abc import Iterator, Sequence

import numpy as np

from taggers.optimisers.convergence import Objective

_MAX_HALVINGS = 100


def gradient_descent(
    objective: Objective, weights: np.ndarray, l1: float, unpenalised: int, scales: np.ndarray
) -> Iterator[float]:
    """Minimise along the gradient, with a step that finds its own size. The arguments are those of `lbfgs`."""
    penalties = _penalties(weights, l1, unpenalised)
    gradient, next_gradient = np.zeros_like(weights), np.zeros_like(weights)
    value, step = objective(weights, gradient), 1.0
    while True:
        yield value + penalties @ np.abs(weights)
        for _ in range(_MAX_HALVINGS):
            moved = _shrink(weights - step * scales * gradient, step * scales * penalties)
            next_value, change = objective(moved, next_gradient), moved - weights
            if next_value <= value + gradient @ change + change @ (change / scales) / (2 * step):
                weights[:], gradient[:], value = moved, next_gradient, next_value
                break
            step /= 2
        step *= 1.25


def sgd(
    batches: Sequence[Objective], weights: np.ndarray, l1: float, unpenalised: int, scales: np.ndarray, seed: int
) -> Iterator[float]:
    """Minimise the sum of `batches`, a step a batch. A round is one pass over them in random order.

    Here the size of `scales` matters: it is the first step, which halves whenever a pass gains nothing.
    """
    penalties = _penalties(weights, l1, unpenalised)
    gradient, random = np.zeros_like(weights), np.random.default_rng(seed)

    def total() -> float:
        return sum(batch(weights, gradient) for batch in batches) + float(penalties @ np.abs(weights))

    value, rate = total(), 1.0
    while True:
        yield value
        start = weights.copy()
        for _ in range(_MAX_HALVINGS):
            steps = rate * len(batches) * scales
            owed = steps * penalties / len(batches)
            with np.errstate(over="ignore", invalid="ignore"):  # A pass that blows up is undone below.
                for position in random.permutation(len(batches)):
                    batches[position](weights, gradient)
                    weights -= steps * gradient
                    if l1:
                        weights[:] = _shrink(weights, owed)
                reached = total()
            if reached <= value:
                value = reached
                break
            weights[:], rate = start, rate / 2


def _penalties(weights: np.ndarray, l1: float, unpenalised: int) -> np.ndarray:
    penalties = np.full_like(weights, l1)
    penalties[len(weights) - unpenalised :] = 0
    return penalties


def _shrink(weights: np.ndarray, by: np.ndarray) -> np.ndarray:
    return weights - np.clip(weights, -by, by)
