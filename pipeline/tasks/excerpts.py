"""A row cut down for showing, with what each source says about it."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from labeling_functions.text.spacing import as_written, spaces_after

Mark = Literal["match", "head", "tail", "focus"]
SIDES: tuple[Mark, Mark] = ("head", "tail")

_MAX_CHARACTERS = 300
_MAX_MARKS = 8
_MAX_TOKENS = 24
_LONGEST_TOKEN = 30


class Annotation(NamedTuple):
    """A label for the tokens `start:end` of a row. A label for a whole row takes up its one position."""

    label: str
    confidence: float | None = None
    start: int = 0
    end: int = 1


class Line(NamedTuple):
    """What one source says about a row."""

    source: str
    role: Literal["lf", "chosen", "system", "gold"]
    annotations: list[Annotation]


class Excerpt(NamedTuple):
    """A stretch of a text, and what it is marked as."""

    text: str
    mark: Mark | None = None


class Cell(NamedTuple):
    width: int
    annotation: Annotation | None


@dataclass
class Example:
    """A row with a line for each source. Where there are `lanes`, each line has cells under the excerpts."""

    name: str
    excerpts: list[Excerpt]
    lines: list[Line]
    fields: dict[str, str] = field(default_factory=dict)
    lanes: list[list[Cell]] | None = None
    more_lfs: int = 0


def clipped(value: object, most: int = 60) -> str:
    text = str(value)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def marked(text: str, marks: Iterable[tuple[int, int, Mark]] = ()) -> list[Excerpt]:
    """A text in excerpts. Where it is long, only the surroundings of the marks are left.

    >>> [tuple(excerpt) for excerpt in marked("you won!", [(4, 7, "match")])]
    [('you ', None), ('won', 'match'), ('!', None)]
    """
    excerpts, done = [], 0
    for start, end, mark in sorted(marks)[:_MAX_MARKS]:
        if start >= done:
            excerpts += [Excerpt(text[done:start]), Excerpt(clipped(text[start:end], 120), mark)]
            done = end
    excerpts.append(Excerpt(text[done:]))
    if len(text) > _MAX_CHARACTERS:
        room = _MAX_CHARACTERS // max(1, len(excerpts) - 1)
        for at in range(0, len(excerpts), 2):
            excerpts[at] = Excerpt(
                _shortened(excerpts[at].text, room * (at > 0 or not done), room * (at < len(excerpts) - 1))
            )
    return [excerpt for excerpt in excerpts if excerpt.text]


def _shortened(text: str, opening: int, ending: int) -> str:
    return text if len(text) <= opening + ending else f"{text[:opening]}…{text[len(text) - ending :]}"


def laned(name: str, tokens: Sequence[str], text: str, lines: list[Line], focus: int) -> Example:
    """The tokens around `focus`, cut wherever a span starts or ends, and under them a lane for each source."""
    first = max(0, min(focus - _MAX_TOKENS // 3, len(tokens) - _MAX_TOKENS))
    last = min(len(tokens), first + _MAX_TOKENS)
    seen = [line._replace(annotations=_within(line, first, last)) for line in lines]
    seen = [line for line in seen if line.annotations or line.role != "lf"]
    spans = [span for line in seen for span in line.annotations]
    cuts = sorted({first, last, *(span.start for span in spans), *(span.end for span in spans)})
    shown, spaces = [clipped(token, _LONGEST_TOKEN) for token in tokens[first:last]], spaces_after(tokens, text)
    texts = [as_written(shown[start - first : end - first], spaces[start:end]) for start, end in pairwise(cuts)] or [""]
    texts[0] = "… " * (first > 0) + texts[0]
    texts[-1] += " …" * (last < len(tokens))
    column = {cut: at for at, cut in enumerate(cuts)}
    excerpts = [
        Excerpt(part, "focus" if at == bisect_right(cuts, focus) - 1 else None) for at, part in enumerate(texts)
    ]
    return Example(name, excerpts, seen, lanes=[_lane(line, column, len(texts)) for line in seen])


def _within(line: Line, first: int, last: int) -> list[Annotation]:
    inside = (span for span in line.annotations if span.start < last and span.end > first)
    return [span._replace(start=max(first, span.start), end=min(last, span.end)) for span in inside]


def _lane(line: Line, column: dict[int, int], width: int) -> list[Cell]:
    cells, done = [], 0
    for annotation in sorted(line.annotations, key=lambda annotation: annotation.start):
        start, end = column[annotation.start], column[annotation.end]
        cells += [Cell(start - done, None), Cell(end - start, annotation)]
        done = end
    return [cell for cell in (*cells, Cell(width - done, None)) if cell.width]
