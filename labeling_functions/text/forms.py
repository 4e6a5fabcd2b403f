"""One form for text that looks the same: composed accents, plain spaces, straight quotes."""

import unicodedata

import regex

# Scripts written without spaces, in which a word may start at any character.
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\u30fc\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
WORD_CHARACTER = rf"[^\W{UNSPACED}]"

# One character for one, so that offsets hold.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201b\u02bc", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2010\u2011", "-")
    | dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
)
_INVISIBLE = str.maketrans({0xAD: None, 0x2060: None, 0xFEFF: " ", 0x200B: " "})
_ACCENT = regex.compile(r"[\u0300-\u036f]")
_GRAPHEME = regex.compile(r"\X")


def plain(text: str) -> str:
    """`text` with composed accents and plain spaces, quotes and hyphens."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOKALIKES)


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
    text = unicodedata.normalize("NFD", text.translate(_INVISIBLE))
    if ignore_case:
        text = text.casefold()
    if ignore_accents:
        text = _ACCENT.sub("", text)
    return " ".join(plain(text).split())
