"""`highlight`: where in each row the LFs voted, for a notebook."""

from collections.abc import Iterable, Sequence

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.frames import RowData, as_frame
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.display import MAX_LFS_SHOWN, as_html, html_table, vote_text
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.text.spacing import as_written, spaces_after
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer, TokenizerLike, as_tokenizer

_MAX_CHARACTERS = 2000
_MAX_TOKENS = 200
_CHARACTERS_SEARCHED = 100_000
# Translucent, so that it suits a light and a dark notebook.
_MARK = '<mark style="background:#f5b82e55;color:inherit;border-radius:3px;padding:0 2px">{}</mark>'


def column_of(lf: LabelingFunction) -> str | None:
    """The column that an LF was told to read, if it was told any."""
    return getattr(lf, "_column", None)


def matches_of(lf: LabelingFunction, text: str, tokenizer: Tokenizer = BUILT_IN) -> list[tuple[int, int]]:
    """Where the first matches of a keyword list, a gazetteer or a regex start and end in `text`."""
    return lf._matched_characters(text[:_CHARACTERS_SEARCHED], tokenizer)


class _Highlighted:
    def __init__(self, caption: str, lines: list[list[str]]) -> None:
        self._caption, self._lines = caption, lines

    def __repr__(self) -> str:
        return f"<{self._caption}>"

    def _repr_html_(self) -> str:
        return html_table(self._caption, ["row", "LF", "vote", "text"], self._lines)


def highlight(
    votes: LabelMatrix | SpanMatrix,
    data: RowData,
    lfs: Iterable[LabelingFunction] = (),
    *,
    n: int = 10,
    text: str = "text",
    tokens: str = "tokens",
    tokenizer: TokenizerLike = None,
) -> object:
    """For a notebook: the first rows that have votes, with a line for each LF that voted.

    Args:
        votes: What `apply` gave. To look at one LF, pass `votes.with_lfs([name])`.
        data: The rows that were voted on.
        lfs: The LFs, so that what keyword lists, gazetteers and regexes matched is highlighted. Spans always are.
        n: How many rows to show.
        text: The column of texts.
        tokens: The column of token lists.
        tokenizer: The one that `apply` was given.

    >>> from weakly import apply, highlight, keywords
    >>> lfs, texts = [keywords("prize", ["prize"], "spam")], ["a prize!", "see you"]
    >>> highlight(apply(lfs, texts, classes=["ham", "spam"]), texts, lfs)
    <1 of the 1 rows with votes>
    """
    frame, by_name = as_frame(data, text, tokens), {lf.name: lf for lf in lfs}
    if len(frame) != len(votes):
        raise InputError(f"There are {len(frame):,} rows and votes for {len(votes):,}.")
    if text not in frame and tokens not in frame:
        raise InputError(f"There is no column {text!r} or {tokens!r}. Name the one to show with text= or tokens=.")
    covered, lines, split = np.flatnonzero(votes.covered), [], as_tokenizer(tokenizer)
    for row in covered[:n].tolist():
        cells = frame.iloc[row]
        words = cells[tokens] if tokens in frame else split(str(cells[text]))
        words = words.split() if isinstance(words, str) else list(words)
        if isinstance(votes, SpanMatrix):
            if len(words) != votes.offsets[row + 1] - votes.offsets[row]:
                raise InputError(f"Row {row} has other tokens than were voted on. Give the tokenizer that apply had.")
            spaces = spaces_after(words, str(cells[text]) if text in frame else None)
            found = [
                (name, _labels_in(spans), _with_spans(words, spaces, spans)) for name, spans in votes.spans(row).items()
            ]
        else:
            whole = str(cells[text]) if text in frame else " ".join(words)
            found = [
                (name, vote, _with_matches(whole, by_name.get(name), text, split))
                for name, vote in votes._in_words(row).items()
            ]
        lines += [[str(row), as_html(name), as_html(vote), shown] for name, vote, shown in found[:MAX_LFS_SHOWN]]
    return _Highlighted(f"{len(covered[:n]):,} of the {len(covered):,} rows with votes", lines)


def _labels_in(spans: Sequence[SpanVote]) -> str:
    return ", ".join(dict.fromkeys(vote_text(span.label) for span in spans))


def _with_spans(tokens: Sequence[str], spaces: list[str], spans: Sequence[SpanVote]) -> str:
    words, spaces = list(map(as_html, tokens)), list(spaces)
    for start, end, label, _ in reversed(spans):
        words[start:end] = [
            _MARK.format(f"{as_written(words, spaces, start, end)} <small><b>{as_html(vote_text(label))}</b></small>")
        ]
        del spaces[start : end - 1]
    return as_written(words, spaces, 0, _MAX_TOKENS) + " …" * (len(words) > _MAX_TOKENS)


def _with_matches(whole: str, lf: LabelingFunction | None, column: str, tokenizer: Tokenizer) -> str:
    text, pieces, done = whole[:_MAX_CHARACTERS], [], 0
    reads_it = lf is not None and column_of(lf) in (None, column)
    for start, end in sorted(matches_of(lf, text, tokenizer)) if lf and reads_it else ():
        if start >= done:
            pieces += [as_html(text[done:start]), _MARK.format(as_html(text[start:end]))]
            done = end
    return "".join([*pieces, as_html(text[done:]), "…" * (len(whole) > len(text))])
