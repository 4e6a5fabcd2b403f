"""Forward-backward on one sequence: scores are exponentiated once, and the rest is rescaled multiply-adds."""

import numpy as np

from generative.chain.compiler import subroutine
from generative.chain.lanes import LANES, floored_exp, full_like, load, store, total
from generative.chain.lattice import Lattice, Steps, last_tags, table_of
from generative.chain.log_space import log_backward, log_forward

# While no mass is below this, nothing underflows and the floor of `floored_exp` is far below rounding.
SMALLEST_MASS = 1e-80


@subroutine
def exponentiate_steps(steps: Steps, lattice: Lattice) -> None:
    """Call this before `forward_backward`, and again whenever the transitions change."""
    transition = steps.transition
    tables, histories, tags, _ = transition.shape
    for table in range(tables):
        peak = -1e300
        for h in range(histories):
            for i in range(tags):
                for j in range(tags):
                    peak = max(peak, transition[table, h, i, j])
        lattice.peaks[table] = peak
        for h in range(histories):
            for i in range(tags):
                for j in range(0, tags, LANES):
                    store(lattice.factors, (table, h, i, j), floored_exp(load(transition, (table, h, i, j)) - peak))


@subroutine
def _exponentiate_tokens(scores: np.ndarray, first: int, length: int, steps: Steps, lattice: Lattice) -> float:
    """Leave exp(score - peak) in gamma, which is free until the backward pass. Returns the sum of the peaks."""
    peaks, (_, histories, tags) = 0.0, lattice.gamma.shape
    for t in range(length):
        peak = -1e300
        for h in range(scores.shape[1]):
            for j in range(tags):
                peak = max(peak, scores[first + t, h, j])
        peaks += peak + (lattice.peaks[table_of(len(lattice.peaks), first + t)] if t else 0.0)
        for h in range(histories):
            for j in range(0, tags, LANES):
                own = load(scores, (first + t, table_of(scores.shape[1], h), j))
                store(lattice.gamma, (t, h, j), floored_exp(own - peak))
    return peaks


@subroutine
def _begin(start: np.ndarray, lattice: Lattice) -> tuple[float, float]:
    """alpha[0] = exp(start - peak) * token[0]. Returns the peak and the mass."""
    _, histories, tags = lattice.alpha.shape
    peak, mass = -1e300, 0.0
    for j in range(tags):
        peak = max(peak, start[j])
    for j in range(0, tags, LANES):
        for h in range(histories - 1):
            store(lattice.alpha, (0, h, j), 0.0)
        opening = floored_exp(load(start, (j,)) - peak) * load(lattice.gamma, (0, histories - 1, j))
        store(lattice.alpha, (0, histories - 1, j), opening)
        mass += total(opening)
    return peak, mass


@subroutine
def _end(stop: np.ndarray, t: int, lattice: Lattice) -> float:
    """gamma[t] = alpha[t] * exp(stop), normalised. Returns the log of its mass, or NaN if that is too small."""
    histories, tags = stop.shape
    peak, mass = -1e300, 0.0
    for h in range(histories):
        for j in range(tags):
            peak = max(peak, stop[h, j])
    for h in range(histories):
        for j in range(0, tags, LANES):
            closing = floored_exp(load(stop, (h, j)) - peak) * load(lattice.alpha, (t, h, j))
            store(lattice.gamma, (t, h, j), closing)
            mass += total(closing)
    for h in range(histories):
        for j in range(0, tags, LANES):
            store(lattice.gamma, (t, h, j), load(lattice.gamma, (t, h, j)) * (1.0 / mass))
    return peak + np.log(mass) if mass > SMALLEST_MASS else np.nan


@subroutine
def _forward(scores: np.ndarray, first: int, length: int, steps: Steps, lattice: Lattice) -> float:
    """log Z, or NaN if some path's mass comes near to underflow."""
    alpha, inflow, gamma, factors, _ = lattice
    _, histories, tags = alpha.shape
    log_z = _exponentiate_tokens(scores, first, length, steps, lattice)
    peak, mass = _begin(steps.start, lattice)
    scale = 1.0
    # inflow[t, j] = sum over i of alpha[t - 1, i] * factors[i, j]
    # alpha[t, j] = inflow[t, j] * token[t, j] / mass[t - 1]
    for t in range(1, length):
        table, shrink = table_of(len(factors), first + t), 1.0 / mass
        scale, mass = scale * mass, 0.0
        if not 1e-100 < scale < 1e100:
            log_z, scale = log_z + np.log(scale), 1.0
        for history in range(histories):
            low, high = last_tags(history, histories, tags)
            for j in range(0, tags, LANES):
                into = full_like(alpha, 0.0)
                for h in range(histories):
                    for i in range(low, min(high, tags)):
                        into += load(factors, (table, h, i, j)) * alpha[t - 1, h, i]
                reached = into * (load(gamma, (t, history, j)) * shrink)
                store(inflow, (t, history, j), into)
                store(alpha, (t, history, j), reached)
                mass += total(reached)
    faint = False
    for t in range(length):
        for h in range(histories):
            for j in range(tags):
                faint |= (alpha[t, h, j] > 0.0) & (alpha[t, h, j] < SMALLEST_MASS)
    return np.nan if faint else log_z + peak + np.log(scale) + _end(steps.stop, length - 1, lattice)


@subroutine
def _backward(first: int, length: int, lattice: Lattice) -> None:
    alpha, ratio, gamma, factors, _ = lattice
    _, histories, tags = alpha.shape
    # ratio[t, j] = gamma[t, j] / inflow[t, j], written over inflow
    # gamma[t - 1, i] = alpha[t - 1, i] * sum over j of factors[i, j] * ratio[t, j]
    for t in range(length - 1, 0, -1):
        table = table_of(len(factors), first + t)
        for history in range(min(histories, tags)):
            low, high = last_tags(history, histories, tags)
            for j in range(0, tags, LANES):
                shares = load(gamma, (t, history, j)) / (load(ratio, (t, history, j)) + 1e-300)
                store(ratio, (t, history, j), shares)
                for h in range(histories):
                    for i in range(low, high):
                        term = alpha[t - 1, h, i] * total(load(factors, (table, h, i, j)) * shares)
                        gamma[t - 1, h, i] = gamma[t - 1, h, i] + term if j else term


@subroutine
def _count_steps(first: int, length: int, lattice: Lattice, weight: float, counts: np.ndarray) -> None:
    """counts[i, j] += weight * factors[i, j] * sum over t of alpha[t - 1, i] * ratio[t, j]."""
    alpha, ratio, _, factors, _ = lattice
    _, histories, tags = alpha.shape
    run = 64 if len(factors) == 1 and len(counts) == 1 else 1  # Tokens that share their tables are summed first.
    for begin in range(1, length, run):
        table, target = table_of(len(factors), first + begin), table_of(len(counts), first + begin)
        for h in range(histories):
            for i in range(tags):
                history = i if histories > 1 else 0
                for j in range(0, tags, LANES):
                    flow = full_like(alpha, 0.0)
                    for t in range(begin, min(begin + run, length)):
                        flow += load(ratio, (t, history, j)) * alpha[t - 1, h, i]
                    flow = flow * load(factors, (table, h, i, j)) * weight
                    store(counts, (target, h, i, j), flow + load(counts, (target, h, i, j)))


@subroutine
def forward_backward(
    scores: np.ndarray, first: int, length: int, steps: Steps, lattice: Lattice, weight: float, counts: np.ndarray
) -> tuple[float, bool]:
    """Infer the sequence scores[first : first + length], leaving the probability of each state in `lattice.gamma`.

    Adds `weight` times the expected steps to `counts`, which has no table, one, or one for each token.
    Returns log Z, and whether `lattice.alpha` holds logarithms.
    """
    log_z = _forward(scores, first, length, steps, lattice)
    if np.isfinite(log_z):
        _backward(first, length, lattice)
        if len(counts):
            _count_steps(first, length, lattice, weight, counts)
        return log_z, False
    log_z = log_forward(scores, first, length, steps, lattice)
    if log_z > -np.inf:
        log_backward(first, length, steps, lattice, weight, counts)
    return log_z, True
