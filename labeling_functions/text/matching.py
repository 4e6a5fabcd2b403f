"""When the words of a text count as those of a list's entry."""

import re
from typing import Literal, NamedTuple

import regex

from labeling_functions.text.forms import WORD_CHARACTER, certain_letters, fold, loose, same_letters
from labeling_functions.text.stems import stemmer, without_particles

IgnoreCase = bool | Literal["auto"]

_PIECE = regex.compile(rf"{WORD_CHARACTER}+|\S")
_ASCII_PIECE = re.compile(r"\w+|\S")
# Below this length a word in capitals is more often an acronym (US, WHO) than a name in a headline.
_MIN_UPPER_CASE_LENGTH = 4
# Snowball leaves the s of a name that ends in a vowel, as in "Europas". Short words, such as "das", keep theirs.
_GENITIVE_IN_S = ("german", "dutch", "danish", "norwegian", "swedish")


def _pieces(text: str) -> str:
    if not text.isascii():
        return " ".join(_PIECE.findall(text))
    return text if text.replace(" ", "").isalnum() else " ".join(_ASCII_PIECE.findall(text))


def _capitals(word: str) -> list[bool]:
    """Dutch IJ is one capital."""
    return [letter.isupper() for letter in (f"IJ{word[2:]}" if word.startswith("Ij") else word).replace("ß", "ss")]


class Matching(NamedTuple):
    """Texts that may match share a key, and `fits` then decides.

    Both sides are cut into runs of letters and single marks, so "AT&T" is found however the text was tokenized.
    With `ignore_case="auto"` a lower-case entry matches in any case, and any other as it is written or in capitals.
    With a `language`, a word matches any other of the same stem.
    """

    ignore_case: IgnoreCase
    ignore_accents: bool = False
    language: str | None = None

    def spelling(self, text: str) -> str:
        return _pieces(fold(text, ignore_case=False, ignore_accents=self.ignore_accents))

    def key(self, spelling: str) -> str:
        return loose(fold(spelling, ignore_case=True, ignore_accents=self.ignore_accents))

    def stem_keys(self, text: str, *, is_entry: bool) -> list[str]:
        """The other keys of an entry, or of a word in a text."""
        if self.language is None:
            return []
        if self.language == "korean":  # An entry is a bare noun already, however it ends.
            return [] if is_entry else without_particles(self.key(self.spelling(text)))
        cased = fold(text, ignore_case=False, ignore_accents=False)
        cased = cased.replace("I", "\u0131") if self.language == "turkish" else cased
        # A stemmer needs the accents, but a text that leaves them out must still meet the entry.
        forms = dict.fromkeys(
            fold(cased, ignore_case=True, ignore_accents=bare) for bare in {False, self.ignore_accents}
        )
        stem = stemmer(self.language)
        stems = (" ".join(stem(w) or w if w.isprintable() else w for w in _pieces(form).split()) for form in forms)
        keys = list(map(self.key, stems))
        if self.language in _GENITIVE_IN_S and not is_entry and len(cased) > 4 and cased[-1] in "sS":
            keys.append(self.key(self.spelling(text)).removesuffix("s"))
        return keys

    def takes_any_case(self, spelling: str) -> bool:
        return self.ignore_case is True or (self.ignore_case == "auto" and spelling.lower() == spelling)

    def fits(self, spelling: str, written: str) -> bool:
        """Whether the `spelling` of an entry matches that of some words, given that they share a key."""
        if spelling == written:
            return True
        if self.language is None and (self.ignore_case is False or not self.same_but_for_case(spelling, written)):
            return False
        if self.takes_any_case(spelling):
            return True
        if self.ignore_case == "auto" and len(written) >= _MIN_UPPER_CASE_LENGTH and written.replace("ß", "").isupper():
            return True
        words = zip(spelling.split(), written.split(), strict=False)
        return all(a == b for one, other in words for a, b in zip(_capitals(one), _capitals(other), strict=False))

    def same_but_for_case(self, one: str, other: str) -> bool:
        if one.isascii() and other.isascii():
            return one.lower() == other.lower()
        return self.key(one) == self.key(other) and same_letters(certain_letters(one), certain_letters(other))
