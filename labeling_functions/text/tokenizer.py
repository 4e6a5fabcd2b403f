"""Raw text to tokens and sentences, with offsets into the text as it was given."""

import os
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import regex

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text import segmenters
from labeling_functions.text.forms import APOSTROPHES, INVISIBLE, WORD_CHARACTER
from labeling_functions.text.segmenters import Segmenter
from labeling_functions.text.words import ABBREVIATIONS, DOTTED_LETTERS, split_at_apostrophes

# A function from a text to its tokens; or a spaCy pipeline, its name, its folder or a language code.
TokenizerLike: TypeAlias = Segmenter | str | os.PathLike[str] | None

LEGACY_WORD_CHARACTER = r"[^\W\p{Han}\p{Hiragana}\p{Katakana}\u30fc\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
_RUN = rf"(?:{WORD_CHARACTER}|[{INVISIBLE}])"
_PLAIN = rf"(?>\d++(?:[.,:]\d++)++{_RUN}*+|{_RUN}++)"
# All that apostrophes join, to be split afterwards; or U.S with or without its last stop.
_JOINED = rf"""
      (?={WORD_CHARACTER})(?:(?>{DOTTED_LETTERS}|{_PLAIN})[{APOSTROPHES}](?={_RUN}))++(?:{DOTTED_LETTERS}\.?|{_PLAIN})
    | {DOTTED_LETTERS}\.?
    |"""
_APOSTROPHE = re.compile(f"[{APOSTROPHES}]")
# No name ends inside these, so they stay whole.
_CONTRACTED_PRONOUN = re.compile(
    r"(?i)(?:i|you|we|they|s?he|it|who|what|that|there|how|where|[wc]ould|should|m(?:us|igh)t|\w+n.t)"
    rf"(?:[{APOSTROPHES}](?:m|d|re|ve|ll))+"
)
# As D'Angelo and D'Souza, which a pattern of tokens should take whole. A list still finds Italie in D'Italie.
_SURNAME = re.compile(f"D[{APOSTROPHES}][A-Z][a-z]")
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


@cache
def _expression(word: str, apostrophes: str, invisible: str, joined: str) -> regex.Pattern:
    return regex.compile(
        rf"""
        \ ?+(
          [A-Za-z]++(?=[ ,!?)]|\Z) | [.,!?)](?=\ |\Z) | [\u4e00-\u9fff](?=[\u4e00-\u9fff])  # the common cases first
        | (?:https?://|www\.)[^\s<>"]*[\w/]                             # web address
        | [A-Za-z0-9][\w.+-]{{0,63}}+@[\w-]{{1,63}}(?:\.[\w-]{{1,63}})+ # e-mail address
        | {joined}(?:\p{{L}}\.){{2,8}}(?!{word})                # U.S., e.g.
        | (?:{ABBREVIATIONS})\.(?!{word})
        | \p{{Lu}}\.(?=\ (?!(?:The|It|In|This|We|He|She|They|A|But)\b)\p{{L}})  # an initial
        | \d++(?:[.,:]\d++)++{word}*+                                   # 1,000.50 and 10:30
        | (?<=[\w.])[{apostrophes}][sS](?!{word})                       # the possessive, so that a name ends before it
        | {word}++(?:(?:{invisible}|[{apostrophes}](?![sS]\b)){word}++)*+  # a word, which ends at a hyphen
        | \.{{2,}}|-{{2,}}
        | (?![\s\ufeff\u200b])\X                                        # a mark, an emoji, a Chinese character
        )""",
        regex.VERBOSE,
    )


class Tokenizer:
    """From a text to tokens that spell it out. This one is the default, and needs to know no language."""

    # Recorded with what is trained on its tokens.
    name = "the built-in tokenizer"
    # Whether the user named it, so that it knows where words end in a script without spaces.
    is_named = False
    _parts = (WORD_CHARACTER, APOSTROPHES, f"[{INVISIBLE}]++", _JOINED)

    def __call__(self, text: str) -> list[str]:
        tokens = _expression(*self._parts).findall(text)
        if "'" not in text and (text.isascii() or not _APOSTROPHE.search(text)):
            return tokens
        return list(chain.from_iterable(map(_split, tokens)))

    def load(self) -> None:
        """Fail now if it cannot be had."""

    def placed(self, text: str) -> list[Token]:
        tokens = self(text)
        starts = locate(tokens, text) or []
        return [Token(token, start, start + len(token)) for token, start in zip(tokens, starts, strict=True)]


@lru_cache(maxsize=50_000)
def _split(token: str) -> Sequence[str]:
    stays_whole = not _APOSTROPHE.search(token) or "/" in token or _CONTRACTED_PRONOUN.fullmatch(token)
    if stays_whole:
        return (token,)
    first, *rest = words = split_at_apostrophes(token)
    return [first + rest[0], *rest[1:]] if _SURNAME.match(token) and len(first) == 2 else words


class LegacyTokenizer(Tokenizer):
    """That of weakly 0.1, for the models that were trained on its tokens. It keeps "l'Italie" whole."""

    name = "the tokenizer of weakly 0.1"
    _parts = (LEGACY_WORD_CHARACTER, "'\u2019", "\xad", "")

    def __call__(self, text: str) -> list[str]:
        return _expression(*self._parts).findall(text)


class NamedTokenizer(Tokenizer):
    """The user's function, whose tokens are checked against the text."""

    is_named = True
    # What a saved model, which holds no code, asks to be given again.
    __name__ = "tokenizer"
    # For other processes, if the function holds something that cannot be pickled, as many analysers do.
    made_again: Callable[[], Tokenizer] | None = None

    def __init__(self, segmenter: Segmenter, name: str) -> None:
        self._segmenter, self.name = segmenter, name

    def __reduce__(self) -> tuple[Callable[..., Tokenizer], tuple[object, ...]]:
        if self.made_again and not self._can_be_pickled:
            return self.made_again, ()
        return type(self), (self._segmenter, self.name)

    @cached_property
    def _can_be_pickled(self) -> bool:
        import cloudpickle

        with suppress(Exception):
            return bool(cloudpickle.dumps(self._segmenter))
        return False

    def _identity(self) -> object:
        return self._segmenter

    def load(self) -> None:
        self._segmenter  # noqa: B018

    def __call__(self, text: str) -> list[str]:
        segmenter = self._segmenter
        try:
            return segmenters.aligned(segmenter(text), text) if text.strip() else []
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"The tokenizer, {self.name}, failed on {text[:40]!r}: {cause}") from error


class SpacyTokenizer(NamedTokenizer):
    """Loaded when it is first used. It goes to other processes by its name."""

    def __init__(self, source: str | Path) -> None:
        self._source, self.name = source, segmenters.spacy_description(source)

    def __reduce__(self) -> tuple[Callable[..., Tokenizer], tuple[object, ...]]:
        return type(self), (self._source,)

    def _identity(self) -> object:
        """Its dictionaries lie in other packages, so nothing says when its tokens have changed."""
        return object()

    @cached_property
    def _segmenter(self) -> Segmenter:  # type: ignore[override]
        return partial(segmenters.in_stretches, segmenters.spacy_segmenter(self._source))


BUILT_IN, LEGACY = Tokenizer(), LegacyTokenizer()


def as_tokenizer(given: TokenizerLike) -> Tokenizer:
    if given is None or isinstance(given, Tokenizer):
        return given or BUILT_IN
    given = given.removeprefix("spacy:") if isinstance(given, str) else given
    if isinstance(given, str) and (segmenters.is_installed_name(given) or not Path(given).exists()):
        return SpacyTokenizer(given)
    if isinstance(given, str | os.PathLike):
        return SpacyTokenizer(Path(given).resolve())
    if hasattr(given, "make_doc") and hasattr(given, "lang"):  # A pipeline, whose other components are not needed.
        return NamedTokenizer(partial(segmenters.in_stretches, given.make_doc), f"a spaCy pipeline for {given.lang}")
    if not callable(given):
        raise InputError(f"tokenizer must be a function of a text, or a spaCy pipeline or its name; got {given!r:.60}.")
    return NamedTokenizer(given, f"the function {getattr(given, '__name__', type(given).__name__)}")


def own_tokenizer(given: TokenizerLike) -> Tokenizer | None:
    """None leaves the choice to whoever applies an LF."""
    return None if given is None else as_tokenizer(given)


def as_in_training(tokenizer: Tokenizer, trained_with: str) -> Tokenizer:
    """The tokenizer for a model that has recorded the name of its own. Any other is used with a warning."""
    if trained_with == LEGACY.name and not tokenizer.is_named:
        return LEGACY
    if trained_with != tokenizer.name:
        message = f"The model was trained on the tokens of {trained_with}, and now gets those of {tokenizer.name}."
        warnings.warn(f"{message} If they differ, it predicts worse.", WeaklyWarning, stacklevel=3)
    return tokenizer


def tokenize(text: str, *, tokenizer: TokenizerLike = None) -> list[Token]:
    """Split a text into words, numbers and marks. Hyphens, elided words and clitics are tokens of their own.

    Args:
        text: In any script. By default, one without spaces gets a token for each character.
        tokenizer: Your own, as for Chinese, Japanese or Thai: a spaCy pipeline, its name, its folder or a language
            code; or a function from a text to its tokens, as strings or as (start, end). They must be pieces of the
            text, in order, that leave out no word.

    >>> from weakly import tokenize
    >>> [token.text for token in tokenize("St. Ives's U.S.-based lab paid l'Italie $1,200.")]
    ['St.', 'Ives', "'s", 'U.S.', '-', 'based', 'lab', 'paid', "l'", 'Italie', '$', '1,200', '.']
    """
    return as_tokenizer(tokenizer).placed(text)


def token_texts(text: str) -> list[str]:
    """The built-in tokens without their offsets, which is quicker."""
    return BUILT_IN(text)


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


def split_sentences(text: str, *, tokenizer: TokenizerLike = None) -> list[list[Token]]:
    """A text's tokens, a list for each sentence. Offsets count from the start of the whole text.

    Args:
        text: A sentence in it ends at a blank line, or at a closing mark that no lower-case word follows.
        tokenizer: As for `tokenize`.

    >>> from weakly import split_sentences
    >>> [(sentence[0].start, sentence[-1].end) for sentence in split_sentences("It is on Mt. Fuji. Go now!")]
    [(0, 18), (19, 26)]
    """
    tokens = tokenize(text, tokenizer=tokenizer)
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
