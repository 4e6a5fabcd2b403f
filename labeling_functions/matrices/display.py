"""Votes for people to read: in words, and as a table in a notebook."""

from collections.abc import Iterable, Mapping, Sequence, Set
from html import escape

from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.vote_kinds import AnyOf, Not, Vote

MAX_LFS_SHOWN = 12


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
