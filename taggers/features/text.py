"""Tf-idf over a text's words, word pairs and character n-grams."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from generative.base import Model
from labeling_functions._runtime.cache import remembered
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.tables import reused
from taggers.features.matrix import FeatureBlock
from taggers.features.ngrams import character_grams, positions_in, split_words

_ROWS_AT_ONCE = 4096
# Words with their pairs, and character n-grams, each make up half of a row's squared length of one.
_BLOCK_LENGTH = np.sqrt(0.5)


class TextColumn(Model):
    """Keeps the `max_features` commonest of each kind of feature. A pair or n-gram must occur twice."""

    def __init__(self, max_features: int) -> None:
        self.max_features = max_features

    def fit_transform(self, cells: Any) -> list[FeatureBlock]:
        texts = _texts(cells)
        blocks, state = remembered(
            lambda: ("text", self.max_features, texts), lambda: (self._learn(texts), self._state()), [FeatureBlock]
        )
        self._restore(state)
        return blocks

    def _learn(self, cells: list[str]) -> list[FeatureBlock]:
        rows, positions, words = split_words(cells)
        uses = _counts(rows, positions, (len(cells), len(words)))
        word_rows = np.bincount(uses.indices, minlength=len(words))
        kept = self._commonest(word_rows, at_least=1)
        self.words_ = words.take(kept).to_pylist()
        known = _renumbering(kept, len(words))[positions]

        pair_rows, keys = self._pairs(rows, known)
        pairs, keys = pd.factorize(keys)
        pair_uses = _counts(pair_rows, pairs, (len(cells), len(keys)))
        kept = self._commonest(np.bincount(pair_uses.indices, minlength=len(keys)), at_least=2)
        self.pairs_ = keys[kept]
        terms = sparse.hstack([_counts(rows, known, (len(cells), len(self.words_))), pair_uses[:, kept]], format="csr")
        self.term_idf_ = _idf(np.bincount(terms.indices, minlength=terms.shape[1]), len(cells))
        return self._blocks(terms, uses, self._learn_grams(words, word_rows, len(cells)))

    def transform(self, cells: Any) -> list[FeatureBlock]:
        rows, positions, words = split_words(_texts(cells))
        numbers = positions_in(words, self.words_)
        known = numbers[positions]
        pair_rows, keys = self._pairs(rows, known)
        pair_uses = _counts(pair_rows, reused(pd.Index, self.pairs_).get_indexer(keys), (len(cells), len(self.pairs_)))
        terms = sparse.hstack([_counts(rows, known, (len(cells), len(self.words_))), pair_uses], format="csr")
        owners, grams = character_grams(words)
        spelling = _counts(owners, positions_in(grams, self.grams_), (len(words), len(self.grams_)))
        of_terms, of_grams = self._blocks(terms, _counts(rows, positions, (len(cells), len(words))), spelling)
        return [of_terms, replace(of_grams, words=numbers)]

    def names(self) -> list[str]:
        """Such as `won`, `you won`, `<start> you`, and for parts of words `pri*`, `*riz*` and `*ize`."""
        words = [*self.words_, "<start>"]
        pairs = (divmod(key, len(words)) for key in self.pairs_.tolist())
        grams = (f"*{gram}*".replace("* ", "").replace(" *", "") for gram in self.grams_)
        return [*self.words_, *(f"{words[first]} {words[second]}" for first, second in pairs), *grams]

    def _learn_grams(self, words: pa.Array, word_rows: np.ndarray, n_rows: int) -> sparse.csr_array:
        """Returns how often each word holds each n-gram that is kept."""
        owners, grams = character_grams(words)
        grams = grams.dictionary_encode()
        spelling = _counts(owners, grams.indices.to_numpy(), (len(words), len(grams.dictionary)))
        gram_rows = word_rows @ spelling.sign()  # A row counts once for each of its words that holds the n-gram.
        kept = self._commonest(gram_rows, at_least=2)
        self.grams_ = grams.dictionary.take(kept).to_pylist()
        self.gram_idf_ = _idf(np.minimum(gram_rows[kept], n_rows), n_rows)
        return spelling[:, kept]

    def _commonest(self, counts: np.ndarray, at_least: int) -> np.ndarray:
        kept = np.flatnonzero(counts >= at_least)
        if len(kept) > self.max_features:
            kept = np.sort(kept[np.argsort(-counts[kept], kind="stable")[: self.max_features]])
        return kept

    def _pairs(self, rows: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and one number for each pair of known words. A text's first word pairs with its start."""
        start = len(self.words_)
        previous = np.where(np.diff(rows, prepend=-1) > 0, start, np.roll(known, 1))
        both = (previous >= 0) & (known >= 0)
        return rows[both], (previous * (start + 1) + known)[both]

    def _blocks(
        self, terms: sparse.csr_array, uses: sparse.csr_array, spelling: sparse.csr_array
    ) -> list[FeatureBlock]:
        terms.data = (1 + np.log(terms.data)) * self.term_idf_[terms.indices]
        uses.data = 1 + np.log(uses.data)
        spelling.data *= self.gram_idf_[spelling.indices]
        chunks = (uses[start : start + _ROWS_AT_ONCE] @ spelling for start in range(0, uses.shape[0], _ROWS_AT_ONCE))
        gram_lengths = np.concatenate([np.zeros(0), *map(_lengths, chunks)])
        return [
            FeatureBlock(_normalised(terms, _lengths(terms))),
            FeatureBlock(_normalised(uses, gram_lengths), spelling),
        ]


def _texts(cells: Any) -> list[str]:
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


def _normalised(matrix: sparse.csr_array, lengths: np.ndarray) -> sparse.csr_array:
    matrix.data *= np.repeat(_BLOCK_LENGTH / np.where(lengths > 0, lengths, np.inf), np.diff(matrix.indptr))
    return matrix
