"""`keywords`: a vote wherever one of some words or phrases occurs."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.tables import reused
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.text.forms import fold
from labeling_functions.text.keyword_search import KeywordSearch
from labeling_functions.text.phrases import PhraseIndex


class _Search(NamedTuple):
    """Keyword LFs that agree on all of this share one pass over the texts."""

    column: str | None
    whole_words: bool
    ignore_case: bool
    ignore_accents: bool

    def folded(self, texts: Iterable[str]) -> list[str]:
        return [fold(text, ignore_case=self.ignore_case, ignore_accents=self.ignore_accents) for text in texts]


class KeywordLF(FixedVoteLF):
    def __init__(self, name: str, words: Iterable[str], label: Any, confidence: float, search: _Search) -> None:
        super().__init__(name, label, confidence, search.column)
        self._search, self._words = search, search.folded(listed("words", words))
        if not self._words or not all(self._words):
            raise InputError(f"LF {name!r} needs at least one word, and none may be blank.")

    def _identity(self) -> Any:
        return self.name, self._label, self._confidence, self._search, self._words

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        super()._check(classes, marks_spans)
        if marks_spans and not self._search.whole_words:
            raise InputError("a span is made of whole tokens. To match inside a word, use a regex.")

    def _matching_rows(self, batch: RowBatch) -> np.ndarray:
        def search_for_all() -> dict[str, np.ndarray]:
            alike = [lf for lf in batch.job.lfs if isinstance(lf, KeywordLF) and lf._search == self._search]
            alike = [lf for lf in alike if lf.name not in batch.casts]
            search = reused(_search_for, *alike)
            found = search.rows(self._search.folded(batch.texts(self._column)))
            return {lf.name: rows for lf, rows in zip(alike, found, strict=True)}

        return batch.shared(self._search, search_for_all)[self.name]

    @cached_property
    def _index(self) -> PhraseIndex:
        index = PhraseIndex(ignore_case=self._search.ignore_case, ignore_accents=self._search.ignore_accents)
        for word in self._words:
            index.add(word, True)
        return index

    def _matches(self, batch: RowBatch, row: int) -> list[tuple[int, int]]:
        return [(start, end) for start, end, _ in self._index.find(batch.tokens[row])]


def _search_for(*alike: KeywordLF) -> KeywordSearch:
    return KeywordSearch([lf._words for lf in alike], whole_words=alike[0]._search.whole_words)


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
    return KeywordLF(name, words, label, confidence, _Search(column, whole_words, ignore_case, ignore_accents))
