"""The model's features, learned from counts that add up over parts."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from generative.partition import Partition, total
from labeling_functions._runtime.errors import naming
from labeling_functions._runtime.partitions import Partitions
from taggers.classifier.log_linear import LogLinear
from taggers.features.counts import BoundedCounts
from taggers.features.joint import JointColumn, joint_features
from taggers.features.named import DictColumn
from taggers.features.ngrams import split_words
from taggers.features.numbers import Moments, NumberColumn, _numbers
from taggers.features.rows import RowFeatures, as_rows
from taggers.features.text import TextColumn, _counts, _idf, _texts

# A pair of words is one number: the first word's position plus one (0 is the start of a text), then the second's.
_PAIR_BASE = 1 << 31
_ROWS_TO_STANDARDISE = 2000


@dataclass(frozen=True)
class TextCounts:
    """How many rows hold each word, and each pair of those words."""

    rows: int
    words: BoundedCounts
    pairs: BoundedCounts

    @classmethod
    def of(cls, cells: Any, most: int) -> Self:
        rows, positions, words = split_words(_texts(cells))
        previous = np.where(np.diff(rows, prepend=-1) > 0, 0, np.roll(positions, 1).astype(np.int64) + 1)
        pairs, keys = pd.factorize(previous * _PAIR_BASE + positions)

        def counted(items: pa.Array, occurrences: np.ndarray) -> BoundedCounts:
            holding = _counts(rows, occurrences, (len(cells), len(items))).indices
            return BoundedCounts(items, np.bincount(holding, minlength=len(items)), most)

        return cls(len(cells), counted(words, positions), counted(pa.array(keys), pairs))

    def __add__(self, other: Self) -> "TextCounts":
        words = self.words + other.words
        return TextCounts(self.rows + other.rows, words, self._pairs_among(words) + other._pairs_among(words))

    def teach(self, reader: TextColumn) -> None:
        words = self.words.taken(reader._commonest(self.words.counts, at_least=1))
        pairs = self._pairs_among(words)
        pairs = pairs.taken(reader._commonest(pairs.counts, at_least=2))
        firsts, seconds = np.divmod(pairs.items.to_numpy(), _PAIR_BASE)
        reader.words_, base = words.items.to_pylist(), len(words.items) + 1
        reader.pairs_ = (firsts - 1) % base * base + seconds
        reader.term_idf_ = _idf(np.concatenate([words.counts, pairs.counts]), self.rows)
        reader._learn_grams(self.words.items, self.words.counts, self.rows)

    def _pairs_among(self, words: BoundedCounts) -> BoundedCounts:
        """The pairs of those words, numbered by them."""
        numbers = words.positions_of(self.words.items)
        firsts, seconds = np.divmod(self.pairs.items.to_numpy(), _PAIR_BASE)
        firsts, seconds = np.append(0, np.where(numbers < 0, -1, numbers + 1))[firsts], numbers[seconds]
        kept = (firsts >= 0) & (seconds >= 0)
        return BoundedCounts(pa.array((firsts * _PAIR_BASE + seconds)[kept]), self.pairs.counts[kept], self.pairs.most)


def learn_features(model: LogLinear, parts: Partitions[Partition], typical: Partitions[Partition]) -> Any:
    """What `model` would learn of the rows of `parts`. The kinds of the columns are told from the `typical` part."""
    if model.feature_function is not None:
        joint = JointColumn(model.max_features, len(model.classes_))
        _teach(joint, total(parts.results(_count_joint, joint, model)))
        return joint
    features = next(typical.results(_with_readers, model._row_features(standardise_arrays=True)))
    for reader, counts in zip(features.readers_.values(), total(parts.results(_count_columns, features)), strict=True):
        _teach(reader, counts)
    return features


def _with_readers(part: Partition, untaught: RowFeatures) -> RowFeatures:
    features = RowFeatures(**untaught.get_params())
    features._choose_readers(rows := as_rows(part.rows))
    if features.kinds_.get(None) == "sparse":
        features.readers_[None].width_ = rows.shape[1]
    if features.encoder_:
        features.encoder_.fit_transform(features._encoded_texts(rows)[:_ROWS_TO_STANDARDISE])
    return features


def _count_joint(part: Partition, joint: JointColumn, model: Any) -> BoundedCounts:
    return _count(joint, joint_features(model.feature_function, part.rows, model.classes_.tolist()))


def _count_columns(part: Partition, features: RowFeatures) -> Any:
    rows, counts = as_rows(part.rows), []
    if not rows.shape[0]:
        return None
    for name, reader in features.readers_.items():
        cells = features._cells(rows, name)
        with nullcontext() if name is None else naming(f"Column {name!r}"):
            counts.append(_count(reader, cells))
    return tuple(counts)


def _count(reader: Any, cells: Any) -> Any:
    if isinstance(reader, TextColumn):
        return TextCounts.of(cells, reader.max_features)
    if isinstance(reader, DictColumn):
        columns, names = pd.factorize(reader._flatten(cells)[0])
        return BoundedCounts.of_names(names, np.bincount(columns), reader.max_features)
    return Moments.of(_numbers(cells, width=None)) if isinstance(reader, NumberColumn) else None


def _teach(reader: Any, counts: Any) -> None:
    if isinstance(reader, TextColumn):
        counts.teach(reader)
    elif isinstance(reader, DictColumn):
        reader.names_ = counts.commonest(reader.max_features).names()
    elif isinstance(reader, NumberColumn):
        reader._learn(counts)
