"""Finding the cues (words, names, contexts) that would make good rules for what no LF covers yet."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

# A cue's precision is estimated as if it had also been seen this often at chance.
_PSEUDO_COUNT = 2.0
_MIN_LABELLED, _MIN_NEW = 2, 2
# A cue must lie this much of the way from chance to certainty.
_MIN_LIFT = 0.35
# A common word that leans one way would outvote the user's narrow rules, and spread the run's own bias.
_LARGEST_SHARE, _NEVER_TOO_MANY = 0.03, 25
_EXAMPLES = 3
_CONTEXT = 40


class Draft(NamedTuple):
    """An `[[lf]]` section that a task proposes, and where it would vote for the first time: in which rows, on what."""

    section: dict[str, Any]
    precision: float
    new_rows: list[int]
    examples: list[tuple[int, str]]


class Choice(NamedTuple):
    """Some cues for one class, and for each the uncovered items that it is the first to reach."""

    label: int
    cues: list[Hashable]
    reached: list[np.ndarray]
    precision: float

    @property
    def items(self) -> list[int]:
        return np.concatenate(self.reached).tolist()

    def examples(self) -> list[tuple[Hashable, int]]:
        """A few cues and items, of as many different cues as there are."""
        turns = product(range(_EXAMPLES), zip(self.cues, self.reached, strict=True))
        return [(cue, int(items[turn])) for turn, (cue, items) in turns if turn < len(items)][:_EXAMPLES]


class Cues:
    """Which items (rows, or excerpts of text) have which cues."""

    def __init__(self, of_items: Iterable[Iterable[Hashable]]) -> None:
        numbers: dict[Hashable, int] = {}
        held = [[numbers.setdefault(cue, len(numbers)) for cue in dict.fromkeys(cues)] for cues in of_items]
        columns = np.array([number for item in held for number in item], np.int64)
        bounds = np.cumsum([0, *map(len, held)])
        self.names = list(numbers)
        self.holders = sparse.csr_array((np.ones(len(columns)), columns, bounds), (len(held), len(numbers))).T.tocsr()

    def choices(self, labels: np.ndarray, beliefs: np.ndarray, covered: np.ndarray, most: int) -> Iterator[Choice]:
        """For each class, up to `most` cues that are borne out both by the `labels` of the covered items that have the
        cue, and by the model's `beliefs` about the others.
        """
        old, new = self.holders @ covered, self.holders @ ~covered
        is_specific = old + new <= max(_LARGEST_SHARE * len(covered), _NEVER_TOO_MANY)
        usable = np.flatnonzero((old >= _MIN_LABELLED) & (new >= _MIN_NEW) & is_specific)
        holders, chance = self.holders[usable], np.where(covered[:, None], labels, beliefs).mean(axis=0)
        # Rules reach some classes more than others, which would make every common word look like a cue for those.
        evened = labels * covered[:, None] * chance / np.maximum(labels[covered].sum(axis=0), 1) * covered.sum()
        sightings = holders @ np.maximum(evened.sum(axis=1), ~labels.any(axis=1) & covered)
        for label in range(labels.shape[1]):
            by_labels = _shrunk(holders @ evened[:, label], sightings, chance[label])
            by_model = _shrunk(holders @ (beliefs[:, label] * ~covered), new[usable], chance[label])
            precision, bar = (by_labels + by_model) / 2, chance[label] + _MIN_LIFT * (1 - chance[label])
            good = precision > bar
            if good.any():
                yield self.greedy(label, usable[good], precision[good], bar, ~covered, most)

    def greedy(
        self, label: int, cues: np.ndarray, precision: np.ndarray, bar: float, uncovered: np.ndarray, most: int
    ) -> Choice:
        """Take cues in turn by the items that they add, times their margin over `bar`."""
        holders, uncovered = self.holders[cues], uncovered.copy()
        taken, reached = list[int](), list[np.ndarray]()
        while len(taken) < most and (gains := (holders @ uncovered) * (precision - bar)).max() > 0:
            taken.append(int(gains.argmax()))
            items = holders[[taken[-1]]].indices
            reached.append(np.sort(items[uncovered[items]]))
            uncovered[items] = False
        mean = float(np.average(precision[taken], weights=[len(items) for items in reached]))
        return Choice(label, [self.names[cue] for cue in cues[taken]], reached, mean)


def _shrunk(right: np.ndarray, seen: np.ndarray, chance: float) -> np.ndarray:
    return (right + _PSEUDO_COUNT * chance) / (seen + _PSEUDO_COUNT)


def excerpt(text: str, start: int, end: int) -> str:
    """The characters `start:end` in brackets, with a little of the text around them."""
    before = text[:start] if start <= _CONTEXT else "..." + text[start - _CONTEXT : start].split(" ", 1)[-1]
    after = text[end:] if len(text) - end <= _CONTEXT else text[end : end + _CONTEXT].rsplit(" ", 1)[0] + "..."
    return " ".join(f"{before}[{text[start:end]}]{after}".split())
