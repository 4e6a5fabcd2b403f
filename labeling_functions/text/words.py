"""Where a word ends beside an apostrophe or a full stop. Tokens, keywords and gazetteers all go by this."""

import re
from functools import lru_cache
from itertools import pairwise

import regex

from labeling_functions.text.forms import APOSTROPHES, INVISIBLE, WORD_CHARACTER, fold

ABBREVIATIONS = (
    "Mr Mrs Ms Dr Prof Sr Jr St Mt Ft Gen Col Lt Sgt Capt Gov Sen Rep Rev Hon Inc Ltd Corp Co Bros Ave Blvd Dept "
    "Fig Figs Vol vs approx cf al Jan Feb Aug Sept Oct Nov Dec"
).replace(" ", "|")
_WORD, _LETTER = WORD_CHARACTER, r"[\p{Lu}\p{Ll}]\p{M}*+"
DOTTED_LETTERS = rf"{_LETTER}(?:\.{_LETTER}(?![{INVISIBLE}]*+{_WORD}))++"

_RUN = rf"(?:{_WORD}|[{INVISIBLE}])++"
_INNER_APOSTROPHE = regex.compile(rf"(?=[{APOSTROPHES}])(?<=({_RUN})).(?=({_RUN}))")
# That of U.S or of 1,000.
_INNER_STOP = regex.compile(rf"(?<=(?<!{_WORD}){_LETTER})\.{_LETTER}(?!{_WORD})|(?<=(?<!{_WORD})\d++)[.,:]\d")
_ENDS_ABBREVIATED = regex.compile(
    rf"(?:(?<!{_WORD}){DOTTED_LETTERS}|\s(?:\p{{Lu}}\p{{L}}{{0,3}}|(?i:{ABBREVIATIONS})))\.$"
)

# All of these are without case and accents.
_CLITICS = frozenset("s m d re ve ll".split())
_ELIDED = frozenset("l d b f \u0434 un dell all nell sull dall coll quell quest".split())
_ELIDED_BEFORE_A_VOWEL = frozenset(
    "c j m n s t v qu jusqu lorsqu puisqu quoiqu anch bell buon nessun ciascun alcun qualcun com cos dov quand quant "
    "senz tutt mezz grand sant sott vent trent cent nient".split()
)
_VOWEL = re.compile(r"[aeiouyh\d]")
_GREEK, _CYRILLIC = regex.compile(r"\p{Greek}"), regex.compile(r"\p{Cyrillic}")
# As in O'Day, Xi'an, Ka'ba and ne'er.
_SYLLABLE = re.compile(r".?[aeiou]")
# How the endings of Turkish, Azeri, Finnish and Dutch names start; and whole ones, also of Polish and Danish.
_SUFFIX = re.compile(r"(?:n?[dt]|[clnsy])[aeiu\u0259]|y[dklms]|m[iu][sz]|ki|ken|s[st]a|ll[ae]|lta|ksi|tje")
_SUFFIX_AFTER_A_CONSONANT = re.compile(r"[aeiu\u0259]|[iu][mnz].*|e[mnrt].*|ego|owi|ow|ie|ami|ach")


@lru_cache(maxsize=4096)
def _cut(left: str, right: str) -> int | None:
    """Where the word between two runs of letters ends: before their apostrophe (0), after it (1), or not at all."""
    left, right = (fold(run, ignore_case=True, ignore_accents=True) for run in (left, right))
    if right in _CLITICS:
        return 0
    if _GREEK.match(left) or (_VOWEL.match(right) and (left in _ELIDED or left in _ELIDED_BEFORE_A_VOWEL)):
        return 1
    is_suffix = (
        _SUFFIX.match(right)
        or (left[-1:] not in "aiou" and _SUFFIX_AFTER_A_CONSONANT.fullmatch(right))
        or (left.isascii() and _CYRILLIC.match(right))
    )
    if is_suffix and left not in ("l", "d", "n", "m", "al") and not _SYLLABLE.fullmatch(left):
        return 0
    return 1 if left in _ELIDED else None


def split_at_apostrophes(token: str) -> list[str]:
    """An elided word keeps the apostrophe after it, and a clitic or a suffix the one before it.

    >>> [split_at_apostrophes(token) for token in ("dell'Italia", "Ankara'ya", "won't", "O'Brien's")]
    [["dell'", 'Italia'], ['Ankara', "'ya"], ["won't"], ["O'Brien", "'s"]]
    """
    found = _INNER_APOSTROPHE.finditer(token)
    cuts = [mark.start() + side for mark in found if (side := _cut(*mark.groups())) is not None]
    return [token[start:end] for start, end in pairwise([0, *cuts, len(token)])]


def without_clitics(name: str) -> str:
    """A name without the elided word before it and the suffix after it."""
    if "'" not in name and name.isascii():
        return name
    first, *rest = words = split_at_apostrophes(name)
    words = rest if rest and first[-1] in APOSTROPHES and " " not in first else words
    return "".join(words[:-1] if words[1:] and words[-1][0] in APOSTROPHES and " " not in words[-1] else words)


def words_in(token: str) -> list[str]:
    """The parts of a token at which a match may start or end, whatever made the token."""
    if token.isalnum() and token.isascii():
        return [token]
    if token.endswith(".") and token[-2:-1].isalnum():
        return [*split_at_apostrophes(token[:-1]), "."]
    return split_at_apostrophes(token)


def binds(text: str, mark: int, side: int) -> bool:
    """Whether a word goes on through the place before (0) or after (1) the punctuation at `mark`."""
    if found := _INNER_APOSTROPHE.match(text, mark):
        return _cut(*found.groups()) != side
    return bool(_INNER_STOP.match(text, mark))


def spellings(entry: str) -> list[str]:
    """An entry of a list; and if it ends as "U.S." and "Borel Ltd." do, the same without its last full stop."""
    entry = entry.rstrip()
    return [entry, entry[:-1]] if entry.endswith(".") and _ENDS_ABBREVIATED.search(entry[-40:]) else [entry]
