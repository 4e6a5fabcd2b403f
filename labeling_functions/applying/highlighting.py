"""`highlight`: where in each row the LFs voted, for a notebook."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.frames import as_frame
from labeling_functions.base.function import LabelingFunction
from labeling_functions.kinds.gazetteers import GazetteerLF
from labeling_functions.kinds.keyword_lists import KeywordLF
from labeling_functions.kinds.patterns import RegexLF
from labeling_functions.matrices.display import MAX_LFS_SHOWN, as_html, html_table, vote_text
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.text.phrases import PhraseIndex
from labeling_functions.text.tokenizer import locate, token_texts

_MOST_CHARACTERS = 2000
_MOST_TOKENS = 200
_CHARACTERS_SEARCHED = 100_000
_PART = re.compile(r".{1,2000}\S*", re.DOTALL)
# Translucent, so that it suits a light and a dark notebook.
_MARK = '<mark style="background:#f5b82e55;color:inherit;border-radius:3px;padding:0 2px">{}</mark>'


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
                (name, vote, _with_matches(whole, by_name.get(name), text))
                for name, vote in votes._in_words(row).items()
            ]
        lines += [[str(row), as_html(name), as_html(vote), shown] for name, vote, shown in found[:MAX_LFS_SHOWN]]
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
