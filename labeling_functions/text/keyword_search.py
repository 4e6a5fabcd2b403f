"""Which texts hold a phrase of which list: one Aho-Corasick pass, however many lists there are."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import regex
from ahocorasick_rs import AhoCorasick

from labeling_functions.text.forms import WORD_CHARACTER

_WORD_CHARACTER = regex.compile(WORD_CHARACTER)
_SURROGATE = regex.compile(r"[\ud800-\udfff]")


def _in_word(code_points: np.ndarray) -> np.ndarray:
    distinct, which = np.unique(code_points, return_inverse=True)
    return np.array([bool(_WORD_CHARACTER.match(chr(point))) for point in distinct], bool)[which]


class KeywordSearch:
    """Searches folded texts for lists of folded phrases."""

    def __init__(self, lists: Sequence[Sequence[str]], *, whole_words: bool) -> None:
        phrases = {phrase: place for place, phrase in enumerate(dict.fromkeys(chain.from_iterable(lists)))}
        self._automaton = AhoCorasick(list(phrases), store_patterns=False)
        self._members = [np.array([phrases[phrase] for phrase in listed]) for listed in lists]
        self._whole_words = whole_words

    def rows(self, texts: Sequence[str]) -> list[np.ndarray]:
        """For each list, the positions of the texts that hold one of its phrases."""
        # Folding leaves no line breaks, so no match runs from one text into the next.
        joined = "\n".join(["", *texts, ""])
        try:
            code_points = np.frombuffer(joined.encode("utf-32-le"), np.uint32)
        except UnicodeEncodeError:  # Half an emoji, as a cut-off message in JSON leaves it.
            return self.rows([_SURROGATE.sub("\ufffd", text) for text in texts])
        matches = self._automaton.find_matches_as_indexes(joined, overlapping=True)
        phrases, starts, ends = np.fromiter(chain.from_iterable(matches), np.int64).reshape(-1, 3).T
        if self._whole_words:
            before, first, last, after = (_in_word(code_points[at]) for at in (starts - 1, starts, ends - 1, ends))
            whole = ~(before & first) & ~(last & after)
            phrases, starts = phrases[whole], starts[whole]
        rows = np.searchsorted(np.flatnonzero(code_points == ord("\n")), starts) - 1
        return [np.unique(rows[np.isin(phrases, members)]) for members in self._members]
