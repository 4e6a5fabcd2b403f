"""What forward-backward tells about many sequences: tags, steps, spans and samples."""

import numpy as np

from generative.chain.compiler import kernel, subroutine
from generative.chain.forward_backward import exponentiate_steps, forward_backward
from generative.chain.lanes import LANES, load, store
from generative.chain.lattice import Lattice, Steps, last_tags, table_of


@kernel
def infer_sequences(
    scores: np.ndarray,
    offsets: np.ndarray,
    steps: Steps,
    lattice: Lattice,
    weights: np.ndarray,
    log_z: np.ndarray,
    marginals: np.ndarray,
    counts: np.ndarray,
    charts: np.ndarray,
) -> None:
    """Fill `log_z` and `marginals`, add to `counts`, and put log alpha and gamma in `charts` if it has room."""
    _, histories, tags = lattice.alpha.shape
    exponentiate_steps(steps, lattice)
    for row in range(len(offsets) - 1):
        first, length = offsets[row], offsets[row + 1] - offsets[row]
        if length == 0:
            continue
        log_z[row], in_logs = forward_backward(scores, first, length, steps, lattice, weights[row], counts)
        for t in range(length):
            for j in range(0, tags, LANES):
                mass = load(lattice.gamma, (t, 0, j))
                for h in range(1, histories):
                    mass += load(lattice.gamma, (t, h, j))
                store(marginals, (first + t, j), mass)
        for t in range(length if charts.shape[1] else 0):
            for h in range(histories):
                for j in range(tags):
                    charts[0, first + t, h, j] = lattice.alpha[t, h, j] if in_logs else np.log(lattice.alpha[t, h, j])
                    charts[1, first + t, h, j] = lattice.gamma[t, h, j]


@subroutine
def _spread_back(
    log_alpha: np.ndarray, steps: Steps, t: int, history: int, j: int, odds: np.ndarray, begin: int, end: int
) -> None:
    """Fill `odds[:, begin:end]` with the probability of each state at t - 1, given the state (history, j) at t."""
    histories, tags = odds.shape
    table, peak, mass = table_of(len(steps.transition), t), -np.inf, 0.0
    low, high = last_tags(history, histories, tags)
    for h in range(histories):
        for i in range(begin, end):
            odds[h, i] = log_alpha[t - 1, h, i] + steps.transition[table, h, i, j] if low <= i < high else -np.inf
            peak = max(peak, odds[h, i])
    for h in range(histories):
        for i in range(begin, end):
            odds[h, i] = np.exp(odds[h, i] - peak)
            mass += odds[h, i]
    for h in range(histories):
        for i in range(begin, end):
            odds[h, i] /= mass


@kernel
def run_probabilities(
    charts: np.ndarray, steps: Steps, predecessors: np.ndarray, starts: np.ndarray, runs: np.ndarray, out: np.ndarray
) -> None:
    """The probability of each run of tags. A run is (length, first tag, tag inside, last tag), from its start on."""
    log_alpha, gamma = charts[0], charts[1]
    _, histories, tags = gamma.shape
    odds = np.empty((histories, tags))
    for n in range(len(starts)):
        length, first, inside, last = runs[n, 0], runs[n, 1], runs[n, 2], runs[n, 3]
        t, j = starts[n] + length - 1, last if length > 1 else first
        if length == 1:
            for h in range(histories):
                out[n] += gamma[t, h, j]
            continue
        tag = inside if length > 2 else first
        out[n] = gamma[t, tag if histories > 1 else 0, j]
        # The last state covers one token, or two in a second-order chain; each step back takes in one more.
        while t - (histories > 1) > starts[n] and out[n] > 0.0:
            earlier = inside if t - (histories > 1) - 1 > starts[n] else first
            odds[0, earlier] = 0.0  # In case it is no predecessor.
            begin, end = predecessors[j, 0], predecessors[j, 1]
            _spread_back(log_alpha, steps, t, tag if histories > 1 else 0, j, odds, begin, end)
            out[n] *= odds[earlier, tag] if histories > 1 else odds[0, earlier]
            t, j, tag = t - 1, tag if histories > 1 else earlier, earlier


@subroutine
def _draw(odds: np.ndarray, uniform: float) -> tuple[int, int]:
    history, tag = 0, 0
    for h in range(odds.shape[0]):
        for i in range(odds.shape[1]):
            if odds[h, i] > 0.0 and uniform >= 0.0:
                history, tag, uniform = h, i, uniform - odds[h, i]
    return history, tag


@kernel
def sample_paths(charts: np.ndarray, offsets: np.ndarray, steps: Steps, uniform: np.ndarray, path: np.ndarray) -> None:
    """Draw each sequence's last state, then each earlier state given the one after it."""
    odds = np.empty(steps.stop.shape)
    for row in range(len(offsets) - 1):
        first, last = offsets[row], offsets[row + 1] - 1
        if last >= first:
            history, path[last] = _draw(charts[1, last], uniform[last])
            for t in range(last, first, -1):
                _spread_back(charts[0], steps, t, history, path[t], odds, np.int64(0), len(steps.start))
                history, path[t - 1] = _draw(odds, uniform[t - 1])
