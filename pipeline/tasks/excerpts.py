"""A row cut down to the part that is worth showing."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from pipeline.report.contents import Cell, Example, Line, Stretch, clipped

_MOST_CHARACTERS = 300
_MOST_MARKS = 8
_MOST_TOKENS = 24
_LONGEST_TOKEN = 30


def marked(text: str, marks: Iterable[tuple[int, int, Any]] = ()) -> list[Stretch]:
    """A text in stretches. Where it is long, only the surroundings of the marks are left.

    >>> [tuple(stretch) for stretch in marked("you won!", [(4, 7, "match")])]
    [('you ', None), ('won', 'match'), ('!', None)]
    """
    stretches, done = [], 0
    for start, end, mark in sorted(marks)[:_MOST_MARKS]:
        if start >= done:
            stretches += [Stretch(text[done:start]), Stretch(clipped(text[start:end], 120), mark)]
            done = end
    stretches.append(Stretch(text[done:]))
    if len(text) > _MOST_CHARACTERS:
        room = _MOST_CHARACTERS // max(1, len(stretches) - 1)
        for at in range(0, len(stretches), 2):
            stretches[at] = Stretch(
                _shortened(stretches[at].text, room * (at > 0 or not done), room * (at < len(stretches) - 1))
            )
    return [stretch for stretch in stretches if stretch.text]


def _shortened(text: str, opening: int, ending: int) -> str:
    return text if len(text) <= opening + ending else f"{text[:opening]}…{text[len(text) - ending :]}"


def laned(name: str, tokens: Sequence[str], lines: list[Line], focus: int) -> Example:
    """The tokens around `focus`, cut wherever a span starts or ends, and under them a lane for each source."""
    first = max(0, min(focus - _MOST_TOKENS // 3, len(tokens) - _MOST_TOKENS))
    last = min(len(tokens), first + _MOST_TOKENS)
    seen = [line._replace(claims=_within(line, first, last)) for line in lines]
    seen = [line for line in seen if line.claims or line.role != "lf"]
    cuts = sorted({first, last, *(cut for line in seen for claim in line.claims for cut in (claim.start, claim.end))})
    texts = [" ".join(clipped(token, _LONGEST_TOKEN) for token in tokens[start:end]) for start, end in pairwise(cuts)]
    texts = texts or [""]
    texts[0] = "… " * (first > 0) + texts[0]
    texts[-1] += " …" * (last < len(tokens))
    column = {cut: at for at, cut in enumerate(cuts)}
    stretches = [
        Stretch(text, "focus" if at == bisect_right(cuts, focus) - 1 else None) for at, text in enumerate(texts)
    ]
    return Example(name, stretches, seen, lanes=[_lane(line, column, len(texts)) for line in seen])


def _within(line: Line, first: int, last: int) -> list[Any]:
    inside = (claim for claim in line.claims if claim.start < last and claim.end > first)
    return [claim._replace(start=max(first, claim.start), end=min(last, claim.end)) for claim in inside]


def _lane(line: Line, column: dict[int, int], width: int) -> list[Cell]:
    cells, done = [], 0
    for claim in sorted(line.claims, key=lambda claim: claim.start):
        start, end = column[claim.start], column[claim.end]
        cells += [Cell(start - done, None), Cell(end - start, claim)]
        done = end
    return [cell for cell in (*cells, Cell(width - done, None)) if cell.width]
