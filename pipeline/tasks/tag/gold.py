"""Gold for tagging: a tag for each token, or spans of characters."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.schemes import OUTSIDE, spans_to_tags, tags_to_spans
from labeling_functions.text.tokenizer import locate

# Gives the label that a gold type stands for, which may be O.
Rename = Callable[[str], str]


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


def tags_in(cell: object) -> list[str] | None:
    """The tags in a gold cell; None if it holds spans."""
    items = cell.split() if isinstance(cell, str) else cell
    if not isinstance(items, list):
        raise InputError(f"{cell!r:.60} is neither a list of tags nor a list of spans.")
    return items if items and all(isinstance(item, str) for item in items) else None


def spans_in(cell: Any) -> list[tuple[int, int, str]]:
    spans = []
    for item in cell:
        match item:
            case [int(start), int(end), str(label)]:
                spans.append((start, end, label))
            case {"start": int(start), "end": int(end)} if isinstance(item, Mapping) and {"label", "type"} & set(item):
                spans.append((start, end, str(item.get("label", item.get("type")))))
            case _:
                raise InputError(f"{item!r:.60} is neither a tag nor a span with a start, an end and a label.")
    return spans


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


def from_spans(cell: Any, text: str, tokens: Sequence[str], rename: Rename) -> TagGold:
    spans, starts = [], token_starts(tokens, text)
    for start, end, label in spans_in(cell):
        if not 0 <= start < end <= len(text) or not text[start:end].strip():
            raise InputError(f"the span {start}:{end} is blank or lies outside the text's {len(text)} characters.")
        if (label := rename(label)) != OUTSIDE:
            spans.append((end - len(text[start:end].lstrip()), start + len(text[start:end].rstrip()), label))
    ends = [start + len(token) for start, token in zip(starts, tokens, strict=True)]
    on_tokens: list[tuple[int, int, str]] = []
    for start, end, label in sorted(spans, key=lambda span: (span[0], -span[1])):
        first, last = bisect_right(ends, start), bisect_left(starts, end)
        # Tags cannot show a span inside another, though it is still scored.
        if first < last and (not on_tokens or first >= on_tokens[-1][1]):
            on_tokens.append((first, last, label))
    return TagGold(spans_to_tags(on_tokens, len(tokens)), spans)
