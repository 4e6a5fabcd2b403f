"""Numbers as features: one a row, a vector a row, or a sparse matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from generative.base import Model
from labeling_functions._runtime.errors import InputError
from taggers.features.matrix import FeatureBlock, Matrix
from taggers.features.named import is_missing

_MAX_MAGNITUDE = 1e60  # Training takes fourth powers.


@dataclass(frozen=True)
class Moments:
    """What some rows show of each entry of their numbers. Those of two sets of rows add up."""

    rows: int
    present: np.ndarray
    means: np.ndarray
    squares: np.ndarray  # Of the deviations from the mean.
    binary: np.ndarray
    gap_patterns: np.ndarray  # Equal for the entries that are missing on the same rows.

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        missing = np.isnan(values)
        present, patterns = len(values) - missing.sum(axis=0), np.zeros(values.shape[1], np.int64)
        gappy, seen = np.flatnonzero(present < len(values)), dict[bytes, int]()
        patterns[gappy] = [seen.setdefault(missing[:, entry].tobytes(), len(seen) + 1) for entry in gappy]
        means = np.nansum(values, axis=0) / np.maximum(present, 1)
        binary = ((values == 0) | (values == 1) | missing).all(axis=0)
        return cls(len(values), present, means, np.nansum((values - means) ** 2, axis=0), binary, patterns)

    def __add__(self, other: "Moments") -> "Moments":
        if self.present.any() and other.present.any():  # Blank cells have no width of their own.
            _check_width(len(other.means), len(self.means))
        present, step = self.present + other.present, other.means - self.means
        share = other.present / np.maximum(present, 1)
        squares = self.squares + other.squares + step**2 * self.present * share
        both = self.gap_patterns * (other.gap_patterns.max(initial=0) + 1) + other.gap_patterns
        patterns, binary = np.unique(both, return_inverse=True)[1], self.binary & other.binary
        return Moments(self.rows + other.rows, present, self.means + step * share, squares, binary, patterns)


class NumberColumn(Model):
    """A missing number takes the mean, and where training had some, a feature of its own says that it was missing.

    With `standardise`, numbers are centred, and divided by two standard deviations, which puts them on the scale of
    the 0/1 features that stay as they are. A vector is then shrunk to a typical length of one, to weigh as a text does.
    """

    def __init__(self, standardise: bool) -> None:
        self.standardise = standardise

    def count(self, cells: np.ndarray) -> Moments:
        return Moments.of(_numbers(cells, width=None))

    def fit_transform(self, cells: np.ndarray) -> list[FeatureBlock]:
        values = _numbers(cells, width=None)
        self.learn(Moments.of(values))
        return self._blocks(values)

    def transform(self, cells: np.ndarray) -> list[FeatureBlock]:
        return self._blocks(_numbers(cells, len(self.means_)))

    def names(self) -> list[str]:
        entries = [f"[{entry}]" for entry in range(len(self.means_))] if len(self.means_) != 1 else [""]
        return [*entries, *(f"{entries[entry]} is missing" for entry in self.gaps_)]

    def learn(self, seen: Moments) -> None:
        self.means_ = seen.means
        # Entries that are always missing together, as those of a vector are, share one feature.
        gappy = np.flatnonzero(seen.present < seen.rows)
        self.gaps_ = np.sort(gappy[np.unique(seen.gap_patterns[gappy], return_index=True)[1]])
        self.scales_ = np.ones(len(seen.means))
        if self.standardise:
            spreads = np.sqrt(seen.squares / np.maximum(seen.present, 1))
            varies = spreads > 1e-12 * np.abs(self.means_)
            self.scales_ = np.where(seen.binary, 1.0, 0.5 / np.where(varies, spreads, np.inf))
            self.scales_ /= max(1.0, float(np.linalg.norm(spreads * self.scales_)))

    def _blocks(self, values: np.ndarray) -> list[FeatureBlock]:
        missing = np.isnan(values)
        if missing.any():
            values = np.where(missing, self.means_, values)
        if self.standardise:
            values = (values - self.means_) * self.scales_
        return [FeatureBlock(values), FeatureBlock(sparse.csr_array(missing[:, self.gaps_], dtype=float))]


class SparseColumns(Model):
    """A sparse matrix, used as it is."""

    def count(self, cells: Matrix) -> list[int]:
        return [cells.shape[1]]

    def learn(self, widths: list[int]) -> None:
        self.width_ = widths[0]

    def fit_transform(self, cells: Matrix) -> list[FeatureBlock]:
        self.learn(self.count(cells))
        return self.transform(cells)

    def transform(self, cells: Matrix) -> list[FeatureBlock]:
        values = sparse.csr_array(cells, dtype=float)
        _check_width(values.shape[1], self.width_)
        if len(bad := np.flatnonzero(~np.isfinite(values.data))):
            row = np.searchsorted(values.indptr, bad[0], side="right") - 1
            raise InputError(f"Row {row} holds {values.data[bad[0]]}. A sparse matrix must hold finite numbers.")
        return [FeatureBlock(values)]

    def names(self) -> list[str]:
        return [f"[{entry}]" for entry in range(self.width_)]


def _numbers(cells: np.ndarray, width: int | None) -> np.ndarray:
    """A row of floats for each cell, with NaN for what is missing."""
    cells = np.asarray(cells)
    try:
        values = np.asarray(cells.tolist() if cells.dtype == object else cells, dtype=float)
        values = values[:, None] if values.ndim == 1 else values
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 2 or np.isnan(values).all():
        values = _cell_by_cell(cells, width)
    _check_width(values.shape[1], width)
    if (huge := (values > _MAX_MAGNITUDE) | (values < -_MAX_MAGNITUDE)).any():
        raise InputError(
            f"Row {huge.any(axis=1).argmax()} holds an infinite or huge number. Clip it, or leave it empty."
        )
    return values


def _cell_by_cell(cells: np.ndarray, width: int | None) -> np.ndarray:
    vectors = {row: _vector(cell, row) for row, cell in enumerate(cells) if not _is_blank(cell)}
    width = len(next(iter(vectors.values()), [0])) if width is None else width
    values = np.full((len(cells), width), np.nan)
    for row, vector in vectors.items():
        if len(vector) != width:
            raise InputError(f"Row {row} has {len(vector)} numbers, where other rows have {width}.")
        values[row] = vector
    return values


def _is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def _vector(cell: Any, row: int) -> np.ndarray:
    entries = cell if isinstance(cell, list | tuple | np.ndarray) else [cell]
    try:
        return np.array([np.nan if _is_blank(entry) else float(entry) for entry in entries])
    except (TypeError, ValueError):
        raise InputError(
            f"Row {row} should hold numbers, and holds {cell!r:.60}. "
            "Correct it, or read the column as text or as categorical."
        ) from None


def _check_width(width: int, expected: int | None) -> None:
    if expected is not None and width != expected:
        raise InputError(f"The model was trained on {expected} numbers a row, and these rows have {width}.")
