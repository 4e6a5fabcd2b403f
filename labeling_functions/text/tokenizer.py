"""Raw text to tokens and sentences, with offsets into the text as it was given."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import regex

from labeling_functions.text.forms import WORD_CHARACTER

_ABBREVIATIONS = (
    "Mr Mrs Ms Dr Prof Sr Jr St Mt Ft Gen Col Lt Sgt Capt Gov Sen Rep Rev Hon Inc Ltd Corp Co Bros Ave Blvd Dept "
    "Fig Figs Vol vs approx cf al Jan Feb Aug Sept Oct Nov Dec"
).replace(" ", "|")
_WORD = WORD_CHARACTER
_TOKEN = regex.compile(
    rf"""
      [A-Za-z]++(?=[ ,])                                            # the common case first
    | (?:https?://|www\.)[^\s<>"]*[\w/]                             # web address
    | [A-Za-z0-9][\w.+-]{{0,63}}+@[\w-]{{1,63}}(?:\.[\w-]{{1,63}})+ # e-mail address
    | (?:\p{{L}}\.){{2,8}}(?!{_WORD})                               # U.S., e.g.
    | (?:{_ABBREVIATIONS})\.(?!{_WORD})
    | \p{{Lu}}\.(?=\ (?!(?:The|It|In|This|We|He|She|They|A|But)\b)\p{{L}})  # an initial
    | \d++(?:[.,:]\d++)++{_WORD}*+                                  # 1,000.50 and 10:30
    | (?<=[\w.])['\u2019][sS](?!{_WORD})                            # the possessive, so that a name ends before it
    | {_WORD}++(?:(?:\u00ad|['\u2019](?![sS]\b)){_WORD}++)*+        # a word, which ends at a hyphen: "Oslo-based"
    | \.{{2,}}|-{{2,}}
    | (?![\s\ufeff\u200b])\X                                        # a mark, an emoji, a Chinese character
    """,
    regex.VERBOSE,
)
_ENDS_SENTENCE = frozenset(".!?\u2026\u0964\u061f")
_ENDS_UNSPACED_SENTENCE = frozenset("\u3002\uff01\uff1f")
_CLOSES = frozenset("\"')]\u201d\u2019\u00bb\u300d\u300f\uff09")
_BLANK_LINE = regex.compile(r"(?>\r\n|\r|\n)[^\S\r\n]*+[\r\n]|\u2029")


class Token(NamedTuple):
    """A token, and where it stands in the text as that was given.

    Args:
        text: Its characters.
        start: The offset of the first.
        end: The offset after the last.

    >>> from weakly import tokenize
    >>> tokenize("in Oslo")[1]
    Token(text='Oslo', start=3, end=7)
    """

    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    """Split a text into words, numbers and marks. Hyphens and the possessive are tokens of their own.

    Args:
        text: In any script. One without spaces gets a token for each character.

    >>> from weakly import tokenize
    >>> [token.text for token in tokenize("St. Ives's U.S.-based lab paid $1,200.")]
    ['St.', 'Ives', "'s", 'U.S.', '-', 'based', 'lab', 'paid', '$', '1,200', '.']
    """
    return [Token(found[0], *found.span()) for found in _TOKEN.finditer(text)]


def token_texts(text: str) -> list[str]:
    """The tokens without their offsets, which is quicker."""
    return _TOKEN.findall(text)


def locate(tokens: Sequence[str], text: str) -> list[int] | None:
    """Where each token starts in `text`; None unless the tokens, in order, make up the text but for white space."""
    starts, end = [], 0
    for token in tokens:
        start = text.find(token, end)
        if start < 0 or (start > end and text[end:start].replace("\ufeff", "").replace("\u200b", "").strip()):
            return None
        starts.append(start)
        end = start + len(token)
    return starts


def split_sentences(text: str) -> list[list[Token]]:
    """A text's tokens, a list for each sentence. Offsets count from the start of the whole text.

    Args:
        text: A sentence in it ends at a blank line, or at a closing mark that no lower-case word follows.

    >>> from weakly import split_sentences
    >>> [(sentence[0].start, sentence[-1].end) for sentence in split_sentences("It is on Mt. Fuji. Go now!")]
    [(0, 18), (19, 26)]
    """
    tokens = tokenize(text)
    sentences, ending = [tokens[:1]] if tokens else [], ""
    for previous, token in pairwise(tokens):
        if previous.text not in _CLOSES:
            ending = previous.text[-1] if previous.text[0] == previous.text[-1] else ""
        spaced = token.start > previous.end
        continues = token.text in _ENDS_SENTENCE | _ENDS_UNSPACED_SENTENCE or (token.text in _CLOSES and not spaced)
        ended = ending in _ENDS_UNSPACED_SENTENCE or (ending in _ENDS_SENTENCE and spaced and not token.text.islower())
        if (ended and not continues) or (spaced and _BLANK_LINE.search(text, previous.end, token.start)):
            sentences.append([])
            ending = ""
        sentences[-1].append(token)
    return sentences
