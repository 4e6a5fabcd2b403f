"""`keywords`: a vote wherever one of some words or phrases occurs."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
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


class KeywordLF(FixedVoteLF):
    def __init__(self, name: str, words: Iterable[str], label: Any, confidence: float, search: _KeywordOptions) -> None:
        super().__init__(name, label, confidence, search.column)
        self._search, self._words = search, search.folded(listed("words", words))
        self._automaton: tuple[list[list[str]], KeywordSearch] | None = None
        if not self._words or not all(self._words):
            raise InputError(f"LF {name!r} needs at least one word, and none may be blank.")

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_automaton": None}

    def _identity(self) -> Any:
        return self.name, self._label, self._confidence, self._search, self._words

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        super()._check(classes, marks_spans)
        if marks_spans and not self._search.whole_words:
            raise InputError("a span is made of whole tokens. To match inside a word, use a regex.")

    def _matching_rows(self, batch: RowBatch) -> np.ndarray:
        def search_for_all() -> dict[str, np.ndarray]:
            alike = [lf for lf in batch.pending if isinstance(lf, KeywordLF) and lf._search == self._search]
            found = self._search_for([lf._words for lf in alike]).rows(self._search.folded(batch.texts(self._column)))
            return {lf.name: rows for lf, rows in zip(alike, found, strict=True)}

        return batch.shared(self._search, search_for_all)[self.name]

    def _search_for(self, lists: list[list[str]]) -> KeywordSearch:
        """The first LF of a pass keeps its automaton, which the next batch most likely needs again."""
        if (kept := self._automaton) is None or kept[0] != lists:
            kept = self._automaton = lists, KeywordSearch(lists, whole_words=self._search.whole_words)
        return kept[1]

    @cached_property
    def _index(self) -> PhraseIndex:
        index = PhraseIndex(ignore_case=self._search.ignore_case, ignore_accents=self._search.ignore_accents)
        for word in self._words:
            index.add(word, True)
        return index

    def _matches(self, batch: RowBatch, row: int) -> list[tuple[int, int]]:
        return [(start, end) for start, end, _ in self._index.find(batch.tokens[row])]


def keywords(
    name: str,
    words: Iterable[str],
    label: Any,
    *,
    column: str | None = None,
    whole_words: bool = True,
    ignore_case: bool = True,
    ignore_accents: bool = False,
    confidence: float = 1.0,
) -> LabelingFunction:
    """An LF that votes `label` on a row whose text, or `column`, holds one of `words`. Among span LFs it marks them.

    >>> from labeling_functions import apply
    >>> prize = keywords("prize", ["prize", "you won"], "spam")
    >>> apply([prize], ["You  WON!", "a surprize"], classes=["ham", "spam"]).to_numpy().tolist()
    [[1], [-1]]
    """
    return KeywordLF(name, words, label, confidence, _KeywordOptions(column, whole_words, ignore_case, ignore_accents))
