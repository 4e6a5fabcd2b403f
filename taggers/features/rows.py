"""Tells what kind of input the rows are, and sends each column to the features of its kind."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from contextlib import nullcontext
from copy import copy
from itertools import chain
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from generative.base import Model
from generative.partition import total
from labeling_functions._runtime.any_frame import AnyFrame, as_rows
from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming, require_one_of, suggestion
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.base.frames import as_frame
from labeling_functions.pretrained.checkpoints import ModelName
from taggers.encoders.encoder import ENCODER_FEATURE, Encoder
from taggers.features.matrix import FeatureBlock, FeatureMatrix, Matrix
from taggers.features.named import CategoryColumn, DictColumn
from taggers.features.numbers import NumberColumn, SparseColumns
from taggers.features.text import TextColumn, as_texts

KINDS = ("text", "numeric", "categorical", "vector", "dict")
Columns = Mapping[Any, str | None] | list[Any] | None
# Texts, dicts, rows of numbers, a table, or whatever a feature function reads.
Inputs: TypeAlias = Iterable[object] | AnyFrame | sparse.sparray | sparse.spmatrix
# An array has an entry for each row: a cell, or a row of numbers.
Table: TypeAlias = np.ndarray | pd.DataFrame | sparse.sparray | sparse.spmatrix
ColumnReader = TextColumn | DictColumn | NumberColumn | SparseColumns

_CELLS_INSPECTED = 2000
_MAX_CATEGORIES, _MAX_WORDS_IN_CATEGORY = 100, 2.5
# Beside tf-idf, whose length is one. Longer vectors drown out the words, which are the better guide on some sets.
_VECTOR_LENGTH = 0.5


class RowFeatures(Model):
    """The features of a table's `columns`, or of an input that is one column in itself (kept under the name None).

    An `encoder`'s vector comes last, and is that of all the row's text columns together.
    """

    encoder_: Encoder | None = None

    def __init__(
        self, columns: Columns, max_features: int, standardise_arrays: bool = False, encoder: ModelName | None = None
    ) -> None:
        self.columns = columns
        self.max_features = max_features
        self.standardise_arrays = standardise_arrays
        self.encoder = encoder

    def fit(self, shards: Partitions[Inputs]) -> None:
        """Learn from counts that add up over `shards`. The kinds of the columns are told from the first."""
        self._restore(next(shards[:1].results(_initial_state, self)))
        for reader, counts in zip(self.readers_.values(), total(shards.results(_count_columns, self)), strict=True):
            reader.learn(counts)

    def fit_transform(self, X: Inputs) -> FeatureMatrix:
        self._choose_readers(table := as_table(X))
        return self._read(table, "fit_transform")

    def transform(self, X: Inputs) -> FeatureMatrix:
        is_one_row = isinstance(X, Mapping) and self.kinds_ == {None: "dict"}
        table = as_table([X] if is_one_row else X)
        reads_dicts = list(self.kinds_.values()) == ["dict"]
        if not reads_dicts and isinstance(table, np.ndarray) and table.size and isinstance(table.flat[0], Mapping):
            table = as_frame(table.tolist())
        is_numeric = not isinstance(table, pd.DataFrame) and table.dtype.kind in "biuf" and table.shape[0]
        if is_numeric and None in self.kinds_ and hasattr(self, "n_features_in_"):
            _check_shape(table.shape, self.n_features_in_)
        return self._read(table, "transform")

    @property
    def n_features_in_(self) -> int:
        """Texts and dicts have no columns, and so no such attribute."""
        match self.readers_.get(None):
            case None:
                return len(self.readers_)
            case NumberColumn() as numbers:
                return len(numbers.means_)
            case SparseColumns() as columns:
                return columns.width_
        raise AttributeError("n_features_in_")

    def names(self) -> list[str]:
        names = []
        for column, reader in self.readers_.items():
            if self.kinds_[column] in ("text", "dict"):
                prefix = f"{column}: " if len(self.readers_) > 1 else ""
            else:
                prefix = "x" if column is None else str(column)
            names += [prefix + name for name in reader.names()]
        return names + [ENCODER_FEATURE] * (self.encoder_.width if self.encoder_ else 0)

    def _choose_readers(self, X: Table) -> None:
        self.kinds_ = self._table_kinds(X) if isinstance(X, pd.DataFrame) else self._single_kind(X)
        self.readers_ = {name: self._reader(kind, name) for name, kind in self.kinds_.items()}
        if self.encoder is not None and "text" in self.kinds_.values():
            self.encoder_ = Encoder(self.encoder, _VECTOR_LENGTH)
        elif self.encoder is not None:
            warnings.warn("The encoder is not used, because the model reads no text.", WeaklyWarning, stacklevel=2)

    def _by_column(self, X: Table, method: str) -> list[Any]:
        """What `method` of each column's reader gives for its cells."""
        results = []
        for name, reader in self.readers_.items():
            cells = self._cells(X, name)
            with nullcontext() if name is None else naming(f"Column {name!r}"):
                results.append(getattr(reader, method)(cells))
        return results

    def _read(self, X: Table, method: str) -> FeatureMatrix:
        blocks = list(chain.from_iterable(self._by_column(X, method)))
        if self.encoder_:
            blocks.append(
                FeatureBlock(getattr(self.encoder_, method)(self._encoded_texts(X)).astype(float), is_encoded=True)
            )
        return FeatureMatrix(blocks)

    def _encoded_texts(self, X: Table) -> list[str]:
        columns = [as_texts(self._cells(X, name)) for name, kind in self.kinds_.items() if kind == "text"]
        return ["\n".join(texts) for texts in zip(*columns, strict=True)]

    def _cells(self, X: Table, name: Hashable) -> Matrix:
        kind, is_table = self.kinds_[name], isinstance(X, pd.DataFrame)
        if is_table and name is not None:
            return _column(X, name)
        if len(self.kinds_) > 1:
            raise InputError(f"The model reads the columns {list(self.kinds_)}. Give it a DataFrame that has them.")
        if is_table and kind in ("text", "dict", "categorical") and X.shape[1] != 1:
            raise InputError(f"The model was trained on one unnamed {kind} column. Give it that column alone.")
        cells = X
        if isinstance(X, pd.DataFrame):
            cells = X.iloc[:, 0].to_numpy() if X.shape[1] == 1 else X.to_numpy()
        if kind == "sparse":
            return cells if sparse.issparse(cells) else NumberColumn(False).fit_transform(cells)[0].values
        if kind in ("numeric", "vector"):
            return cells if isinstance(cells, np.ndarray) else cells.toarray()
        if cells.ndim != 1:
            raise InputError(f"The model was trained on {kind}, and got a matrix.")
        return cells

    def _table_kinds(self, frame: pd.DataFrame) -> dict[Hashable, str]:
        wanted: Any = list(frame.columns) if self.columns is None else self.columns
        wanted = (
            wanted if isinstance(wanted, Mapping) else dict.fromkeys([wanted] if isinstance(wanted, str) else wanted)
        )
        if not wanted:
            raise InputError("There are no columns for the model to read.")
        for name, kind in wanted.items():
            require_one_of(f"The kind of column {name!r}", kind, [*KINDS, None])
        return {name: kind or _column_kind(frame, name, alone=len(wanted) == 1) for name, kind in wanted.items()}

    def _single_kind(self, X: Table) -> dict[Hashable, str]:
        if self.columns is not None:
            raise InputError("`columns` names the columns of a DataFrame. Give a DataFrame, or leave `columns` out.")
        if sparse.issparse(X):
            return {None: "sparse"}
        return {None: "vector" if X.ndim == 2 else _kind_of(_inspected(X))}

    def _reader(self, kind: str, name: Hashable) -> ColumnReader:
        if kind in ("numeric", "vector"):
            return NumberColumn(standardise=name is not None or self.standardise_arrays)
        if kind == "sparse":
            return SparseColumns()
        if kind == "text":
            return TextColumn(self.max_features)
        return (CategoryColumn if kind == "categorical" else DictColumn)(self.max_features)


def _initial_state(X: Inputs, unfitted: RowFeatures) -> dict[str, Any]:
    """The state of `unfitted` with a reader for each column, and its encoder standardised."""
    features, table = copy(unfitted), as_table(X)
    features._choose_readers(table)
    if features.encoder_:
        texts = features._encoded_texts(table)
        features.encoder_.fit_transform(texts[:: max(1, len(texts) // _CELLS_INSPECTED)])
    return features._state()


def _count_columns(X: Inputs, features: RowFeatures) -> tuple[Any, ...]:
    return tuple(features._by_column(as_table(X), "count"))


def as_table(X: Inputs) -> Table:
    X = as_rows(X)
    if isinstance(X, pd.DataFrame) or sparse.issparse(X):
        return X
    if isinstance(X, str | bytes) or not (hasattr(X, "__iter__") or hasattr(X, "__array__")):
        raise InputError(f"X must hold many rows, and is one {type(X).__name__}. For one row, put it in a list.")
    rows = np.asarray(X) if hasattr(X, "__array__") else np.fromiter(X, object)
    if rows.ndim not in (1, 2):
        raise InputError(f"X must have one or two dimensions; it has {rows.ndim}. Flatten each row.")
    if rows.dtype.kind == "c":
        raise InputError("Complex data not supported. Give the real and imaginary parts as columns of their own.")
    if rows.shape[1:] == (0,):
        raise InputError(f"X has 0 feature(s) (shape={rows.shape}) while a minimum of 1 is required.")
    return rows[:, 0] if rows.ndim == 2 and rows.shape[1] == 1 and rows.dtype.kind in "OU" else rows


def _check_shape(shape: tuple[int, ...], width: int) -> None:
    """In scikit-learn's words, which its users and its checks know."""
    if len(shape) == 1 and width > 1:
        raise InputError(f"X is flat, and the model reads {width} numbers a row. Reshape your data: one row is [row].")
    if len(shape) == 2 and shape[1] != width:
        raise InputError(f"X has {shape[1]} features, but LogLinear is expecting {width} features as input.")


def _column(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
    if name not in frame.columns:
        raise InputError(f"The model reads the column {name!r}, which is not there. {suggestion(name, frame.columns)}")
    if frame[name].ndim != 1:
        raise InputError(f"Several columns are named {name!r}. Rename or drop all but one.")
    return frame[name].to_numpy()


def _inspected(cells: np.ndarray) -> np.ndarray:
    present = cells[~pd.isna(cells)]
    return present[:: max(1, len(present) // _CELLS_INSPECTED)]


def _kind_of(cells: np.ndarray) -> str:
    if any(isinstance(cell, Mapping | set | frozenset) for cell in cells):
        return "dict"
    if lists := [cell for cell in cells if isinstance(cell, list | tuple | np.ndarray)]:
        return "text" if all(isinstance(item, str) for cell in lists for item in cell) else "vector"
    return "numeric" if len(cells) and all(isinstance(cell, Number | np.bool_) for cell in cells) else "text"


def _column_kind(frame: pd.DataFrame, name: Hashable, alone: bool) -> str:
    """Strings are numeric if all are numbers, and beside other columns categorical if they are short and few."""
    cells = _inspected(_column(frame, name))
    if isinstance(frame[name].dtype, pd.CategoricalDtype):
        return "categorical"
    if cells.dtype.kind in "mM":
        raise InputError(f"Column {name!r} holds dates or times. Turn them into numbers or categories first.")
    kind = _kind_of(cells)
    if kind != "text" or not all(map(pd.api.types.is_scalar, cells)):
        return kind
    values = {str(cell).strip() for cell in cells} - {""}
    if values and pd.to_numeric(pd.Series(list(values)), errors="coerce").notna().all():
        return "numeric"
    short = sum(len(value.split()) for value in values) <= _MAX_WORDS_IN_CATEGORY * len(values)
    return "categorical" if short and not alone and len(values) <= _MAX_CATEGORIES else "text"
