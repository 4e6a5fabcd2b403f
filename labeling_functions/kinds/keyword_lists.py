"""`keywords`: a vote wherever one of some words or phrases occurs."""

import os
from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import regex

from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.kinds.phrase_matches import phrase_matches
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.vote_kinds import VoteValue
from labeling_functions.text.files.word_lists.entries import ListAccount, ListColumns, WordList
from labeling_functions.text.files.word_lists.reader import is_list_source, read_word_list
from labeling_functions.text.forms import UNSPACED, fold, loose
from labeling_functions.text.keyword_search import KeywordSearch
from labeling_functions.text.phrases import PhraseIndex, leftmost_longest
from labeling_functions.text.stems import Match, language_of
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer, TokenizerLike, own_tokenizer

_UNSPACED = regex.compile(f"[{UNSPACED}]")


class _KeywordOptions(NamedTuple):
    """Keyword LFs that agree on all of this share one pass over the texts."""

    column: str | None
    whole_words: bool
    ignore_case: bool
    ignore_accents: bool
    language: str | None
    tokenizer: Tokenizer | None

    def key(self, text: str) -> str:
        return loose(fold(text, ignore_case=self.ignore_case, ignore_accents=self.ignore_accents))

    def search(self, lists: list[list[str]]) -> KeywordSearch:
        how = {"ignore_case": self.ignore_case, "ignore_accents": self.ignore_accents}
        return KeywordSearch(lists, whole_words=self.whole_words, **how)


class KeywordLF(FixedVoteLF):
    def __init__(
        self, name: str, words: list[str], label: VoteValue, confidence: float, options: _KeywordOptions
    ) -> None:
        super().__init__(name, label, confidence, options.column)
        self._options, self._words = options, words
        self._automaton: tuple[list[list[str]], KeywordSearch] | None = None
        if not words or not all(self._keys):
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
        options, job = self._options, batch.job
        if options.whole_words and (options.tokenizer or job.tokenizer).is_named:
            return self._among_tokens(batch, np.arange(len(batch)))
        rows = self._searched(batch)
        if options.whole_words and self._column is None and job.text not in batch.frame:
            # The rows came as tokens, and only those show where a word ends in a script without spaces.
            unsure = np.array([bool(_UNSPACED.search(batch.texts()[row])) for row in rows.tolist()], bool)
            rows = np.union1d(rows[~unsure], self._among_tokens(batch, rows[unsure]))
        if options.language:
            rows = np.union1d(rows, self._among_tokens(batch, np.arange(len(batch))))
        return rows

    def _among_tokens(self, batch: RowBatch, rows: np.ndarray) -> np.ndarray:
        if not len(rows):
            return rows
        column = self._column or (batch.job.text if batch.job.text in batch.frame else None)
        find = phrase_matches(self._index, batch, self._options.tokenizer, column)
        return rows[np.array([bool(find(row)) for row in rows.tolist()])]

    def _searched(self, batch: RowBatch) -> np.ndarray:
        def search_for_all() -> dict[str, np.ndarray]:
            alike = [lf for lf in batch.pending if isinstance(lf, KeywordLF) and lf._options == self._options]
            found = self._search_for([lf._words for lf in alike]).rows(batch.texts(self._column))
            return {lf.name: rows for lf, rows in zip(alike, found, strict=True)}

        return batch.shared(self._options, search_for_all)[self.name]

    def _search_for(self, lists: list[list[str]]) -> KeywordSearch:
        """The first LF of a pass keeps its automaton, which the next batch most likely needs again."""
        if (kept := self._automaton) is None or kept[0] != lists:
            kept = self._automaton = lists, self._options.search(lists)
        return kept[1]

    @cached_property
    def _keys(self) -> list[str]:
        return list(map(self._options.key, self._words))

    @cached_property
    def _index(self) -> PhraseIndex:
        options = self._options
        index = PhraseIndex(
            ignore_case=options.ignore_case, ignore_accents=options.ignore_accents, language=options.language
        )
        for word in self._words:
            index.add(word, True)
        return index

    def _matches(self, batch: RowBatch, row: int) -> list[tuple[int, int]]:
        find = batch.shared(self, lambda: phrase_matches(self._index, batch, self._options.tokenizer))
        return [(start, end) for start, end, _ in find(row)]

    def _matched_characters(self, text: str, tokenizer: Tokenizer = BUILT_IN) -> list[tuple[int, int]]:
        options, tokenizer = self._options, self._options.tokenizer or tokenizer
        if options.whole_words and tokenizer.is_named:
            return self._index.find_characters(text, tokenizer)
        # Only the words that occur are searched for, because a list may be long.
        folded = options.key(text).replace(" ", "")
        present = list(compress(self._words, (key.replace(" ", "").rstrip(".") in folded for key in self._keys)))
        found = options.search([present]).places(text) if present else []
        return leftmost_longest(found + (self._index.find_characters(text, tokenizer) if options.language else []))


def keywords(
    name: str,
    words: Iterable[str] | os.PathLike[str] | WordList,
    label: VoteValue,
    *,
    column: str | None = None,
    whole_words: bool = True,
    ignore_case: bool = True,
    ignore_accents: bool = False,
    confidence: float = 1.0,
    match: Match = "exact",
    language: str | None = None,
    tokenizer: TokenizerLike = None,
    encoding: str | None = None,
    columns: ListColumns | None = None,
    sheet: str | int | None = None,
) -> LabelingFunction:
    """An LF that votes on a row that holds one of some words or phrases. Among span LFs it marks them.

    Args:
        name: The LF's name, in summaries and errors.
        words: Words or phrases, or a word list as for `gazetteer`. Any white space matches any other, and curly
            quotes match straight ones.
        label: What it votes: a class, an `AnyOf` or a `Not`. For spans also "O", or None for an entity of any type.
        column: The column to read, in place of the text.
        whole_words: Whether a match must start and end at word boundaries, in scripts that have them.
        ignore_case: Whether a letter matches in either case.
        ignore_accents: Whether a letter matches with any accent or none; also for Arabic and Hebrew vowel marks.
        confidence: The share of a full vote that each of its votes counts for.
        match: With "stem", a word matches any other of the same stem, or in Korean itself with particles.
        language: That of the stems, by name or ISO code, such as "german" or "de".
        tokenizer: As for `tokenize`; a match is then made of its whole tokens. By default, the one given to `apply`.
        encoding: That of the word list. By default it is detected.
        columns: Its columns, as for `gazetteer`.
        sheet: Its sheet, by name or by position from 1.

    >>> from weakly import apply, keywords
    >>> prize = keywords("prize", ["prize", "you won"], "spam")
    >>> apply([prize], ["You  WON!", "a surprize"], classes=["ham", "spam"]).to_numpy().tolist()
    [[1], [-1]]
    """
    with naming(f"LF {name!r}"):
        stems = language_of(match, language)
        if stems and not whole_words:
            raise InputError('only whole words have stems. Leave out either whole_words or match = "stem".')
        options = _KeywordOptions(column, whole_words, ignore_case, ignore_accents, stems, own_tokenizer(tokenizer))
        if is_list_source(source := as_pandas(words)):
            classes = [label] if isinstance(label, str) else []
            source = read_word_list(
                source, encoding, classes=classes, columns=columns, columns_key="columns", sheet=sheet
            )
        if isinstance(source, WordList) and not source.entries:
            raise InputError(f"It has no entries. {source.description()}")
    if not isinstance(source, WordList):
        return KeywordLF(name, listed("words", source), label, confidence, options)
    source.warn_of_ignored_types(label)
    lf = KeywordLF(name, source.names, label, confidence, options)
    lf._list = ListAccount(source.description())
    return lf
