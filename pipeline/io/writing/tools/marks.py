"""What every annotation tool is given, whatever the task."""

import hashlib
import json
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

# The tools give these back as they were. A plain `id` would be lost among, or taken for, their own numbers.
OUR_ROW, OUR_ID, OUR_GUESS = "weakly_row", "weakly_id", "weakly_guess"


class SpanMark(NamedTuple):
    """In characters, as Python counts them."""

    start: int
    end: int
    label: str
    score: float | None = None


class RelationMark(NamedTuple):
    """`head` and `tail` are positions among the text's spans."""

    head: int
    tail: int
    label: str


class MarkedText(NamedTuple):
    """`classes` is None for a row that has been given none, and empty for one that is in none."""

    text: str
    row: int = 0
    id: object = None
    classes: Sequence[str] | None = ()
    spans: Sequence[SpanMark] = ()
    relations: Sequence[RelationMark] = ()
    score: float | None = None


class Tagset(NamedTuple):
    """What a person is asked for. For relations, the types of the entities are those that turn up."""

    kind: Literal["class", "classes", "spans", "relations"]
    names: Sequence[str]
    symmetric: Collection[str] = ()

    @property
    def is_of_classes(self) -> bool:
        return self.kind in ("class", "classes")


def checksum(value: object) -> str:
    """Shows whether something is still as it was written."""
    return hashlib.sha256(value if isinstance(value, bytes) else json.dumps(value).encode()).hexdigest()[:16]
