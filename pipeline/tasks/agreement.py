"""Where votes meet and where they contradict each other, for rows and for tokens alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from pipeline.report.contents import Claim


class Saying(NamedTuple):
    """That the truth is `only` among some classes, `also` has one of them beside any others, or is `not` them."""

    classes: frozenset[str]
    how: Literal["only", "also", "not"] = "only"

    def contradicts(self, other: "Saying") -> bool:
        """
        >>> Saying(frozenset("a"), "also").contradicts(Saying(frozenset("b"), "also"))
        False
        >>> Saying(frozenset("a"), "also").contradicts(Saying(frozenset("ab"), "not"))
        True
        """
        if "not" in (self.how, other.how):
            denial, other = (self, other) if self.how == "not" else (other, self)
            return other.how != "not" and bool(other.classes) and other.classes <= denial.classes
        return "only" in (self.how, other.how) and self.classes.isdisjoint(other.classes)


class Pairs(NamedTuple):
    """For every two LFs, the places where both vote, and those where they contradict each other."""

    shared: sparse.csr_array
    conflicts: sparse.csr_array


@dataclass
class Opinions:
    """Parallel arrays: at a position in a row, an LF says one of `sayings`. It says one thing in each place."""

    rows: np.ndarray
    positions: np.ndarray
    lfs: np.ndarray
    said: np.ndarray
    sayings: list[Saying]

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """The first opinion in each place, and the place of each opinion."""
        keys = self.rows * (int(self.positions.max(initial=0)) + 1) + self.positions
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def before(self, row: int) -> "Opinions":
        kept = self.rows < row
        return Opinions(self.rows[kept], self.positions[kept], self.lfs[kept], self.said[kept], self.sayings)

    def pairs(self, n_lfs: int) -> Pairs:
        # A voice is an LF saying one thing. Two voices either always contradict each other or never do.
        voices, voice = np.unique(self.lfs.astype(int) * len(self.sayings) + self.said, return_inverse=True)
        lfs, said = np.divmod(voices, max(1, len(self.sayings)))
        heard = self._by_place(voice, len(voices))
        met = (heard.T @ heard).tocoo()
        clash = _contradictions(self.sayings, said[met.row], self.sayings, said[met.col])
        cells = (lfs[met.row], lfs[met.col])
        return Pairs(*(sparse.csr_array((counts, cells), (n_lfs, n_lfs)) for counts in (met.data, met.data * clash)))

    def conflicts(self) -> dict[int, int]:
        """For each row in which two LFs contradict each other, the first position where they do."""
        heard = self._by_place(self.said, len(self.sayings))
        met = (heard.T @ heard).tocoo()
        met.data = _contradictions(self.sayings, met.row, self.sayings, met.col).astype(int)
        firsts = self._places[0][(heard @ met.tocsr()).multiply(heard).sum(axis=1) > 0][::-1]
        return dict(sorted(dict(zip(self.rows[firsts].tolist(), self.positions[firsts].tolist(), strict=True)).items()))

    def overruled(self, claims: Sequence[list[Claim]], silence: Saying | None, n_lfs: int) -> np.ndarray:
        """For each LF, its opinions that `claims` contradict (first line) and all that they judge (second)."""
        firsts, place = self._places
        verdicts: dict[frozenset[str], int] = {}
        places = zip(self.rows[firsts].tolist(), self.positions[firsts].tolist(), strict=True)
        labels = (frozenset(c.label for c in claims[row] if c.start <= at < c.end) for row, at in places)
        verdict = np.array([verdicts.setdefault(found, len(verdicts)) for found in labels], int)[place]
        sayings = [Saying(found) if found or silence is None else silence for found in verdicts]
        judged = verdict != (verdicts.get(frozenset(), -1) if silence is None else -1)
        lost = _contradictions(self.sayings, self.said, sayings, verdict) & judged
        return np.array([np.bincount(self.lfs[chosen], minlength=n_lfs) for chosen in (lost, judged)])

    def _by_place(self, columns: np.ndarray, width: int) -> sparse.csr_array:
        firsts, place = self._places
        return sparse.csr_array((np.ones(len(place), int), (place, columns)), (len(firsts), width))


def _contradictions(ours: list[Saying], one: np.ndarray, theirs: list[Saying], other: np.ndarray) -> np.ndarray:
    """Whether each `ours[one]` contradicts `theirs[other]`, asked once for each distinct pair."""
    pairs, pair = np.unique(one.astype(int) * len(theirs) + other, return_inverse=True)
    distinct = (divmod(code, len(theirs)) for code in pairs.tolist())
    return np.array([ours[left].contradicts(theirs[right]) for left, right in distinct], bool)[pair]
