"""Gold for tagging: a tag for each token, or spans of characters."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.schemes import OUTSIDE, marks_spans, spans_to_tags, tags_to_spans
from labeling_functions.text.tokenizer import locate
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.offsets import MarkedSpan, placed, spans_in, trimmed

# Gives the label that a gold type stands for, which may be O.
Rename = Callable[[str], str]

_NESTED = Fault("nested gold span", "tags cannot show {}, inside or across others, which are scored but not fitted on")
CUTS_A_TOKEN = Fault(
    "gold span",
    "no tagger can find {} with an end inside a token. `end` must be the character after the last",
)


class TagGold(NamedTuple):
    """`spans` are in characters, so that one which cuts through a token still counts, as a miss."""

    tags: list[str]
    spans: list[tuple[int, int, str]]


def token_starts(tokens: Sequence[str], text: str) -> list[int]:
    starts = locate(tokens, text)
    assert starts is not None, "Every prepared row has a text that its tokens spell out."
    return starts


def character_span(start: int, end: int, tokens: Sequence[str], starts: Sequence[int]) -> tuple[int, int]:
    return starts[start], starts[end - 1] + len(tokens[end - 1])


def tags_in(cell: object, name_of: Callable[[int], str]) -> list[str] | None:
    """The tags in a gold cell, where a number is given a name; None if it holds spans."""
    items = cell.split() if isinstance(cell, str) else [cell] if isinstance(cell, dict) else cell
    if not isinstance(items, list):
        raise InputError(f"{cell!r:.60} is neither a list of tags nor a list of spans.")
    if items and all(isinstance(item, str) for item in items):
        return items
    if items and all(isinstance(item, Real) and float(item).is_integer() for item in items):
        return [name_of(int(item)) for item in items]
    return None


def checked_tags(tags: list[str], tokens: Sequence[str]) -> list[str]:
    if len(tags) != len(tokens):
        raise InputError(f"there are {len(tags)} tags for {len(tokens)} tokens.")
    return tags


def from_tags(tags: list[str], text: str, tokens: Sequence[str], rename: Rename, strict: bool) -> TagGold:
    spans = [
        (start, end, rename(label)) for start, end, label in tags_to_spans(checked_tags(tags, tokens), strict=strict)
    ]
    spans, starts = [span for span in spans if span[2] != OUTSIDE], token_starts(tokens, text)
    in_characters = [(*character_span(start, end, tokens, starts), label) for start, end, label in spans]
    return TagGold(spans_to_tags(spans, len(tokens)), in_characters)


def from_spans(
    given: list[MarkedSpan], text: str, tokens: Sequence[str], rename: Rename
) -> tuple[TagGold, list[Fault]]:
    spans, starts = dict[tuple[int, int, str], None](), token_starts(tokens, text)
    given, faults = placed(given, text)
    for start, end, label, *_ in (trimmed(span, text) for span in given):
        if (label := rename(label)) != OUTSIDE:
            spans[start, end, label] = None
    ends = [start + len(token) for start, token in zip(starts, tokens, strict=True)]
    on_tokens: list[tuple[int, int, str]] = []
    reached = 0
    for start, end, label in sorted(spans, key=lambda span: (span[0], -span[1])):
        first, last = bisect_right(ends, start), bisect_left(starts, end)
        if start < reached:
            faults.append(_NESTED)
        elif first < last and (starts[first], ends[last - 1]) != (start, end):
            faults.append(CUTS_A_TOKEN)
        reached = max(reached, end)
        if first < last and (not on_tokens or first >= on_tokens[-1][1]):
            on_tokens.append((first, last, label))
    return TagGold(spans_to_tags(on_tokens, len(tokens)), list(spans)), faults


def count_spans(cell: object) -> int:
    """In a cell of any column, which may hold anything else."""
    with suppress(InputError):
        if (tags := tags_in(cell, str)) is None:
            return len(spans_in(cell))
        return len(tags_to_spans(tags)) if marks_spans(tags) else 0
    return 0
