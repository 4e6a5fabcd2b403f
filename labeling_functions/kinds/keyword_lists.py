"""`keywords`: a vote wherever one of some words or phrases occurs."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.vote_kinds import VoteValue
from labeling_functions.text.forms import fold
from labeling_functions.text.keyword_search import KeywordSearch
from labeling_functions.text.phrases import PhraseIndex


class _KeywordOptions(NamedTuple):
    """Keyword LFs that agree on all of this share one pass over the texts."""

    column: str | None
    whole_words: bool
    ignore_case: bool
    ignore_accents: bool

    def folded(self, texts: Iterable[str]) -> list[str]:
        return [fold(text, ignore_case=self.ignore_case, ignore_accents=self.ignore_accents) for text in texts]

    def indexed(self, words: Iterable[str]) -> PhraseIndex:
        index = PhraseIndex(ignore_case=self.ignore_case, ignore_accents=self.ignore_accents)
        for word in words:
            index.add(word, True)
        return index


class KeywordLF(FixedVoteLF):
    def __init__(
        self, name: str, words: Iterable[str], label: VoteValue, confidence: float, options: _KeywordOptions
    ) -> None:
        super().__init__(name, label, confidence, options.column)
        self._options, self._words = options, options.folded(listed("words", words))
        self._automaton: tuple[list[list[str]], KeywordSearch] | None = None
        if not self._words or not all(self._words):
            raise InputError(f"LF {name!r} needs at least one word, and none may be blank.")

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_automaton": None}

    def _identity(self) -> object:
        return self.name, self._label, self._confidence, self._options, self._words

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        super()._check(classes, marks_spans)
        if marks_spans and not self._options.whole_words:
            raise InputError("a span is made of whole tokens. To match inside a word, use a regex.")

    def _matching_rows(self, batch: RowBatch) -> np.ndarray:
        def search_for_all() -> dict[str, np.ndarray]:
            alike = [lf for lf in batch.pending if isinstance(lf, KeywordLF) and lf._options == self._options]
            found = self._search_for([lf._words for lf in alike]).rows(self._options.folded(batch.texts(self._column)))
            return {lf.name: rows for lf, rows in zip(alike, found, strict=True)}

        return batch.shared(self._options, search_for_all)[self.name]

    def _search_for(self, lists: list[list[str]]) -> KeywordSearch:
        """The first LF of a pass keeps its automaton, which the next batch most likely needs again."""
        if (kept := self._automaton) is None or kept[0] != lists:
            kept = self._automaton = lists, KeywordSearch(lists, whole_words=self._options.whole_words)
        return kept[1]

    @cached_property
    def _index(self) -> PhraseIndex:
        return self._options.indexed(self._words)

    def _matches(self, batch: RowBatch, row: int) -> list[tuple[int, int]]:
        return [(start, end) for start, end, _ in self._index.find(batch.tokens[row])]

    def _matched_characters(self, text: str) -> list[tuple[int, int]]:
        [folded] = self._options.folded([text])
        # Only the words that occur are indexed, because a list may be long.
        present = [word for word in self._words if word in folded]
        if present and self._options.whole_words:
            return self._options.indexed(present).find_characters(text)
        flags = re.IGNORECASE if self._options.ignore_case else 0
        return [found.span() for word in present for found in re.finditer(re.escape(word), text, flags)]


def keywords(
    name: str,
    words: Iterable[str],
    label: VoteValue,
    *,
    column: str | None = None,
    whole_words: bool = True,
    ignore_case: bool = True,
    ignore_accents: bool = False,
    confidence: float = 1.0,
) -> LabelingFunction:
    """An LF that votes on a row that holds one of some words or phrases. Among span LFs it marks them.

    Args:
        name: The LF's name, in summaries and errors.
        words: Words or phrases. Any white space matches any other, and curly quotes match straight ones.
        label: What it votes: a class, an `AnyOf` or a `Not`. For spans also "O", or None for an entity of any type.
        column: The column to read, in place of the text.
        whole_words: Whether a match must start and end at word boundaries, in scripts that have them.
        ignore_case: Whether a letter matches in either case.
        ignore_accents: Whether a letter matches with any accent or none.
        confidence: The share of a full vote that each of its votes counts for.

    >>> from weakly import apply, keywords
    >>> prize = keywords("prize", ["prize", "you won"], "spam")
    >>> apply([prize], ["You  WON!", "a surprize"], classes=["ham", "spam"]).to_numpy().tolist()
    [[1], [-1]]
    """
    return KeywordLF(name, words, label, confidence, _KeywordOptions(column, whole_words, ignore_case, ignore_accents))
