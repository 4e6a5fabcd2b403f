"""What a span LF may return, and what each kind of label means."""

from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.matrices.vote_kinds import AnyOf, Not, VoteValue
from labeling_functions.text.schemes import OUTSIDE

# What a label allows, in order: 0 is "not an entity", and k + 1 is type k.
Kinds = tuple[int, ...]
NOT_AN_ENTITY: Kinds = (0,)


class SpanVote(NamedTuple):
    """A vote on a run of tokens.

    Args:
        start: The first token.
        end: The token after the last.
        label: A type; "O" for no entity; None for an entity of any type; a set or an `AnyOf` for one of several; or
            `Not("PER")` for anything else, "O" included.
        confidence: Its share of a full vote.

    >>> from weakly import SpanVote
    >>> SpanVote(0, 2, "LOC", confidence=0.8)
    SpanVote(start=0, end=2, label='LOC', confidence=0.8)
    """

    start: int
    end: int
    label: Any  # A `VoteValue` from an LF, but always a string from a model.
    confidence: float = 1.0


class CharSpan(NamedTuple):
    """A vote on a run of characters of the row's text. `apply` gives it to every token that it touches.

    Args:
        start: The first character.
        end: The character after the last.
        label: As for a `SpanVote`.
        confidence: Its share of a full vote.

    >>> from weakly import CharSpan
    >>> span = CharSpan(3, 8, "LOC")
    >>> "in Paris"[span.start : span.end]
    'Paris'
    """

    start: int
    end: int
    label: VoteValue
    confidence: float = 1.0


def entity_types(classes: Iterable[Hashable]) -> list[str]:
    """The declared types as they are written in tags."""
    types = [str(name) for name in ClassIndex(classes).classes]
    if OUTSIDE in types:
        raise InputError(f"{OUTSIDE!r} means 'not an entity' and cannot be a type. Take it out of the classes.")
    if not types:
        raise InputError("There are no entity types. List at least one in the classes.")
    return types


def kinds_of(label: object, index: ClassIndex) -> Kinds:
    """What `label` allows a span to be."""
    every = range(len(index) + 1)
    if isinstance(label, Not):
        kinds = set(every).difference(*(kinds_of(name, index) for name in label.labels))
    elif isinstance(label, AnyOf | set | frozenset):
        names = label.labels if isinstance(label, AnyOf) else label
        kinds = {kind for name in names for kind in kinds_of(name, index)}
    elif isinstance(label, str) and label == OUTSIDE:
        return NOT_AN_ENTITY
    else:
        position = index.position(label)
        return tuple(every[1:]) if position == ABSTAIN else (position + 1,)
    if not 0 < len(kinds) < len(every):
        raise InputError(f"The label {label!r} allows {'everything' if kinds else 'nothing'}, so it is no vote.")
    return tuple(sorted(kinds))


def label_of(kinds: Kinds, classes: Sequence[str]) -> str | frozenset[str] | None:
    """The inverse of `kinds_of`."""
    names = [classes[kind - 1] if kind else OUTSIDE for kind in kinds]
    if len(names) == 1:
        return names[0]
    return None if names == list(classes) else frozenset(names)


def check_span(value: object, length: int, index: ClassIndex) -> tuple[int, int, Kinds, float]:
    """The start, end, kinds and confidence of a vote on a row of `length` tokens. Raises if it is no such vote."""
    if isinstance(value, CharSpan):
        raise InputError(f"{value!r:.80} counts characters, and tokens are needed here. `apply` aligns it.")
    if not isinstance(value, tuple | list) or len(value) not in (3, 4):
        raise InputError(f"{value!r:.80} is not a span. Give (start, end, label) or a SpanVote.")
    start, end, label, confidence = value if len(value) == 4 else (*value, 1.0)
    if not (isinstance(start, int | Integral) and isinstance(end, int | Integral)):
        raise InputError(f"The start and end of {value!r:.80} must be whole numbers.")
    if not 0 <= int(start) < int(end) <= length:
        raise InputError(
            f"The span {start}:{end} is empty or does not fit the row's {length} tokens. "
            "The end is exclusive; for character offsets, give a CharSpan."
        )
    if not (isinstance(confidence, float | Real) and 0 <= float(confidence) <= 1):
        raise InputError(f"A confidence must be a number from 0 to 1; got {confidence!r:.80}.")
    return int(start), int(end), kinds_of(label, index), float(confidence)
