"""Inference with hundreds of tags, whose table of steps is too large to read again for each token. It is exact."""

import numpy as np

from generative.chain.compiler import kernel
from generative.chain.forward_backward import SMALLEST_MASS
from generative.chain.lanes import LANES, load, maximum, store
from generative.chain.lattice import Steps
from generative.chain.scalar_lanes import EXP_FLOOR
from generative.chain.viterbi import best_ending

MANY_TAGS = 200
_FEW_PREDECESSORS = 4  # A tag that continues a span follows only those of its own type.


def has_many_tags(steps: Steps) -> bool:
    """Whether this module applies: the chain must also be of the first order, with one table."""
    return steps.transition.shape[:2] == (1, 1) and len(steps.start) >= MANY_TAGS


def predecessors(steps: Steps) -> np.ndarray:
    """For each tag, a range outside which no tag may come before it: [tags, 2]."""
    tags = len(steps.start)
    if not has_many_tags(steps):
        return np.tile([0, tags], (tags, 1))
    allowed = steps.transition[0, 0] > -np.inf
    return np.column_stack([allowed.argmax(axis=0), tags - allowed[::-1].argmax(axis=0)])


def _exponentiated(scores: np.ndarray, axis: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    peaks = scores.max(axis=axis, keepdims=True, initial=-1e300)
    factors = np.maximum(scores - peaks, EXP_FLOOR)
    np.exp(factors, out=factors)
    factors *= scores > -np.inf
    return factors, peaks.ravel()


def infer_together(
    scores: np.ndarray,
    offsets: np.ndarray,
    steps: Steps,
    weights: np.ndarray,
    log_z: np.ndarray,
    gamma: np.ndarray,
    counts: np.ndarray,
    charts: np.ndarray,
) -> bool:
    """As `infer_sequences`, with one product of matrices for the t-th tokens of all the sequences.

    Returns False, and has counted nothing, if some mass comes near to underflow.
    """
    lengths = np.diff(offsets)
    rows = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    firsts, lasts = offsets[rows], offsets[rows + 1] - 1
    reaching = np.searchsorted(-lengths[rows], -np.arange(lengths.max()))  # How many sequences have a t-th token.
    (factors, peak), (start, start_peak), (stop, stop_peak) = map(
        _exponentiated, (steps.transition[0, 0], steps.start, steps.stop[0])
    )
    alpha, logs = _exponentiated(scores[:, 0], axis=1)
    ratio = np.zeros_like(alpha)  # The inflow at first, and then gamma / inflow.
    for t, count in enumerate(reaching):
        at = firsts[:count] + t
        ratio[at] = inflow = alpha[at - 1] @ factors if t else start
        reached = alpha[at] * inflow
        mass = reached.sum(axis=1)
        if not mass.all() or ((reached > 0) & (reached < SMALLEST_MASS)).any():
            return False
        alpha[at] = reached / mass[:, None]
        logs[at] += np.log(mass) + (peak if t else start_peak)
    mass = alpha[lasts] @ stop
    if (mass <= SMALLEST_MASS).any():
        return False
    gamma[lasts] = alpha[lasts] * stop / mass[:, None]
    logs[lasts] += np.log(mass) + stop_peak
    log_z[:] = np.bincount(np.repeat(np.arange(len(lengths)), lengths), logs, len(lengths))
    for t in range(len(reaching) - 1, 0, -1):
        at = firsts[: reaching[t]] + t
        ratio[at] = shares = gamma[at] / (ratio[at] + 1e-300)
        gamma[at - 1] = alpha[at - 1] * (shares @ factors.T)
    if len(counts):
        ratio[firsts] = 0
        ratio *= np.repeat(weights, lengths)[:, None]
        counts[0, 0] += factors * (alpha[:-1].T @ ratio[1:])
    if charts.shape[1]:
        with np.errstate(divide="ignore"):
            np.log(alpha, out=charts[0, :, 0])
        charts[1, :, 0] = gamma
    return True


def decode_pruned(
    scores: np.ndarray, offsets: np.ndarray, steps: Steps, chart: np.ndarray, path: np.ndarray, best: np.ndarray
) -> None:
    """As `decode_sequences`. A tag that is further behind tag 0 than any step can make up for is passed over."""
    ranges, table = predecessors(steps), steps.transition[0, 0]
    is_narrow = ranges[:, 1] - ranges[:, 0] <= _FEW_PREDECESSORS
    with np.errstate(invalid="ignore"):
        gains = np.fmax.reduce((table - table[0])[:, ~is_narrow], axis=1, initial=-np.inf)
    _decode(scores, offsets, steps, gains, ranges * is_narrow[:, None], chart, path, best)


@kernel
def _decode(
    scores: np.ndarray,
    offsets: np.ndarray,
    steps: Steps,
    gains: np.ndarray,
    narrow: np.ndarray,
    chart: np.ndarray,
    path: np.ndarray,
    best: np.ndarray,
) -> None:
    transition, tags = steps.transition, len(gains)
    for row in range(len(offsets) - 1):
        first, length = offsets[row], offsets[row + 1] - offsets[row]
        for t in range(length):
            for j in range(tags):
                chart[t, 0, j] = -np.inf if t else steps.start[j]
                for i in range(narrow[j, 0], narrow[j, 1] if t else 0):
                    chart[t, 0, j] = max(chart[t, 0, j], chart[t - 1, 0, i] + transition[0, 0, i, j])
            for i in range(tags if t else 0):
                before = chart[t - 1, 0, i]
                if before + gains[i] >= chart[t - 1, 0, 0]:
                    for j in range(0, tags, LANES):
                        stepped = load(transition, (0, 0, i, j)) + before
                        store(chart, (t, 0, j), maximum(stepped, load(chart, (t, 0, j))))
            for j in range(tags):
                chart[t, 0, j] += scores[first + t, 0, j]
        if length:
            best[row] = best_ending(first, length, steps, chart, path)
