"""What a labeling function may say about a row, beyond naming one class."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from enum import IntEnum
from numbers import Real

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex

# A class, its position or None; an AnyOf, a Not or a Vote; a set or a list of classes; or a dict of probabilities.
VoteValue = Hashable | Collection[Hashable]


@dataclass(frozen=True, init=False, repr=False)
class _Classes:
    labels: frozenset[Hashable]

    def __init__(self, *labels: Hashable) -> None:
        if any(isinstance(label, list | tuple | Set) for label in labels):
            raise InputError(f"Give the classes one by one: {type(self).__name__}('a', 'b').")
        object.__setattr__(self, "labels", frozenset(labels))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(sorted(map(repr, self.labels)))})"


class AnyOf(_Classes):
    """A vote that the row is in one of these classes. A Python set says the same.

    Args:
        *labels: The classes.

    >>> from weakly import AnyOf
    >>> AnyOf("sport", "politics")
    AnyOf('politics', 'sport')
    """


class Not(_Classes):
    """A vote that the row is in none of these classes.

    Args:
        *labels: The classes.

    >>> from weakly import Not
    >>> Not("spam")
    Not('spam')
    """


@dataclass(frozen=True)
class Vote:
    """A vote that counts for less than a full one. For a probability of each class, return a dict instead.

    Args:
        label: The class.
        confidence: Its share of a full vote: 1 is an ordinary vote, and 0 abstains.

    >>> from weakly import Vote
    >>> Vote("spam", 0.8)
    Vote(label='spam', confidence=0.8)
    """

    label: Hashable
    confidence: float = 1.0


class Kind(IntEnum):
    """How the classes that a vote names are to be read."""

    CLASS = 0
    ANY_OF = 1
    NOT = 2
    DISTRIBUTION = 3
    ALL_OF = 4


Marks = list[tuple[int, float]]


def read_vote(value: object, index: ClassIndex) -> tuple[Kind, Marks]:
    """The kind of a vote, and the position and weight of each class that it names (none, to abstain), or InputError."""
    match value:
        case Vote():
            position, confidence = index.position(value.label), _share(value.confidence, "A confidence")
            return Kind.CLASS, [(position, confidence)] if position != ABSTAIN and confidence else []
        case Not():
            return Kind.NOT, _marks(value.labels, index)
        case AnyOf() | Set():
            marks = _marks(value.labels if isinstance(value, AnyOf) else value, index)
            return Kind.ANY_OF if len(marks) > 1 else Kind.CLASS, marks
        case Mapping():
            return _read_distribution(value, index)
        case list() | tuple() | np.ndarray():
            marks = _read_list(value, index)
            return Kind.ALL_OF if len(marks) > 1 else Kind.CLASS, marks
    return Kind.CLASS, _marks([value], index)


def written_vote(kind: int, marks: Marks, classes: Sequence[Hashable]) -> VoteValue:
    """The inverse of `read_vote`."""
    weights = {classes[position]: weight for position, weight in marks}
    match kind:
        case Kind.ANY_OF:
            return AnyOf(*weights)
        case Kind.NOT:
            return Not(*weights)
        case Kind.DISTRIBUTION:
            return weights
        case Kind.ALL_OF:
            return list(weights)
    ((label, confidence),) = weights.items()
    return label if confidence == 1 else Vote(label, confidence)


def _marks(labels: Iterable[object], index: ClassIndex) -> Marks:
    return [(position, 1.0) for position in sorted({index.position(label) for label in labels} - {ABSTAIN})]


def _read_list(labels: list | tuple | np.ndarray, index: ClassIndex) -> Marks:
    if isinstance(labels, np.ndarray):
        labels = labels.ravel().tolist()
    if any(isinstance(label, float) and label == label and label not in index.classes for label in labels):
        raise InputError(
            f"A list names classes, and {labels!r:.80} holds fractions. "
            "Give probabilities as a dict from class to probability, or a confidence as Vote(label, confidence)."
        )
    return _marks(labels, index)


def _read_distribution(shares: Mapping[object, object], index: ClassIndex) -> tuple[Kind, Marks]:
    by_position = {index.position(label): _share(share, "A probability") for label, share in shares.items()}
    if ABSTAIN in by_position or len(by_position) < len(shares):
        raise InputError(f"The keys of {shares!r:.80} must each name a different class.")
    marks = sorted(by_position.items())
    if len(marks) == 1 and marks[0][1] == 1:
        return Kind.CLASS, marks
    return Kind.DISTRIBUTION, marks


def _share(value: object, what: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{what} must be a number from 0 to 1; got {value!r:.80}.")
    return float(value)
