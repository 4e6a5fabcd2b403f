"""Votes for people to read: in words, and as a table in a notebook."""

from collections.abc import Iterable, Mapping, Sequence, Set
from html import escape
from typing import Protocol

import numpy as np

from labeling_functions.matrices.rows.vote_kinds import AnyOf, Not, Vote
from labeling_functions.matrices.spans.span_votes import SpanVote

MAX_LFS_SHOWN = 12
_ROWS_SHOWN = 5


class _Displayed(Protocol):
    lf_names: list[str]

    @property
    def covered(self) -> np.ndarray: ...

    def _in_words(self, row: int) -> dict[str, str]:
        """Each LF's votes on a row."""


def vote_text(vote: object) -> str:
    """A vote on a row, or the label of a span, in words.

    >>> [vote_text(vote) for vote in (Not("a"), AnyOf("a", "b"), Vote("a", 0.8), {"a": 0.75, "b": 0.25}, None)]
    ['not a', 'a or b', 'a 80%', 'a 75%, b 25%', 'any type']
    """
    match vote:
        case None:
            return "any type"
        case Not():
            return f"not {vote_text(vote.labels)}"
        case AnyOf():
            return vote_text(vote.labels)
        case Set():
            return " or ".join(sorted(map(str, vote)))
        case Vote():
            return f"{vote.label} {vote.confidence:.0%}"
        case Mapping():
            return ", ".join(f"{label} {vote[label]:.0%}" for label in sorted(vote, key=vote.__getitem__, reverse=True))
        case list():
            return " and ".join(map(str, vote))
    return str(vote)


def spans_text(spans: Sequence[SpanVote]) -> str:
    shown = (f"{vote_text(span.label)} {span.start}:{span.end}" for span in spans[:MAX_LFS_SHOWN])
    return ", ".join(shown) + ", …" * (len(spans) > MAX_LFS_SHOWN)


def html_table(caption: str, headings: Iterable[str], lines: Iterable[Iterable[str]]) -> str:
    """The caption and the headings are text. The cells of `lines` are HTML already."""

    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{cell}</{tag}>' for cell in cells) + "</tr>"

    head, body = line(map(as_html, headings), "th"), "".join(line(cells, "td") for cells in lines)
    # The classes keep a notebook from reading the text between two dollar signs as a formula.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption style="text-align:left">{as_html(caption)}</caption>'
        f"<thead>{head}</thead><tbody>{body}</tbody></table>"
    )


def as_html(value: object) -> str:
    return escape(str(value)).encode(errors="replace").decode()


def matrix_html(votes: _Displayed) -> str:
    """The first rows that have votes, with a column for each LF that votes on them."""
    rows = {row: votes._in_words(row) for row in np.flatnonzero(votes.covered)[:_ROWS_SHOWN].tolist()}
    names = [name for name in votes.lf_names if any(name in cells for cells in rows.values())]
    shown = names[:MAX_LFS_SHOWN]
    lines = ([str(row), *(as_html(cells.get(name, "")) for name in shown)] for row, cells in rows.items())
    caption = f"{repr(votes).strip('<>')}. Shown: the first {len(rows)} rows with votes"
    caption += f", and {len(shown)} of their {len(names):,} LFs." if len(names) > len(shown) else "."
    return html_table(caption, ["row", *shown], lines)
