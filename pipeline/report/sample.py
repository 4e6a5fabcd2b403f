"""The rows that a report looks at. Their number is bounded, so its cost does not grow with the data."""

from dataclasses import dataclass

import numpy as np

from pipeline.report.pieces import Pieces
from pipeline.rows import Rows

MOST_ROWS = 3000
_FEWEST_ROWS = 30
_MOST_CHARACTERS = 1_000_000
_MOST_VOTES = 100_000
_VOTES_OF_A_RARE_LF = 20


@dataclass
class Sample:
    """The first `random` rows are drawn at random, and the others are there so that rare LFs have rows too."""

    rows: Rows
    random: int
    # Exact, over all training rows.
    class_votes: dict[str, int]


def sample_of(pieces: Pieces, train: Rows) -> Sample:
    generator = np.random.default_rng(0)
    drawn = generator.choice(len(train), min(len(train), MOST_ROWS), replace=False)
    if train.votes is None:
        drawn = _affordable(pieces, train, drawn)
        return Sample(train[drawn], len(drawn), {})
    rows, lfs, classes = pieces.firings(train.votes)
    drawn = _affordable(pieces, train, drawn[: max(_FEWEST_ROWS, _MOST_VOTES * len(train) // max(1, len(rows)))])
    is_drawn = np.zeros(len(train), bool)
    is_drawn[drawn] = True
    lacking = _VOTES_OF_A_RARE_LF - np.bincount(lfs[is_drawn[rows]], minlength=len(train.votes.lf_names))
    spare = generator.permutation(np.flatnonzero((lacking > 0)[lfs] & ~is_drawn[rows]))
    turns = _turns(lfs[spare])
    wanted = turns < lacking[lfs[spare]]
    in_turn = rows[spare[wanted][np.argsort(turns[wanted], kind="stable")]]
    more = _affordable(pieces, train, np.array(list(dict.fromkeys(in_turn.tolist()))[: len(drawn)], int))
    totals = np.bincount(classes[classes >= 0], minlength=len(pieces.classes)).tolist()
    return Sample(train[np.r_[drawn, more]], len(drawn), dict(zip(pieces.classes, totals, strict=True)))


def _turns(groups: np.ndarray) -> np.ndarray:
    """How many of its own group come before each item."""
    order = np.argsort(groups, kind="stable")
    turns = np.empty(len(groups), int)
    turns[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return turns


def _affordable(pieces: Pieces, rows: Rows, positions: np.ndarray) -> np.ndarray:
    """Fewer of `positions` where the texts are long."""
    if (column := pieces.task.text_column) not in rows.frame:
        return positions
    sizes = np.cumsum([len(str(text)) for text in rows.frame[column].iloc[positions]])
    return positions[: max(_FEWEST_ROWS, int(np.searchsorted(sizes, _MOST_CHARACTERS)))]
