"""Words and character n-grams as Arrow arrays, so that no Python string is made for each occurrence."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

GRAM_SIZES = (2, 3, 4, 5)

# Marks and symbols are words of their own, and so are ideographs. Other unspaced scripts rely on character n-grams.
_STANDS_ALONE = r"[^\pL\pN\pM\s]|\p{Han}"


def split_words(texts: Iterable[str]) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    """For every word of the texts its row and its position among the distinct words, and those words, case-folded.

    >>> rows, positions, words = split_words(["Win, WIN!", "win"])
    >>> rows.tolist(), positions.tolist(), words.to_pylist()
    ([0, 0, 0, 0, 1], [0, 1, 0, 2, 0], ['win', ',', '!'])
    """
    folded = [unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'") for text in texts]
    column = pa.array([text.encode(errors="replace") for text in folded], pa.large_binary()).view(pa.large_string())
    lists = pc.utf8_split_whitespace(pc.replace_substring_regex(column, _STANDS_ALONE, r" \0 "))
    words = lists.flatten()
    filled = pc.greater(pc.binary_length(words), 0)
    encoded = words.filter(filled).dictionary_encode()
    return pc.list_parent_indices(lists).filter(filled).to_numpy(), encoded.indices.to_numpy(), encoded.dictionary


def character_grams(words: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each n-gram's word, and the n-grams, of the words with a space at either end. A whole word is not one.

    >>> sorted(character_grams(pa.array(["ok"]))[1].to_pylist())
    [' o', ' ok', 'k ', 'ok', 'ok ']
    """
    data = "".join(f" {word} " for word in words.to_pylist()).encode()
    starts = np.flatnonzero(np.frombuffer(data + b" ", np.uint8) & 0xC0 != 0x80)  # Of characters, and the end.
    lengths = pc.utf8_length(words).to_numpy() + 2
    word_at = np.repeat(np.arange(len(words)), lengths)
    owners, grams = [word_at[:0]], [pa.array([], pa.large_string())]
    # Cutting the data at every nth character, from each of n first characters, gives every n-gram without a copy.
    for size in GRAM_SIZES:
        for first in range(min(size, len(word_at) - size + 1)):
            cuts = np.ascontiguousarray(starts[first::size], np.int64)
            pieces = pa.LargeStringArray.from_buffers(len(cuts) - 1, pa.py_buffer(cuts), pa.py_buffer(data))
            owner = word_at[first::size][: len(pieces)]
            inside = (owner == word_at[first + size - 1 :: size]) & (lengths[owner] > size)
            owners.append(owner[inside])
            grams.append(pieces.filter(inside))
    return np.concatenate(owners), pa.concat_arrays(grams)


def positions_in(values: pa.Array, known: pd.Index) -> np.ndarray:
    """Each value's position in `known`, or -1."""
    distinct = values.dictionary_encode()
    positions = known.get_indexer(index_of(distinct.dictionary.to_pylist()))
    return positions.astype(np.int64)[distinct.indices.to_numpy()]


def index_of(names: list[str] | np.ndarray) -> pd.Index:
    return pd.Index(names, dtype=object)
