"""Votes for people to read: in words, as tables and as highlighted text in a notebook."""

import re
from collections.abc import Iterable, Mapping, Sequence, Set
from html import escape
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.frames import as_frame
from labeling_functions.function import LabelingFunction
from labeling_functions.kinds.gazetteers import GazetteerLF
from labeling_functions.kinds.keyword_lists import KeywordLF
from labeling_functions.kinds.patterns import RegexLF
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.matrices.rows.vote_kinds import AnyOf, Not, Vote
from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.text.phrases import PhraseIndex
from labeling_functions.text.tokenizer import locate, token_texts

_ROWS_OF_A_MATRIX = 5
_MOST_LFS = 12
_MOST_CHARACTERS = 2000
_MOST_TOKENS = 200
_CHARACTERS_SEARCHED = 100_000
_PART = re.compile(r".{1,2000}\S*", re.DOTALL)
# Translucent, so that it suits a light and a dark notebook.
_MARK = '<mark style="background:#f5b82e55;color:inherit;border-radius:3px;padding:0 2px">{}</mark>'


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


def matches_of(lf: LabelingFunction, text: str) -> list[tuple[int, int]]:
    """The first characters of `text` on which a keyword list, a gazetteer or a regex fires."""
    text = text[:_CHARACTERS_SEARCHED]
    if isinstance(lf, RegexLF):
        try:
            return lf._pattern.spans(text)
        except TimeoutError:
            return []
    if isinstance(lf, GazetteerLF):
        return _phrases_in(text, lf._index)
    if not isinstance(lf, KeywordLF):
        return []
    # Only the words that occur are indexed, because a list may be long.
    [folded], search = lf._search.folded([text]), lf._search
    present = [word for word in lf._words if word in folded]
    if not present:
        return []
    if not search.whole_words:
        flags = re.IGNORECASE if search.ignore_case else 0
        return [found.span() for word in present for found in re.finditer(re.escape(word), text, flags)]
    index = PhraseIndex(ignore_case=search.ignore_case, ignore_accents=search.ignore_accents)
    for word in present:
        index.add(word, True)
    return _phrases_in(text, index)


def _phrases_in(text: str, index: PhraseIndex) -> list[tuple[int, int]]:
    """The matches in the first part of the text that has any."""
    for part in _PART.finditer(text):
        tokens = token_texts(part[0])
        if (found := list(index.find(tokens))) and (starts := locate(tokens, part[0])):
            starts = [part.start() + start for start in starts]
            return [(starts[first], starts[last - 1] + len(tokens[last - 1])) for first, last, _ in found]
    return []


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


def matrix_html(votes: LabelMatrix | SpanMatrix) -> str:
    """The first rows that have votes, with a column for each LF that votes on them."""
    rows = np.flatnonzero(votes.covered)[:_ROWS_OF_A_MATRIX].tolist()
    said = [_said(votes, row) for row in rows]
    names = [name for name in votes.lf_names if any(name in ballots for ballots in said)]
    lines = (
        [str(row), *(as_html(ballots.get(name, "")) for name in names[:_MOST_LFS])]
        for row, ballots in zip(rows, said, strict=True)
    )
    caption = f"{repr(votes).strip('<>')}. Shown: the first {len(rows)} rows with votes"
    caption += f", and {_MOST_LFS} of their {len(names):,} LFs." if len(names) > _MOST_LFS else "."
    return html_table(caption, ["row", *names[:_MOST_LFS]], lines)


def _said(votes: LabelMatrix | SpanMatrix, row: int) -> dict[str, str]:
    if isinstance(votes, LabelMatrix):
        return {name: vote_text(vote) for name, vote in votes.ballots(row).items()}
    return {
        name: ", ".join(f"{vote_text(span.label)} {span.start}:{span.end}" for span in spans[:_MOST_LFS])
        + ", …" * (len(spans) > _MOST_LFS)
        for name, spans in votes.spans(row).items()
    }


class _Shown:
    def __init__(self, caption: str, lines: list[list[str]]) -> None:
        self._caption, self._lines = caption, lines

    def __repr__(self) -> str:
        return f"<{self._caption}>"

    def _repr_html_(self) -> str:
        return html_table(self._caption, ["row", "LF", "vote", "text"], self._lines)


def highlight(
    votes: LabelMatrix | SpanMatrix,
    data: Any,
    lfs: Iterable[LabelingFunction] = (),
    *,
    n: int = 10,
    text: str = "text",
    tokens: str = "tokens",
) -> object:
    """For a notebook: the first `n` rows of `data` that have votes, with a line for each LF that voted.

    Spans are highlighted, and so is what matched for the keyword lists, gazetteers and regexes among `lfs`.
    To look at one LF, pass `votes.with_lfs([name])`.

    >>> from labeling_functions import apply, keywords
    >>> lfs, texts = [keywords("prize", ["prize"], "spam")], ["a prize!", "see you"]
    >>> highlight(apply(lfs, texts, classes=["ham", "spam"]), texts, lfs)
    <1 of the 1 rows with votes>
    """
    frame, by_name = as_frame(data, text, tokens), {lf.name: lf for lf in lfs}
    if len(frame) != len(votes):
        raise InputError(f"There are {len(frame):,} rows and votes for {len(votes):,}.")
    if text not in frame and tokens not in frame:
        raise InputError(f"There is no column {text!r} or {tokens!r}. Name the one to show with text= or tokens=.")
    covered, lines = np.flatnonzero(votes.covered), []
    for row in covered[:n].tolist():
        cells = frame.iloc[row]
        words = cells[tokens] if tokens in frame else token_texts(str(cells[text]))
        words = words.split() if isinstance(words, str) else list(words)
        if isinstance(votes, SpanMatrix):
            found = [(name, _labels_in(spans), _with_spans(words, spans)) for name, spans in votes.spans(row).items()]
        else:
            whole = str(cells[text]) if text in frame else " ".join(words)
            found = [
                (name, vote, _with_matches(whole, by_name.get(name), text)) for name, vote in _said(votes, row).items()
            ]
        lines += [[str(row), as_html(name), as_html(vote), shown] for name, vote, shown in found[:_MOST_LFS]]
    return _Shown(f"{len(covered[:n]):,} of the {len(covered):,} rows with votes", lines)


def _labels_in(spans: Sequence[Any]) -> str:
    return ", ".join(dict.fromkeys(vote_text(span.label) for span in spans))


def _with_spans(tokens: Sequence[str], spans: Sequence[Any]) -> str:
    words = list(map(as_html, tokens))
    for start, end, label, _ in reversed(spans):
        words[start:end] = [
            _MARK.format(f"{' '.join(words[start:end])} <small><b>{as_html(vote_text(label))}</b></small>")
        ]
    return " ".join(words[:_MOST_TOKENS]) + " …" * (len(words) > _MOST_TOKENS)


def _with_matches(whole: str, lf: LabelingFunction | None, column: str) -> str:
    text, parts, done = whole[:_MOST_CHARACTERS], [], 0
    reads_it = lf is not None and getattr(lf, "_column", None) in (None, column)
    for start, end in sorted(matches_of(lf, text)) if lf and reads_it else ():
        if start >= done:
            parts += [as_html(text[done:start]), _MARK.format(as_html(text[start:end]))]
            done = end
    return "".join([*parts, as_html(text[done:]), "…" * (len(whole) > len(text))])
