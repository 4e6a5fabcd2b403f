"""Beam search from left to right, for a softmax that sees the last two tags."""

from typing import NamedTuple

import numpy as np

from generative.chain import Chain
from generative.chain.compiler import kernel, subroutine
from generative.chain.distribution import NoPathError
from taggers.sequence.grammar import Grammar


class _Beams(NamedTuple):
    """For each token its entries, best first: [tokens, width]. An entry that is not in use has the score -inf."""

    scores: np.ndarray
    histories: np.ndarray
    tags: np.ndarray
    parents: np.ndarray


def beam_search(chain: Chain, steps: np.ndarray, added: np.ndarray, grammar: Grammar, width: int) -> np.ndarray:
    """Flat tag positions. The chain's scores, its start and `steps` go into each softmax; `added` comes on top."""
    shape = np.diff(chain.offsets).max(), width
    beams, path = _Beams(np.empty(shape), *np.empty((3, *shape), np.int32)), np.zeros(len(added), np.int64)
    added = np.array(added, np.float64, order="C")
    _close_dead_ends(added, chain.offsets, grammar.start, grammar.step, grammar.stop)
    if (row := _search(chain.scores, chain.offsets, chain.start, steps, added, grammar.step, beams, path)) >= 0:
        raise NoPathError(row)
    return path


@kernel
def _close_dead_ends(
    added: np.ndarray, offsets: np.ndarray, start: np.ndarray, step: np.ndarray, stop: np.ndarray
) -> None:
    """Forbid each tag from which no legal path reaches the end, so that not even a beam of one gets stuck."""
    for row in range(len(offsets) - 1):
        for t in range(offsets[row + 1] - 1, offsets[row] - 1, -1):
            for i in range(len(start)):
                is_last = t == offsets[row + 1] - 1
                is_open = is_last and stop[i]
                for j in range(0 if is_last else len(start)):
                    if step[i, j] and added[t + 1, j] > -np.inf:
                        is_open = True
                        break
                if not is_open or (t == offsets[row] and not start[i]):
                    added[t, i] = -np.inf


@subroutine
def _offer(beams: _Beams, t: int, score: float, history: int, tag: int, parent: int) -> None:
    """Insert an entry in order. Of two that end in the same two tags, only the better can ever win."""
    scores, histories, tags, parents = beams
    place = 0
    while place < scores.shape[1] - 1 and scores[t, place] > -np.inf:
        if tags[t, place] == tag and histories[t, place] == history:
            break
        place += 1
    if score <= scores[t, place]:
        return
    while place and scores[t, place - 1] < score:
        scores[t, place], histories[t, place] = scores[t, place - 1], histories[t, place - 1]
        tags[t, place], parents[t, place] = tags[t, place - 1], parents[t, place - 1]
        place -= 1
    scores[t, place], histories[t, place], tags[t, place], parents[t, place] = score, history, tag, parent


@subroutine
def _log_z(options: np.ndarray) -> float:
    peak, mass = -np.inf, 0.0
    for option in options:
        peak = max(peak, option)
    for option in options:
        mass += np.exp(option - peak)
    return peak + np.log(mass)


@kernel
def _search(
    scores: np.ndarray,
    offsets: np.ndarray,
    start: np.ndarray,
    steps: np.ndarray,
    added: np.ndarray,
    legal: np.ndarray,
    beams: _Beams,
    path: np.ndarray,
) -> int:
    """Fill `path`. Returns the first sequence that has no path, or -1."""
    width, tags, options = beams.scores.shape[1], len(start), np.empty(len(start))
    for row in range(len(offsets) - 1):
        first, length = offsets[row], offsets[row + 1] - offsets[row]
        for t in range(length):
            for entry in range(width):
                beams.scores[t, entry] = -np.inf
            for parent in range(width if t else 1):
                so_far, i = (beams.scores[t - 1, parent], beams.tags[t - 1, parent]) if t else (0.0, tags)
                if so_far == -np.inf:
                    break
                for j in range(tags):
                    options[j] = scores[first + t, j] + (steps[beams.histories[t - 1, parent], i, j] if t else start[j])
                so_far -= _log_z(options)
                for j in range(tags):
                    score = so_far + options[j] + added[first + t, j]
                    if score > beams.scores[t, width - 1] and (t == 0 or legal[i, j]):
                        _offer(beams, t, score, i, j, parent)
        if length and beams.scores[length - 1, 0] == -np.inf:
            return row
        entry = 0
        for t in range(length - 1, -1, -1):
            path[first + t], entry = beams.tags[t, entry], beams.parents[t, entry]
    return -1
