"""What a person said about a text, which may be spaced otherwise than the training row that it stands for."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pipeline.io.reading.faults import Fault

_VISIBLE = re.compile(r"[^\s\ufeff\u200b]")
_BLANK = re.compile(r"[\s\ufeff\u200b]+")


@dataclass
class Answer:
    """Any offsets in `label` count in `text`, or if that is empty, in the row's own. `cells` is the whole line."""

    label: Any
    text: str = ""
    cells: Mapping[str, Any] = field(default_factory=dict)
    # Whether the person was shown all that the rows have to decide, so that what is not marked is denied.
    saw_everything: bool = False
    # What the task could not use.
    faults: list[Fault] = field(default_factory=list)


def unspaced(text: str) -> str:
    return _BLANK.sub("", text)


def unspaced_offsets(text: str) -> list[int]:
    """Where the characters of `unspaced(text)` are."""
    return [found.start() for found in _VISIBLE.finditer(text)]


def moved_span(start: int, end: int, source: list[int], target: list[int], shift: int = 0) -> tuple[int, int]:
    """A span of one text in another, from the `unspaced_offsets` of each. The first starts at `target[shift]`.

    >>> moved_span(4, 8, unspaced_offsets("Ann Oslo"), unspaced_offsets("Ann\\r\\nOslo"))
    (5, 9)
    """
    return target[shift + bisect_left(source, start)], target[shift + bisect_left(source, end) - 1] + 1
