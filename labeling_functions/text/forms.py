"""One form for text that looks the same: composed accents, plain spaces, straight quotes."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial

import regex

# Scripts written without spaces, in which a word may start at any character.
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\u30fc\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
WORD_CHARACTER = rf"[^\W{UNSPACED}]"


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
_without_invisibles = _replacing({"\xad": "", "\u2060": "", "\ufeff": " ", "\u200b": " "})
_ACCENT = regex.compile(r"[\u0300-\u036f]")
_GRAPHEME = regex.compile(r"\X")


def plain(text: str) -> str:
    """`text` with composed accents and plain spaces, quotes and hyphens."""
    return text if text.isascii() else _without_lookalikes(unicodedata.normalize("NFC", text))


def plain_positions(text: str) -> range | list[int]:
    """For each position in `plain(text)`, its end included, the position in `text`."""
    if unicodedata.is_normalized("NFC", text):
        return range(len(text) + 1)
    starts = [found.start() for found in _GRAPHEME.finditer(text) for _ in plain(found[0])]
    return [*starts, len(text)]


def fold(text: str, *, ignore_case: bool, ignore_accents: bool) -> str:
    """The form in which a text and a list's entry are compared; each run of white space becomes one space."""
    if text.isascii():
        text = text.lower() if ignore_case else text
        return text.strip() if text.isprintable() and "  " not in text else " ".join(text.split())
    text = unicodedata.normalize("NFD", _without_invisibles(text))
    if ignore_case:
        text = text.casefold()
    if ignore_accents:
        text = _ACCENT.sub("", text)
    return " ".join(plain(text).split())
