"""One form for text that looks the same, and one for text that differs only in its case or its accents."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, partial

import regex

# Scripts written without spaces, in which a word may start at any character.
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\u30fc\uff70\uff9e\uff9f\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
WORD_CHARACTER = rf"[^\W\u02bc{UNSPACED}]"
APOSTROPHES = "'\u2018\u2019\u201b\u02bc\u00b4\uff07"
# Soft hyphens, joiners, marks of direction and variation selectors.
INVISIBLE = r"\xad\u034f\u061c\u180b-\u180f\u200c-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u2069\ufe00-\ufe0f"
INVISIBLE += r"\U000e0100-\U000e01ef"
# These part two words in some texts, and are put inside a word in others.
ZERO_WIDTH_SPACE = re.compile("[\u200b\ufeff]")


def _replacing(table: dict[str, str]) -> Callable[[str], str]:
    """As `str.translate`, which is ten times slower on a text that has few of these characters."""
    return partial(re.compile(f"[{''.join(table)}]").sub, lambda found: table[found[0]])


# One character for one, so that offsets hold.
_without_lookalikes = _replacing(
    dict.fromkeys("\u2018\u2019\u201b\u02bc", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2010\u2011", "-")
    | dict.fromkeys(map(chr, [0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000]), " ")
)
# Ligatures, radicals, and wide, narrow, joined or mathematical letters. All of NFKC would make Acme™ one word.
_VARIANTS = r"\u0132\u0133\u01c4-\u01cc\u01f1-\u01f3\u0587\u2f00-\u2fd5\ufb00-\ufc5d\ufc64-\ufdf9\ufe80-\ufefc"
_VARIANTS += r"\uff01-\uffdc\U0001d400-\U0001d7ff"
_UNUSUAL = re.compile(rf"[{_VARIANTS}{INVISIBLE}\u200b\ufeff\xb4]")
_VARIANT = re.compile(f"[{_VARIANTS}]")
# The marks that writers may leave out. Those of Indic scripts, Thai and kana make other letters, and stay.
_ACCENT = re.compile(
    r"[\u0300-\u0337\u0339-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f"  # Latin, Greek and Cyrillic
    r"\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew points
    r"\u0610-\u061a\u0640\u064b-\u065f\u0670\u06d6-\u06dc\u06df-\u06e8\u06ea-\u06ed\u08d3-\u08ff"  # harakat, tatweel
    r"\u0730-\u074a]"  # Syriac
)
# Letters whose mark Unicode does not take apart.
_without_strokes = _replacing(
    dict(zip("øØłŁđĐħĦŧŦ\u0131\u0671", "oOlLdDhHtTi\u0627", strict=True)) | {"æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe"}
)
_GREEK = map(chr, [*range(0x390, 0x3CF), *range(0x1F00, 0x1FF8)])
_as_in_capitals = _replacing(
    {"\u0131": "i"}
    | {
        letter: base
        for letter in _GREEK
        if letter.islower() and (base := unicodedata.normalize("NFD", letter)[0]) != letter
    }
)
_VAGUE_CAPITAL = regex.compile(r"[I\u0391-\u03ab](?!\p{M})")
_SURROGATE = re.compile("[\ud800-\udfff]")
_GRAPHEME = regex.compile(r"\X")
_SPACE_OR_GRAPHEME = regex.compile(r"\s+|\X")


def plain(text: str) -> str:
    """`text` with composed accents and plain spaces, quotes and hyphens."""
    return text if text.isascii() else _without_lookalikes(unicodedata.normalize("NFC", text))


def plain_positions(text: str) -> range | list[int]:
    """For each position in `plain(text)`, its end included, the position in `text`."""
    if unicodedata.is_normalized("NFC", text):
        return range(len(text) + 1)
    starts = [found.start() for found in _GRAPHEME.finditer(text) for _ in plain(found[0])]
    return [*starts, len(text)]


def without_surrogates(text: str) -> str:
    """Of the same length. Half an emoji, as a cut-off message in JSON leaves it, cannot be encoded."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


@cache
def _usual(character: str) -> str:
    return unicodedata.normalize("NFKC", character) if _VARIANT.match(character) else "'" * (character == "\xb4")


def fold(text: str, *, ignore_case: bool, ignore_accents: bool) -> str:
    """The form in which a text and a list's entry are compared; each run of white space becomes one space."""
    if text.isascii():
        text = text.lower() if ignore_case else text
    else:
        text = _UNUSUAL.sub(lambda found: _usual(found[0]), text)
        if ignore_accents:
            text = _without_strokes(_ACCENT.sub("", unicodedata.normalize("NFD", text)))
        text = plain(text.casefold().replace("i\u0307", "i") if ignore_case else text)
    return text.strip() if text.isprintable() and "  " not in text else " ".join(text.split())


def folded_places(text: str, *, ignore_case: bool, ignore_accents: bool) -> list[tuple[int, int]]:
    """For each character of `fold(text)`, the start and end of what it stands for in `text`."""
    places: list[tuple[int, int]] = []
    after_space = True
    for found in _SPACE_OR_GRAPHEME.finditer(text):
        if found[0].isspace():
            places += [found.span()] * (not after_space)
            after_space = True
        elif size := len(fold(found[0], ignore_case=ignore_case, ignore_accents=ignore_accents)):
            places += [found.span()] * size
            after_space = False
    return places


def loose(folded: str) -> str:
    """Folded text without what capitals do not show: the dot of a Turkish i, and Greek accents.

    I is the capital of two letters that are not alike, so no one form settles what is equal but for case. Texts that
    are have the same loose form, and `same_letters` then decides.
    """
    return folded if folded.isascii() else _as_in_capitals(folded)


def certain_letters(text: str) -> str:
    """The caseless form of `text`, letter for letter, with NUL for each capital that may stand for several letters."""
    cased = fold(text, ignore_case=False, ignore_accents=False)
    return fold(_VAGUE_CAPITAL.sub("\0", cased), ignore_case=True, ignore_accents=False)


def same_letters(one: str, other: str) -> bool:
    """Whether two results of `certain_letters`, of texts with the same loose form, can be the same text."""
    return one == other or all(a == b or "\0" in (a, b) for a, b in zip(one, other, strict=False))
