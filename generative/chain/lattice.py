"""The arrays that the recurrences read and write.

A state is (h, i): the tag i, and a history h. A first-order chain has the one history 0. In a second-order chain h is
the tag before i, and the last history stands for "nothing yet". So a sequence always starts in the last history, and
a step from (h, i) to the tag j leads to the state (0, j) or (i, j).

Token scores are [tokens, 1, tags], or [tokens, histories, tags] if they depend on the history.
"""

from typing import NamedTuple

import numpy as np

from generative.chain.compiler import subroutine


class Steps(NamedTuple):
    """Log scores of moving along the chain. There is one table, or one for each token, for the step into it."""

    start: np.ndarray  # [tags]
    transition: np.ndarray  # [tables, histories, tags, tags]
    stop: np.ndarray  # [histories, tags]


class Lattice(NamedTuple):
    """Room for forward-backward on one sequence."""

    alpha: np.ndarray  # [tokens, histories, tags]: the mass of the paths that end in a state
    inflow: np.ndarray  # the same, before the token's own score
    gamma: np.ndarray  # the same shape: the probability of each state
    factors: np.ndarray  # exp(transition - peak), shaped like Steps.transition
    peaks: np.ndarray  # [tables]


def new_lattice(tokens: int, tables: int, histories: int, tags: int) -> Lattice:
    alpha, inflow, gamma = np.zeros((3, tokens, histories, tags))
    return Lattice(alpha, inflow, gamma, np.empty((tables, histories, tags, tags)), np.empty(tables))


@subroutine
def last_tags(history: int, histories: int, tags: int) -> tuple[int, int]:
    """The range of tags i from which a step leads into `history`."""
    return (0, tags) if histories == 1 else (history, history + 1)


@subroutine
def table_of(tables: int, position: int) -> int:
    """An index into an axis that may have one entry for all positions."""
    return position if tables > 1 else 0
