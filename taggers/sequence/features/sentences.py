"""Sentences as users give them, as flat columns."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from generative.chain.targets import where
from labeling_functions._runtime.any_frame import as_list, as_rows
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from taggers.sequence.features.keys import packed

TOKENS, VECTORS = "tokens", "vectors"

# Tokens, a dict or list of features for each token, or columns by name with "tokens" among them.
Sentence = Collection[str] | Collection[Mapping[str, Any] | list[str]] | Mapping[str, Collection[Any]]


class Sentences(NamedTuple):
    given: list[Sentence]
    offsets: np.ndarray
    columns: dict[str, list[Any]]  # Flat. The tokens are strings, or else feature dicts.
    vectors: np.ndarray  # [tokens, width]; the width is 0 if there are none.

    @property
    def are_dicts(self) -> bool:
        return bool(self.columns[TOKENS]) and isinstance(self.columns[TOKENS][0], Mapping | list)

    def column(self, name: str) -> pa.Array:
        """A column as strings. Only the tokens must be strings already."""
        cells = self.columns[name]
        with suppress(pa.ArrowException, OverflowError, UnicodeEncodeError):
            if (strings := pa.array(cells, pa.large_string())).null_count == 0:
                return strings
        kinds = str if name == TOKENS else str | int | float | np.generic | None
        for position, cell in enumerate(cells):
            if not isinstance(cell, kinds):
                raise InputError(f"{where(self.offsets, position)}: {name} must hold strings; got {cell!r:.60}.")
        return packed(map(str, cells))


def read_sentences(given: object) -> Sentences:
    """Each sentence is a list of tokens, a list of feature dicts, or a dict of columns that has "tokens"."""
    table = as_rows(given)
    if isinstance(table, str) or not isinstance(table, Iterable):
        raise InputError(f"Give a list of sentences, each a list of tokens; got a {type(given).__name__}.")
    if isinstance(table, pd.DataFrame) and TOKENS not in table:
        raise InputError(f"Give a list of sentences, each a list of tokens; this table has no column {TOKENS!r}.")
    # Every column is a feature, and a table is likely to hold the tags too.
    if isinstance(table, pd.DataFrame) and not isinstance(given, Mapping) and set(table) - {TOKENS, VECTORS}:
        raise InputError(
            f"Give a list of sentences, such as table[{TOKENS!r}]. For more features, give a dict of those columns."
        )
    rows = as_list(table)
    if not rows or not isinstance(rows[0], Mapping):
        tokens, offsets = _flat(rows, TOKENS)
        return Sentences(rows, offsets, {TOKENS: tokens}, np.empty((len(tokens), 0), np.float32))
    names = list(dict.fromkeys([TOKENS, *rows[0]]))
    for row, sentence in enumerate(rows):
        if not isinstance(sentence, Mapping) or sentence.keys() != set(names):
            raise InputError(f"Sentence {row} must be a dict of the columns {', '.join(map(repr, names))}.")
    flat = {name: _flat([sentence[name] for sentence in rows], name) for name in names if name != VECTORS}
    offsets = flat[TOKENS][1]
    for name, (_, other) in flat.items():
        if len(uneven := np.flatnonzero(other != offsets)):
            raise InputError(f"Sentence {uneven[0] - 1}: the column {name!r} is not as long as the tokens.")
    vectors = _vectors(rows, offsets) if VECTORS in names else np.empty((offsets[-1], 0), np.float32)
    return Sentences(rows, offsets, {name: cells for name, (cells, _) in flat.items()}, vectors)


def _flat(rows: list[Any], name: str) -> tuple[list[Any], np.ndarray]:
    for kind in set(map(type, rows)):
        if issubclass(kind, str | bytes | Mapping | set) or not hasattr(kind, "__len__"):
            row = next(row for row, sentence in enumerate(rows) if type(sentence) is kind)
            raise InputError(f"Sentence {row} needs a list of {name}, one for each token; got {rows[row]!r:.60}.")
    return list(chain.from_iterable(rows)), offsets_of(map(len, rows))


def _vectors(rows: list[Any], offsets: np.ndarray) -> np.ndarray:
    blocks: list[np.ndarray] = []
    for row in np.flatnonzero(np.diff(offsets)).tolist():
        try:
            block = np.asarray(rows[row][VECTORS], np.float32)
        except (TypeError, ValueError) as error:
            raise InputError(f"Sentence {row}: the vectors are not an array of numbers ({error}).") from error
        if block.ndim != 2 or block.shape != (len(rows[row][TOKENS]), (blocks or [block])[0].shape[1]):
            raise InputError(f"Sentence {row}: vectors needs one row a token, all of one width; got {block.shape}.")
        if not np.isfinite(block).all():
            raise InputError(f"Sentence {row}: the vectors hold NaN or an infinity.")
        blocks.append(block)
    return np.concatenate(blocks) if blocks else np.empty((0, 0), np.float32)
