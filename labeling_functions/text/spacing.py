"""Tokens put together again as they stood in their text."""

from collections.abc import Sequence
from itertools import pairwise

import regex

from labeling_functions.text.forms import UNSPACED
from labeling_functions.text.tokenizer import locate

_UNSPACED = regex.compile(rf"[{UNSPACED}\u3001-\u303f\uff01-\uff0f\uff1a-\uff20]")


def spaces_after(tokens: Sequence[str], text: str | None = None) -> list[str]:
    """A space or nothing for each token. Where the text is only the tokens joined, their script decides."""
    starts = None if text is None or text == " ".join(tokens) else locate(tokens, text)
    if starts is None:
        gaps = [not (_UNSPACED.match(one[-1:]) and _UNSPACED.match(two)) for one, two in pairwise(tokens)]
    else:
        gaps = [start + len(token) < after for token, start, after in zip(tokens, starts, starts[1:], strict=False)]
    return [" " * gap for gap in [*gaps, False][: len(tokens)]]


def as_written(tokens: Sequence[str], spaces: Sequence[str], start: int = 0, end: int | None = None) -> str:
    """The tokens `start:end` as one string.

    >>> tokens = ["AT", "&", "T", "Labs", "."]
    >>> as_written(tokens, spaces_after(tokens, "AT&T  Labs."), 0, 4)
    'AT&T Labs'
    """
    return "".join(map(str.__add__, tokens[start:end], spaces[start:end])).rstrip(" ")


def closed_up(phrase: str) -> str:
    """Tokens that were joined by spaces, without those that their script does not use."""
    return as_written(tokens := phrase.split(" "), spaces_after(tokens))
