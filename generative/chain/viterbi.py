"""The best path of one sequence, and the paths that come next."""

import heapq
from collections.abc import Iterator

import numpy as np

from generative.chain.compiler import kernel, subroutine
from generative.chain.lanes import LANES, full_like, load, maximum, store
from generative.chain.lattice import Steps, last_tags, table_of


@subroutine
def _fill_chart(scores: np.ndarray, first: int, length: int, steps: Steps, chart: np.ndarray) -> None:
    _, histories, tags = chart.shape
    transition = steps.transition
    for h in range(histories):
        for j in range(tags):
            chart[0, h, j] = steps.start[j] + scores[first, -1, j] if h == histories - 1 else -np.inf
    # chart[t, j] = scores[t, j] + max over i of (chart[t - 1, i] + transition[i, j])
    for t in range(1, length):
        table = table_of(len(transition), first + t)
        for history in range(histories):
            low, high = last_tags(history, histories, tags)
            for j in range(0, tags, LANES):
                best = full_like(chart, -np.inf)
                for h in range(histories):
                    for i in range(low, min(high, tags)):
                        best = maximum(load(transition, (table, h, i, j)) + chart[t - 1, h, i], best)
                store(chart, (t, history, j), best + load(scores, (first + t, table_of(scores.shape[1], history), j)))


@subroutine
def _trace_back(chart: np.ndarray, first: int, last: int, history: int, steps: Steps, path: np.ndarray) -> None:
    """Fill in the best way to the state (history, path[first + last]). Finding each step again beats storing it."""
    _, histories, tags = chart.shape
    for t in range(last, 0, -1):
        table, j = table_of(len(steps.transition), first + t), path[first + t]
        low, high = last_tags(history, histories, tags)
        best, tag = -np.inf, low
        for h in range(histories):
            for i in range(low, high):
                score = chart[t - 1, h, i] + steps.transition[table, h, i, j]
                if score > best:
                    best, history, tag = score, h, i
        path[first + t - 1] = tag


@subroutine
def viterbi(scores: np.ndarray, first: int, length: int, steps: Steps, chart: np.ndarray, path: np.ndarray) -> float:
    """Write the best tags to path[first : first + length], and return their score: -inf if there is no path."""
    _fill_chart(scores, first, length, steps, chart)
    return best_ending(first, length, steps, chart, path)


@subroutine
def best_ending(first: int, length: int, steps: Steps, chart: np.ndarray, path: np.ndarray) -> float:
    """The rest of `viterbi`, once the chart is filled."""
    best, history = -np.inf, 0
    for h in range(chart.shape[1]):
        for j in range(chart.shape[2]):
            if chart[length - 1, h, j] + steps.stop[h, j] > best:
                best, history, path[first + length - 1] = chart[length - 1, h, j] + steps.stop[h, j], h, j
    if best > -np.inf:
        _trace_back(chart, first, length - 1, history, steps, path)
    return best


@kernel
def decode_sequences(
    scores: np.ndarray, offsets: np.ndarray, steps: Steps, chart: np.ndarray, path: np.ndarray, best: np.ndarray
) -> None:
    for row in range(len(offsets) - 1):
        if offsets[row + 1] > offsets[row]:
            best[row] = viterbi(scores, offsets[row], offsets[row + 1] - offsets[row], steps, chart, path)


@kernel
def _complete(chart: np.ndarray, last: int, history: int, steps: Steps, path: np.ndarray) -> None:
    _trace_back(chart, np.int64(0), last, history, steps, path)


def ranked_paths(scores: np.ndarray, steps: Steps, k: int) -> Iterator[tuple[np.ndarray, float]]:
    """The k best paths of one sequence, with their scores.

    Every path shares an ending with a better one, leaves it at some token, and takes the best way back from there.
    What such a detour costs can be read off the Viterbi chart.
    """
    length = len(scores)
    chart, path = np.empty((length, *steps.stop.shape)), np.zeros(length, np.int64)
    decode_sequences(scores, np.array([0, length]), steps, chart, path, np.zeros(1))
    endings = chart[-1] + steps.stop
    # An entry: minus the score, a tie-breaker, the token and state where it leaves, and the path that it leaves.
    queue = [(-score, n, length - 1, *state, path) for n, (state, score) in enumerate(_largest(endings, k))]
    made = len(queue)
    for wanted in range(k - 1, -1, -1):
        if not queue:
            return
        cost, _, last, history, tag, parent = heapq.heappop(queue)
        path = parent.copy()
        path[last] = tag
        _complete(chart, last, history, steps, path)
        yield path, -cost
        for (t, *place), change in _largest(_detours(chart, steps, path, last), wanted):
            state = (0, place[0]) if chart.shape[1] == 1 else (place[0], int(path[t]))
            heapq.heappush(queue, (cost - change, made := made + 1, t, *state, path))


def _detours(chart: np.ndarray, steps: Steps, path: np.ndarray, last: int) -> np.ndarray:
    """For each token before `last`, what the score changes by if its tag (second order: its history) is another."""
    t = np.arange(last)
    tables = t + 1 if len(steps.transition) > 1 else np.zeros_like(t)
    if chart.shape[1] == 1:
        options, taken = chart[t, 0] + steps.transition[tables, 0, :, path[t + 1]], path[t]
    else:
        options = chart[t, :, path[t]] + steps.transition[tables, :, path[t], path[t + 1]]
        taken = np.where(t > 0, path[t - 1], chart.shape[1] - 1)
    options -= options[t, taken][:, None]
    options[t, taken] = -np.inf
    return options


def _largest(values: np.ndarray, k: int) -> list[tuple[tuple[int, int], float]]:
    """The places and values of the k largest finite entries of a matrix, largest first."""
    flat = values.ravel()
    places = np.argpartition(-flat, k)[:k] if k < len(flat) else np.arange(len(flat))
    places = places[np.argsort(-flat[places], kind="stable")].tolist()
    return [(divmod(place, values.shape[1]), float(flat[place])) for place in places if flat[place] > -np.inf]
