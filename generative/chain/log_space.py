"""Forward-backward on logarithms: slow, and exact for scores of any size."""

import numpy as np

from generative.chain.compiler import subroutine
from generative.chain.lattice import Lattice, Steps, last_tags, table_of


@subroutine
def _log_inflow(alpha: np.ndarray, t: int, transition: np.ndarray, table: int, history: int, j: int) -> float:
    """log sum over (h, i) of exp(alpha[t - 1, h, i] + transition[h, i, j])."""
    _, histories, tags = alpha.shape
    low, high = last_tags(history, histories, tags)
    peak, mass = -np.inf, 0.0
    for h in range(histories):
        for i in range(low, high):
            score = alpha[t - 1, h, i] + transition[table, h, i, j]
            if score > peak:
                peak, mass = score, mass * np.exp(peak - score) + 1.0
            elif score > peak - 50.0:
                mass += np.exp(score - peak)
    return peak + np.log(mass)


@subroutine
def log_forward(scores: np.ndarray, first: int, length: int, steps: Steps, lattice: Lattice) -> float:
    """Fill alpha and inflow with logarithms, and the last token's gamma. Returns log Z."""
    alpha, inflow, gamma = lattice.alpha, lattice.inflow, lattice.gamma
    _, histories, tags = alpha.shape
    log_z = 0.0
    for t in range(length):
        table, peak = table_of(len(steps.transition), first + t), -np.inf
        for h in range(histories):
            for j in range(tags):
                if t == 0:
                    into = steps.start[j] if h == histories - 1 else -np.inf
                else:
                    into = _log_inflow(alpha, t, steps.transition, table, h, j) if h < tags else -np.inf
                inflow[t, h, j] = into
                own = scores[first + t, table_of(scores.shape[1], h), j]
                alpha[t, h, j] = into + own + (steps.stop[h, j] if t == length - 1 else 0.0)
                peak = max(peak, alpha[t, h, j])
        if peak == -np.inf:
            return peak
        log_z += peak
        for h in range(histories):
            for j in range(tags):
                alpha[t, h, j] -= peak
    mass = 0.0
    for h in range(histories):
        for j in range(tags):
            mass += np.exp(alpha[length - 1, h, j])
    for h in range(histories):
        for j in range(tags):
            gamma[length - 1, h, j] = np.exp(alpha[length - 1, h, j]) / mass
    return log_z + np.log(mass)


@subroutine
def log_backward(first: int, length: int, steps: Steps, lattice: Lattice, weight: float, counts: np.ndarray) -> None:
    """Fill gamma from the last token back, adding `weight` times the probability of each step to `counts`."""
    alpha, inflow, gamma = lattice.alpha, lattice.inflow, lattice.gamma
    _, histories, tags = alpha.shape
    for t in range(length - 1, 0, -1):
        table = table_of(len(steps.transition), first + t)
        for h in range(histories):
            for i in range(tags):
                after, mass = i if histories > 1 else 0, 0.0
                for j in range(tags):
                    if gamma[t, after, j] > 0.0:
                        share = alpha[t - 1, h, i] + steps.transition[table, h, i, j] - inflow[t, after, j]
                        pair = gamma[t, after, j] * np.exp(share)
                        mass += pair
                        if len(counts):
                            counts[table_of(len(counts), first + t), h, i, j] += weight * pair
                gamma[t - 1, h, i] = mass
