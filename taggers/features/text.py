"""Tf-idf over a text's words, word pairs and character n-grams."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from generative.base import Model
from labeling_functions._runtime.cache import remembered
from labeling_functions._runtime.errors import InputError
from taggers.features.counts import BoundedCounts, largest
from taggers.features.matrix import FeatureBlock
from taggers.features.ngrams import character_grams, index_of, positions_in, split_words

_ROWS_AT_ONCE = 4096
# Words with their pairs, and character n-grams, each make up half of a row's squared length of one.
_BLOCK_LENGTH = np.sqrt(0.5)
# A counted pair is one number: the first word's position plus one (0 is the start of a text), then the second's.
_PAIR_BASE = 1 << 31


@dataclass(frozen=True)
class TextCounts:
    """Document frequencies of words, and of pairs of those words. Those of two sets of rows add up."""

    rows: int
    words: BoundedCounts
    pairs: BoundedCounts

    def __add__(self, other: "TextCounts") -> "TextCounts":
        words = self.words + other.words
        return TextCounts(self.rows + other.rows, words, self._pairs_among(words) + other._pairs_among(words))

    def renumbered_pairs(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which pairs have new `numbers` (not -1) for both their words, and those pairs in the new numbers."""
        firsts, seconds = np.divmod(self.pairs.items.to_numpy(), _PAIR_BASE)
        firsts, seconds = np.append(0, np.where(numbers < 0, -1, numbers + 1))[firsts], numbers[seconds]
        known = np.flatnonzero((firsts >= 0) & (seconds >= 0))
        return known, firsts[known] * _PAIR_BASE + seconds[known]

    def _pairs_among(self, words: BoundedCounts) -> BoundedCounts:
        known, pairs = self.renumbered_pairs(words.positions_of(self.words.items))
        return replace(self.pairs, items=pa.array(pairs), counts=self.pairs.counts[known])


class TextColumn(Model):
    """Keeps the `max_features` commonest of each kind of feature. A pair or n-gram must occur twice."""

    def __init__(self, max_features: int) -> None:
        self.max_features = max_features

    def count(self, cells: np.ndarray) -> TextCounts:
        return self._counted(as_texts(cells))[0]

    def learn(self, counts: TextCounts) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """Returns which of the counted words and pairs are kept, and how often each word holds each kept n-gram."""
        words = self._commonest(counts.words.counts, min_count=1)
        known, keys = counts.renumbered_pairs(_renumbering(words, len(counts.words.items)))
        kept = self._commonest(counts.pairs.counts[known], min_count=2)
        pairs, (firsts, seconds), base = known[kept], np.divmod(keys[kept], _PAIR_BASE), len(words) + 1
        self.words_, self.pairs_ = counts.words.items.take(words).to_pylist(), (firsts - 1) % base * base + seconds
        self.term_idf_ = _idf(np.concatenate([counts.words.counts[words], counts.pairs.counts[pairs]]), counts.rows)
        return words, pairs, self._learn_grams(counts.words.items, counts.words.counts, counts.rows)

    def fit_transform(self, cells: np.ndarray) -> list[FeatureBlock]:
        texts = as_texts(cells)
        blocks, state = remembered(
            lambda: ("text", self.max_features, texts),
            lambda: (self._learn_and_read(texts), self._state()),
            records=[FeatureBlock],
        )
        self._restore(state)
        return blocks

    def transform(self, cells: np.ndarray) -> list[FeatureBlock]:
        rows, positions, words = split_words(as_texts(cells))
        word_index, pair_index, gram_index = self._indexes
        numbers = positions_in(words, word_index)
        known = numbers[positions]
        pair_rows, keys = self._pairs(rows, known)
        pair_uses = _counts(pair_rows, pair_index.get_indexer(keys), (len(cells), len(self.pairs_)))
        terms = sparse.hstack([_counts(rows, known, (len(cells), len(self.words_))), pair_uses], format="csr")
        owners, grams = character_grams(words)
        spelling = _counts(owners, positions_in(grams, gram_index), (len(words), len(self.grams_)))
        uses = _counts(rows, positions, (len(cells), len(words)))
        self._weigh(terms, uses, spelling)
        return [FeatureBlock(terms), FeatureBlock(uses, spelling, numbers)]

    def names(self) -> list[str]:
        """Such as `won`, `you won`, `<start> you`, and for parts of words `pri*`, `*riz*` and `*ize`."""
        words = [*self.words_, "<start>"]
        pairs = (divmod(key, len(words)) for key in self.pairs_.tolist())
        grams = (f"*{gram}*".replace("* ", "").replace(" *", "") for gram in self.grams_)
        return [*self.words_, *(f"{words[first]} {words[second]}" for first, second in pairs), *grams]

    @cached_property
    def _indexes(self) -> tuple[pd.Index, pd.Index, pd.Index]:
        """These cannot go stale, since every fit of a model makes new columns."""
        return index_of(self.words_), pd.Index(self.pairs_), index_of(self.grams_)

    def _counted(self, texts: list[str]) -> tuple[TextCounts, sparse.csr_array, sparse.csr_array]:
        """The counts, and how often each row holds each of their words and each of their pairs."""
        rows, positions, words = split_words(texts)
        previous = np.where(np.diff(rows, prepend=-1) > 0, 0, np.roll(positions, 1) + 1)
        pairs, keys = pd.factorize(previous.astype(np.int64) * _PAIR_BASE + positions)
        uses = _counts(rows, positions, (len(texts), len(words)))
        pair_uses = _counts(rows, pairs, (len(texts), len(keys)))
        of_words = BoundedCounts(words, np.bincount(uses.indices, minlength=len(words)), self.max_features)
        of_pairs = BoundedCounts(pa.array(keys), np.bincount(pair_uses.indices, minlength=len(keys)), self.max_features)
        return TextCounts(len(texts), of_words, of_pairs), uses, pair_uses

    def _learn_and_read(self, texts: list[str]) -> list[FeatureBlock]:
        counts, uses, pair_uses = self._counted(texts)
        words, pairs, spelling = self.learn(counts)
        terms = sparse.hstack([uses[:, words], pair_uses[:, pairs]], format="csr")
        self._weigh(terms, uses, spelling)
        return [FeatureBlock(terms), FeatureBlock(uses, spelling, _renumbering(words, uses.shape[1]))]

    def _learn_grams(self, words: pa.Array, word_rows: np.ndarray, n_rows: int) -> sparse.csr_array:
        owners, grams = character_grams(words)
        grams = grams.dictionary_encode()
        spelling = _counts(owners, grams.indices.to_numpy(), (len(words), len(grams.dictionary)))
        gram_rows = word_rows @ spelling.sign()  # A row counts once for each of its words that holds the n-gram.
        kept = self._commonest(gram_rows, min_count=2)
        self.grams_ = grams.dictionary.take(kept).to_pylist()
        self.gram_idf_ = _idf(np.minimum(gram_rows[kept], n_rows), n_rows)
        return spelling[:, kept]

    def _commonest(self, counts: np.ndarray, min_count: int) -> np.ndarray:
        kept = np.flatnonzero(counts >= min_count)
        return kept[largest(counts[kept], self.max_features)]

    def _pairs(self, rows: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and one number for each pair of known words. A text's first word pairs with its start."""
        start = len(self.words_)
        previous = np.where(np.diff(rows, prepend=-1) > 0, start, np.roll(known, 1))
        both = (previous >= 0) & (known >= 0)
        return rows[both], (previous * (start + 1) + known)[both]

    def _weigh(self, terms: sparse.csr_array, uses: sparse.csr_array, spelling: sparse.csr_array) -> None:
        """Turns counts into sublinear tf-idf, in place."""
        terms.data = (1 + np.log(terms.data)) * self.term_idf_[terms.indices]
        uses.data = 1 + np.log(uses.data)
        spelling.data *= self.gram_idf_[spelling.indices]
        chunks = (uses[start : start + _ROWS_AT_ONCE] @ spelling for start in range(0, uses.shape[0], _ROWS_AT_ONCE))
        gram_lengths = np.concatenate([np.zeros(0), *map(_lengths, chunks)])
        _normalise_rows(terms, _lengths(terms))
        _normalise_rows(uses, gram_lengths)


def as_texts(cells: np.ndarray) -> list[str]:
    return [cell if isinstance(cell, str) else _as_text(cell, row) for row, cell in enumerate(np.asarray(cells))]


def _as_text(cell: object, row: int) -> str:
    if isinstance(cell, list | tuple | np.ndarray) and all(isinstance(word, str) for word in cell):
        return " ".join(cell)
    if isinstance(cell, bytes) or not pd.api.types.is_scalar(cell):
        raise InputError(f"Row {row} should hold text, and holds {cell!r:.60}.")
    return "" if pd.isna(cell) else str(cell)


def _counts(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """How often each (row, column) occurs, leaving out column -1."""
    known = columns >= 0
    return sparse.csr_array(
        (np.ones(known.sum()), (rows[known].astype(np.int32), columns[known].astype(np.int32))), shape
    )


def _renumbering(kept: np.ndarray, size: int) -> np.ndarray:
    numbers = np.full(size, -1, np.int64)
    numbers[kept] = np.arange(len(kept))
    return numbers


def _idf(rows_with_feature: np.ndarray, n_rows: int) -> np.ndarray:
    return 1 + np.log((1 + n_rows) / (1 + rows_with_feature))


def _lengths(matrix: sparse.csr_array) -> np.ndarray:
    squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
    return np.sqrt(squares.sum(axis=1))


def _normalise_rows(matrix: sparse.csr_array, lengths: np.ndarray) -> None:
    matrix.data *= np.repeat(_BLOCK_LENGTH / np.where(lengths > 0, lengths, np.inf), np.diff(matrix.indptr))
