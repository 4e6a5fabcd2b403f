"""Where votes meet and where they contradict each other, for rows and for tokens alike."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from pipeline.tasks.excerpts import Annotation


class Constraint(NamedTuple):
    """That the truth is `only` among some classes, `also` has one of them beside any others, or is `not` them."""

    classes: frozenset[str]
    how: Literal["only", "also", "not"] = "only"

    def contradicts(self, other: "Constraint") -> bool:
        """
        >>> Constraint(frozenset("a"), "also").contradicts(Constraint(frozenset("b"), "also"))
        False
        >>> Constraint(frozenset("a"), "also").contradicts(Constraint(frozenset("ab"), "not"))
        True
        """
        if "not" in (self.how, other.how):
            denial, other = (self, other) if self.how == "not" else (other, self)
            return other.how != "not" and bool(other.classes) and other.classes <= denial.classes
        return "only" in (self.how, other.how) and self.classes.isdisjoint(other.classes)


class LFPairs(NamedTuple):
    """For every two LFs, the places where both vote, and those where they contradict each other."""

    shared: sparse.csr_array
    conflicts: sparse.csr_array


@dataclass
class PlacedVotes:
    """Parallel arrays: at a position in a row, an LF says one of `constraints`. It says one thing in each place."""

    rows: np.ndarray
    positions: np.ndarray
    lfs: np.ndarray
    said: np.ndarray
    constraints: list[Constraint]

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """The first vote in each place, and the place of each vote."""
        keys = self.rows * (int(self.positions.max(initial=0)) + 1) + self.positions
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def before(self, row: int) -> "PlacedVotes":
        kept = self.rows < row
        return PlacedVotes(self.rows[kept], self.positions[kept], self.lfs[kept], self.said[kept], self.constraints)

    def pairs(self, n_lfs: int) -> LFPairs:
        # Two distinct votes, each an LF and a constraint, either always contradict each other or never do.
        distinct, kind = np.unique(self.lfs.astype(int) * len(self.constraints) + self.said, return_inverse=True)
        lfs, said = np.divmod(distinct, max(1, len(self.constraints)))
        present = self._by_place(kind, len(distinct))
        met = (present.T @ present).tocoo()
        clash = _contradictions(self.constraints, said[met.row], self.constraints, said[met.col])
        cells = (lfs[met.row], lfs[met.col])
        return LFPairs(*(sparse.csr_array((counts, cells), (n_lfs, n_lfs)) for counts in (met.data, met.data * clash)))

    def conflicts(self) -> dict[int, int]:
        """For each row in which two LFs contradict each other, the first position where they do."""
        present = self._by_place(self.said, len(self.constraints))
        met = (present.T @ present).tocoo()
        met.data = _contradictions(self.constraints, met.row, self.constraints, met.col).astype(int)
        firsts = self._places[0][(present @ met.tocsr()).multiply(present).sum(axis=1) > 0][::-1]
        return dict(sorted(dict(zip(self.rows[firsts].tolist(), self.positions[firsts].tolist(), strict=True)).items()))

    def overruled(
        self, annotations: Sequence[list[Annotation]], unlabelled: Constraint | None, n_lfs: int
    ) -> np.ndarray:
        """For each LF, its votes that `annotations` contradict (first line) and all that they judge (second)."""
        firsts, place = self._places
        verdicts: dict[frozenset[str], int] = {}
        labels = _labels_at(zip(self.rows[firsts].tolist(), self.positions[firsts].tolist(), strict=True), annotations)
        verdict = np.array([verdicts.setdefault(found, len(verdicts)) for found in labels], int)[place]
        constraints = [Constraint(found) if found or unlabelled is None else unlabelled for found in verdicts]
        judged = verdict != (verdicts.get(frozenset(), -1) if unlabelled is None else -1)
        lost = _contradictions(self.constraints, self.said, constraints, verdict) & judged
        return np.array([np.bincount(self.lfs[chosen], minlength=n_lfs) for chosen in (lost, judged)])

    def _by_place(self, columns: np.ndarray, width: int) -> sparse.csr_array:
        firsts, place = self._places
        return sparse.csr_array((np.ones(len(place), int), (place, columns)), (len(firsts), width))


def _labels_at(places: Iterable[tuple[int, int]], annotations: Sequence[list[Annotation]]) -> Iterator[frozenset[str]]:
    """The labels on each place, which is a row and a position. The places of a row come together."""
    for row, own in groupby(places, itemgetter(0)):
        by_position = defaultdict[int, list[str]](list)
        for annotation in annotations[row]:
            for position in range(annotation.start, annotation.end):
                by_position[position].append(annotation.label)
        yield from (frozenset(by_position.get(position, ())) for _, position in own)


def _contradictions(ours: list[Constraint], one: np.ndarray, theirs: list[Constraint], other: np.ndarray) -> np.ndarray:
    """Whether each `ours[one]` contradicts `theirs[other]`, asked once for each distinct pair."""
    pairs, pair = np.unique(one.astype(int) * len(theirs) + other, return_inverse=True)
    distinct = (divmod(code, len(theirs)) for code in pairs.tolist())
    return np.array([ours[left].contradicts(theirs[right]) for left, right in distinct], bool)[pair]
