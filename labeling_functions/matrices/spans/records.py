"""Span votes as flat records, and the one canonical order in which a matrix keeps them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from labeling_functions.matrices.span_votes import Kinds

# `label` is a position in a list of Kinds that is kept beside the records.
VOTE = np.dtype([("row", "i8"), ("lf", "i4"), ("start", "i4"), ("end", "i4"), ("label", "i4"), ("confidence", "f8")])
# A source that read a whole row, so that the tokens it left unmarked are votes for O.
READING = np.dtype([("row", "i8"), ("lf", "i4")])


@dataclass(frozen=True, eq=False)
class SpanRecords:
    """All that a `SpanMatrix` holds. `votes` are VOTE records in canonical order, and `readings` READING records."""

    votes: np.ndarray
    labels: list[Kinds]
    readings: np.ndarray
    offsets: np.ndarray
    lf_names: list[str]
    classes: list[str]

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each vote starts and ends among the tokens of all rows."""
        first = self.offsets[self.votes["row"]]
        return first + self.votes["start"], first + self.votes["end"]

    def annotators(self) -> np.ndarray:
        """For each LF, whether it read any row whole."""
        return np.bincount(self.readings["lf"], minlength=len(self.lf_names)) > 0

    def allowed(self) -> np.ndarray:
        """For each label, whether it allows O (column 0) and each type."""
        allowed = np.zeros((len(self.labels), len(self.classes) + 1), bool)
        for label, kinds in enumerate(self.labels):
            allowed[label, list(kinds)] = True
        return allowed


def canonical(votes: np.ndarray, labels: Sequence[Kinds]) -> tuple[np.ndarray, list[Kinds]]:
    """The votes in order of row, LF and start, no LF overlapping itself; and the labels in use, sorted."""
    labels = list(labels)
    votes = _in_order(votes[votes["confidence"] > 0])
    group = np.cumsum(np.r_[True, _differs(votes)][: len(votes)])
    overlaps_previous = (group[1:] == group[:-1]) & (votes["start"][1:] < votes["end"][:-1])
    if overlaps_previous.any():
        clashing = np.isin(group, group[1:][overlaps_previous])
        groups = groupby(votes[clashing].tolist(), key=lambda vote: vote[:2])
        settled = [vote for _, own in groups for vote in _settle(own, labels)]
        votes = _in_order(np.concatenate([votes[~clashing], np.array(settled, VOTE)]))
    used = sorted({labels[label] for label in np.unique(votes["label"])})
    position = {kinds: new for new, kinds in enumerate(used)}
    votes["label"] = np.array([position.get(kinds, -1) for kinds in labels], int)[votes["label"]]
    return votes, used


def distinct_readings(readings: np.ndarray) -> np.ndarray:
    readings = readings[np.lexsort((readings["lf"], readings["row"]))]
    return readings[np.r_[True, _differs(readings)][: len(readings)]]


def renumbered(records: np.ndarray, field: str, numbers: Sequence[int] | np.ndarray) -> np.ndarray:
    """A copy in which each value v of `field` is `numbers[v]`, without the records for which that is -1."""
    records = records.copy()
    records[field] = np.asarray(numbers, int)[records[field]]
    return records[records[field] >= 0]


def of_rows(records: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The records of `rows`, numbered by their place in it."""
    first, last = (np.searchsorted(records["row"], bound) for bound in (rows, rows + 1))
    taken = records[ranges(first, last)]
    taken["row"] = np.repeat(np.arange(len(rows)), last - first)
    return taken


def ranges(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Every `range(start, end)`, one after another."""
    lengths = ends - starts
    return np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def overlapping_pairs(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of every two spans that share a token, each pair once."""
    order = np.argsort(starts, kind="stable")
    following, beyond = np.arange(1, len(order) + 1), np.searchsorted(starts[order], ends[order])
    return np.repeat(order, beyond - following), order[ranges(following, beyond)]


def _in_order(votes: np.ndarray) -> np.ndarray:
    return votes[np.lexsort((votes["start"], votes["lf"], votes["row"]))]


def _differs(records: np.ndarray) -> np.ndarray:
    return (np.diff(records["row"]) != 0) | (np.diff(records["lf"]) != 0)


def _settle(votes: Iterable[tuple], labels: list[Kinds]) -> list[tuple]:
    """One LF's votes on one row, without overlaps. Votes on the same tokens unite, which may add to `labels`."""
    kept, taken = [], set[int]()
    longest_first = sorted(votes, key=lambda vote: (vote[2] - vote[3], vote[2]))
    for (row, lf, start, end), same in groupby(longest_first, key=lambda vote: vote[:4]):
        if taken.isdisjoint(range(start, end)):
            taken.update(range(start, end))
            own_labels, confidences = zip(*(vote[4:] for vote in same), strict=True)
            labels.append(tuple(sorted({kind for label in own_labels for kind in labels[label]})))
            kept.append((row, lf, start, end, len(labels) - 1, max(confidences)))
    return kept
