"""Which texts hold a phrase of which list: one Aho-Corasick pass, however many lists there are."""

from collections.abc import Sequence
from functools import cache
from itertools import chain, compress, count
from operator import not_

import numpy as np
import regex
from ahocorasick_rs import AhoCorasick, Implementation

from labeling_functions.text.forms import (
    WORD_CHARACTER,
    ZERO_WIDTH_SPACE,
    certain_letters,
    fold,
    folded_places,
    loose,
    same_letters,
    without_surrogates,
)
from labeling_functions.text.words import binds, spellings

_LETTER, _MARK, _JOINER = 1, 2, 4
_KINDS = {
    _LETTER: regex.compile(WORD_CHARACTER),
    _MARK: regex.compile(r"[\p{M}\u0e33\u0eb3]"),
    _JOINER: regex.compile("['.,:]"),
}
# The quickest kind of automaton takes up to a kilobyte for each byte of the phrases.
_MAX_DFA_CHARACTERS = 5000


@cache
def _kind(code_point: int) -> int:
    return sum(kind for kind, pattern in _KINDS.items() if pattern.match(chr(code_point)))


def _inside_words(joined: str, code_points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For places between characters, whether a word goes on there. Two characters lie on either side of each."""
    around = code_points[places + np.arange(-2, 2)[:, None]]
    table = np.zeros(int(around.max(initial=0)) + 1, np.uint8)
    table[around] = 1
    present = np.flatnonzero(table)
    table[present] = list(map(_kind, present.tolist()))
    kinds = table[around]
    letter, mark, joiner = ((kinds & kind) > 0 for kind in _KINDS)
    inside = (letter[1] & letter[2]) | (mark[2] & (around[1] > ord(" ")))
    for side in (0, 1):
        for at in np.flatnonzero(letter[1 - side] & joiner[2 - side] & letter[3 - side]).tolist():
            inside[at] = binds(joined, int(places[at]) - side, side)
    return inside


class KeywordSearch:
    """Searches texts for lists of phrases, by the same forms and word boundaries as a `PhraseIndex`.

    It needs no tokens, so it also looks inside a web or e-mail address, and minds the spaces around punctuation.
    """

    def __init__(
        self, lists: Sequence[Sequence[str]], *, whole_words: bool, ignore_case: bool, ignore_accents: bool
    ) -> None:
        self._whole_words, self._ignore_case, self._ignore_accents = whole_words, ignore_case, ignore_accents
        forms = [
            [form for phrase in listed for form in (spellings(phrase) if whole_words else [phrase])] for listed in lists
        ]
        self._phrases = list(dict.fromkeys(chain.from_iterable(forms)))
        numbers = {phrase: number for number, phrase in enumerate(self._phrases)}
        self._members = [np.array([numbers[phrase] for phrase in listed]) for listed in forms]
        keys, self._loosened = self._keys(self._phrases)
        keys = list(map(without_surrogates, keys))
        kind = Implementation.DFA if sum(map(len, keys)) <= _MAX_DFA_CHARACTERS else None
        self._automaton = AhoCorasick(keys, store_patterns=False, implementation=kind)

    def rows(self, texts: Sequence[str]) -> list[np.ndarray]:
        """For each list, the positions of the texts that hold one of its phrases."""
        parted = [
            row for row, text in enumerate(texts) if not text.isascii() and ("\u200b" in text or "\ufeff" in text)
        ]
        phrases, rows, _, _ = self._matches([*texts, *(ZERO_WIDTH_SPACE.sub(" ", texts[row]) for row in parted)])
        rows = np.append(np.arange(len(texts)), np.array(parted, np.int64))[rows]
        return [np.unique(rows[np.isin(phrases, members, kind="table")]) for members in self._members]

    def places(self, text: str) -> list[tuple[int, int]]:
        """Where in a text each match of any list starts and ends."""
        found = []
        for form in {text, ZERO_WIDTH_SPACE.sub(" ", text)}:
            _, _, starts, ends = self._matches([form])
            if len(starts):
                places = folded_places(form, ignore_case=self._ignore_case, ignore_accents=self._ignore_accents)
                found += [
                    (places[a][0], places[b - 1][1]) for a, b in zip(starts, ends, strict=True) if b <= len(places)
                ]
        return found

    def _keys(self, texts: Sequence[str]) -> tuple[list[str], np.ndarray]:
        """The forms that are searched, and which of them have lost something that tells words apart."""
        ignore_case, ignore_accents = self._ignore_case, self._ignore_accents
        recased = str.lower if ignore_case else str
        # Most texts need no more than this, which saves a call for each.
        keys = [
            recased(text).strip() if text.isascii() and text.isprintable() and "  " not in text else ""
            for text in texts
        ]
        loosened = np.zeros(len(texts), bool)
        for at in compress(count(), map(not_, keys)):
            key = fold(texts[at], ignore_case=ignore_case, ignore_accents=ignore_accents)
            keys[at] = loose(key) if ignore_case else key
            loosened[at] = keys[at] != key
        return keys, loosened

    def _matches(self, texts: Sequence[str]) -> np.ndarray:
        """Four rows: the phrase and the text of each match, and its start and end in the folded text."""
        keys, loosened = self._keys(texts)
        # Folding leaves no line breaks, so no match runs from one text into the next.
        joined = "\n".join(["\n", *keys, "\n"])
        try:
            code_points = np.frombuffer(joined.encode("utf-32-le"), np.uint32)
        except UnicodeEncodeError:
            return self._matches(list(map(without_surrogates, texts)))
        matches = self._automaton.find_matches_as_indexes(joined, overlapping=True)
        phrases, starts, ends = np.fromiter(chain.from_iterable(matches), np.int64).reshape(-1, 3).T
        if self._whole_words:
            whole = np.flatnonzero(~_inside_words(joined, code_points, ends))
            whole = whole[~_inside_words(joined, code_points, starts[whole])]
            phrases, starts, ends = phrases[whole], starts[whole], ends[whole]
        firsts = np.flatnonzero(code_points == ord("\n"))[1:] + 1
        rows = np.searchsorted(firsts, starts, "right") - 1
        found = np.stack([phrases, rows, starts - firsts[rows], ends - firsts[rows]])
        unsure, letters = np.flatnonzero(self._loosened[phrases] | loosened[rows]), cache(certain_letters)
        differs = [
            not same_letters(letters(self._phrases[phrase]), letters(texts[row])[start:end])
            for phrase, row, start, end in found[:, unsure].T.tolist()
        ]
        return np.delete(found, unsure[np.array(differs, bool)], axis=1)
