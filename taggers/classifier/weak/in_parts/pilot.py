"""A bounded share of the rows, which the classifier's own steps can use as if their features were here."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from generative.partition import Partition, total
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.targets import read_targets
from taggers.classifier.weak.in_parts.products import DistantFeatures, Narrowed, block_starts
from taggers.classifier.weak.triggers import find_triggers, fired_lines, meetings, without_columns
from taggers.features.matrix import FeatureMatrix
from taggers.features.rows import as_rows


class _Chosen(NamedTuple):
    number: int
    rows: np.ndarray
    votes: Any
    gold: np.ndarray
    shape: tuple[int, int]  # The width of the features, and their lines for each row.


@dataclass(frozen=True)
class _Piece:
    chosen: _Chosen
    features: FeatureMatrix


class Pilot:
    """A `share` of the parts' rows. Their votes and gold come here, and their features stay where they are."""

    def __init__(self, parts: Partitions[Partition], share: float, model: LogLinear, supervised: bool) -> None:
        self._pieces = parts.map(_piece, share, model, supervised)
        chosen = list(self._pieces.results(_chosen))
        bounds = pairwise(accumulate((len(some.rows) for some in chosen), initial=0))
        self.places = {some.number: slice(*pair) for some, pair in zip(chosen, bounds, strict=True)}
        self.rows = {some.number: some.rows for some in chosen}
        self.votes: Any = None if supervised else LabelMatrix.vstack([some.votes for some in chosen])
        self.gold = np.concatenate([some.gold for some in chosen])
        self._width, self._lines = chosen[0].shape

    def features(self, triggers: np.ndarray | None = None) -> Any:
        narrowed = self._pieces.map(_narrowed, triggers)
        return DistantFeatures(narrowed, self.places, self._width, self._lines, np.arange(len(self.gold)))

    def triggers(self) -> np.ndarray:
        fired = fired_lines(self.votes, self._lines)
        met, present = total(self._pieces.results(_meetings, fired, self.places))
        return find_triggers(met, present.toarray()[0], fired.sum(axis=0) / fired.shape[0])


def gold_targets(part: Partition, model: LogLinear) -> np.ndarray:
    """NaN on the rows that have no gold."""
    if part.gold is None or not len(part.gold):
        return np.full((count_rows(part), len(model.classes_)), np.nan)
    return read_targets(part.gold, model.classes_.tolist(), model.multi_label)[1]


def count_rows(part: Partition) -> int:
    return part.rows.shape[0] if sparse.issparse(part.rows) else len(part.rows)


def less_triggers(features: FeatureMatrix, triggers: np.ndarray) -> FeatureMatrix:
    """As `without_triggers`, for the columns that were found to be triggers in other rows."""
    blocks, starts = list(features.blocks), block_starts(features)
    for at, block in enumerate(blocks):
        if block.is_encoded:
            blocks[at] = block.emptied()
        elif block.words is not None:
            is_trigger = (block.words >= 0) & np.isin(block.words + starts[at - 1], triggers)
            blocks[at] = without_columns(block, np.flatnonzero(is_trigger))
        elif sparse.issparse(block.values):
            blocks[at] = without_columns(block, triggers - starts[at])
    return FeatureMatrix(blocks, features.lines)


def _piece(part: Partition, share: float, model: LogLinear, supervised: bool) -> _Piece:
    gold = gold_targets(part, model)
    drawn = np.random.default_rng([model.seed, part.number]).random(len(gold)) < share
    rows = np.flatnonzero(drawn & ~np.isnan(gold[:, 0]) if supervised else drawn)
    inputs = as_rows(part.rows)
    try:
        features = model._features(inputs.iloc[rows] if isinstance(inputs, pd.DataFrame) else inputs[rows])
    except InputError:
        model._features(inputs)  # The same error, with the row's own number.
        raise
    votes = None if supervised else part.votes[rows]
    return _Piece(_Chosen(part.number, rows, votes, gold[rows], (features.width, features.lines)), features)


def _chosen(piece: _Piece) -> _Chosen:
    return piece.chosen


def _narrowed(piece: _Piece, triggers: np.ndarray | None) -> Narrowed:
    features = piece.features if triggers is None else less_triggers(piece.features, triggers)
    return Narrowed.of(piece.chosen.number, features)


def _meetings(piece: _Piece, fired: sparse.csr_array, places: dict[int, slice]) -> tuple[Any, Any]:
    """For the sparse features. A word's character n-grams go with the word, so they are not counted."""
    place, lines = places[piece.chosen.number], piece.features.lines
    counted = [
        (block if sparse.issparse(block.values) and block.expansion is None else block.emptied()).values
        for block in piece.features.blocks
    ]
    met, present = meetings(sparse.hstack(counted, format="csr"), fired[place.start * lines : place.stop * lines])
    return met, sparse.csr_array(present[None])
