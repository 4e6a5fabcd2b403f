"""The training rows that a report looks at. Their number is bounded, so its cost does not grow with the data."""

from dataclasses import dataclass

import numpy as np

from pipeline.dataset import Dataset, Matrix
from pipeline.rows import Rows, joined
from pipeline.runs.scores import MAX_SAMPLED_ROWS
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Display

_MIN_ROWS = 30
_MAX_CHARACTERS = 1_000_000
_MAX_VOTES = 100_000
_MAX_PROBABILITIES = 1_000_000  # Each system gives one for each row and class.
_VOTES_OF_A_RARE_LF = 20


@dataclass
class Sample:
    """The first `random` rows are drawn at random, and the others are there so that rare LFs have rows too."""

    rows: Rows
    random: int
    # Exact, over all training rows.
    class_votes: dict[str, int]


def sample_of(project: Project, train: Dataset) -> Sample:
    generator, classes = np.random.default_rng(0), project.config.label_space.names
    count = min(len(train), MAX_SAMPLED_ROWS, _MAX_PROBABILITIES // max(len(classes), 1))
    numbers = generator.choice(len(train), count, replace=False)
    if train.votes is None:
        return Sample(drawn := _affordable(project, train.take(numbers)), len(drawn), {})
    surveys = zip(*train.votes.zip(train.starts).results(_surveyed, project.display), strict=True)
    n_votes, by_class, rows, lfs = map(np.concatenate, surveys)
    numbers = numbers[: max(_MIN_ROWS, _MAX_VOTES * len(train) // max(1, n_votes.sum()))]
    drawn = _affordable(project, train.take(numbers))
    seen = np.bincount(project.display.index(drawn.matrix).lfs, minlength=len(drawn.matrix.lf_names))
    spare = generator.permutation(np.flatnonzero(~np.isin(rows, numbers[: len(drawn)])))
    turns = _turns(lfs[spare])
    wanted = turns < (_VOTES_OF_A_RARE_LF - seen)[lfs[spare]]
    in_turn = rows[spare[wanted][np.argsort(turns[wanted], kind="stable")]]
    more = np.array(list(dict.fromkeys(in_turn.tolist()))[: len(drawn)], int)
    totals = by_class.reshape(-1, len(classes)).sum(axis=0).tolist()
    sample = joined([drawn, _affordable(project, train.take(more))]) if len(more) else drawn
    return Sample(sample, len(drawn), dict(zip(classes, totals, strict=True)))


def _surveyed(partition: tuple[Matrix, int], display: Display) -> tuple[np.ndarray, ...]:
    """The number of votes, in all and by class; and the rows and LFs of a few evenly spaced votes of each LF."""
    votes, start = partition
    rows, lfs, classes = display.index(votes)
    steps = np.bincount(lfs) // _VOTES_OF_A_RARE_LF
    few = np.flatnonzero(_turns(lfs) % steps.clip(1)[lfs] == 0)
    by_class = np.bincount(classes[classes >= 0], minlength=len(votes.classes))
    return np.array([len(rows)]), by_class, rows[few] + start, lfs[few]


def _turns(groups: np.ndarray) -> np.ndarray:
    """How many of its own group come before each item."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    turns = np.empty(len(groups), int)
    turns[order] = np.arange(len(groups)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return turns


def _affordable(project: Project, rows: Rows) -> Rows:
    """Fewer of the rows where the texts are long."""
    sizes = np.cumsum([len(str(text)) for text in rows.frame.get(project.config.data.text_column, ())])
    if not len(sizes) or sizes[-1] <= _MAX_CHARACTERS:
        return rows
    return rows[np.arange(len(rows))[: max(_MIN_ROWS, int(np.searchsorted(sizes, _MAX_CHARACTERS)))]]
