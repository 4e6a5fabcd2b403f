"""The votes of many LFs on many rows."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import DTypeLike

from labeling_functions._runtime.any_frame import AnyFrame, as_pandas, as_rows
from labeling_functions._runtime.errors import InputError, LFError
from labeling_functions.matrices.base import BaseMatrix, distinct_names, require_same_classes, united_names
from labeling_functions.matrices.classes import ABSTAIN, MAX_CLASSES, ClassIndex, warn_of_dropped
from labeling_functions.matrices.display import vote_text
from labeling_functions.matrices.rows import conversion, long_form
from labeling_functions.matrices.rows.conversion import Column, Positions
from labeling_functions.matrices.rows.entries import Entries
from labeling_functions.matrices.rows.gold import RowGold
from labeling_functions.matrices.rows.summary import summarise
from labeling_functions.matrices.vote_kinds import VoteValue, written_vote

VoteTable: TypeAlias = np.ndarray | AnyFrame | Sequence[Sequence[VoteValue]]


class LabelMatrix(BaseMatrix):
    """Votes by row and LF, in memory that follows their number. `matrix[rows]` takes a slice, positions or a mask.

    Args:
        array: A column for each LF. Integers are class positions, with -1 to abstain; other values are read as an LF's.
            So where the classes are numbers, a table with gaps (floats, Int64 or objects) names them.
        classes: By default, the names or positions that occur.
        lf_names: By default a DataFrame's columns, or else lf0, lf1 and so on.

    Attributes:
        lf_names: The name of each LF.
        classes: The classes, in the order that positions refer to.
        failures: By LF name, the rows on which it failed while `apply` was counting that.

    >>> from weakly import LabelMatrix
    >>> votes = LabelMatrix([[1, -1], [0, 1], [-1, -1]], classes=["ham", "spam"], lf_names=["short", "prize"])
    >>> votes.covered.tolist()
    [True, True, False]
    >>> votes.ballots(1)
    {'short': 'ham', 'prize': 'spam'}
    """

    classes: list[Hashable]
    _entries: Entries

    def __init__(
        self, array: VoteTable, classes: Iterable[Hashable] | None = None, lf_names: Iterable[str] | None = None
    ) -> None:
        array = as_rows(array, vectors=False)
        index = None if classes is None else ClassIndex(classes)
        cells = _as_table(array, names_bools=index is not None and bool in map(type, index.classes))
        n_rows, n_lfs = cells.shape
        if lf_names is None:
            lf_names = array.columns if isinstance(array, pd.DataFrame) else (f"lf{j}" for j in range(n_lfs))
        self.lf_names = distinct_names(lf_names)
        if len(self.lf_names) != n_lfs:
            raise InputError(f"There are {len(self.lf_names)} LF names for {n_lfs} columns of votes.")
        index = ClassIndex(_classes_in(cells)) if index is None else index
        self.classes, self.failures = index.classes, {}
        if cells.dtype.kind in "iuf":
            self._entries = conversion.from_numbers(cells, self.lf_names, index, isinstance(array, np.ndarray))
            if classes is None and cells.dtype.kind == "f" and np.isnan(cells).any():  # Then -1 need not be a gap.
                warn_of_dropped(int((cells == ABSTAIN).sum()), "votes")
        else:
            rows, lfs = np.indices(cells.shape).reshape(2, -1)
            self._entries = conversion.from_values(rows, lfs, cells.ravel().tolist(), n_rows, self.lf_names, index)

    @classmethod
    def from_votes(
        cls,
        rows: Positions,
        lfs: Positions,
        values: Column,
        *,
        n_rows: int,
        lf_names: Iterable[str],
        classes: Iterable[Hashable],
    ) -> Self:
        """From parallel sequences with an item for each vote, in any order.

        Args:
            rows: The position of each vote's row.
            lfs: The position of each vote's LF.
            values: An integer array of class positions, or a list of whatever the LFs returned.
            n_rows: The number of rows, with or without votes.
            lf_names: The name of each LF.
            classes: The classes.

        >>> LabelMatrix.from_votes([1], [0], ["b"], n_rows=2, lf_names=["rule"], classes=["a", "b"]).to_numpy().tolist()
        [[-1], [1]]
        """
        rows, lfs, values = map(as_pandas, (rows, lfs, values))
        names, index = distinct_names(lf_names), ClassIndex(classes)
        return cls._of(conversion.from_values(rows, lfs, values, n_rows, names, index), names, index.classes)

    @classmethod
    def from_triples(
        cls,
        items: Column,
        sources: Column,
        labels: Column,
        *,
        classes: Iterable[Hashable] | None = None,
        order: Column | None = None,
    ) -> Self:
        """From (item, source, label) columns, as crowd votes come.

        Args:
            items: What each vote is on.
            sources: Who gave it. Each source becomes an LF.
            labels: The vote.
            classes: By default the labels that occur, sorted.
            order: The item of each row; by default, in order of first appearance.

        >>> votes = LabelMatrix.from_triples(["q7", "q2", "q7"], ["w1", "w1", "w2"], ["yes", "no", "no"])
        >>> votes.ballots(0)
        {'w1': 'yes', 'w2': 'no'}
        """
        items, sources, labels, order = map(as_pandas, (items, sources, labels, order))
        if not len(items) == len(sources) == len(labels):
            raise InputError("items, sources and labels must be equally long.")
        rows, row_items = conversion.number(items, "item", order)
        lfs, names = conversion.number(sources, "source")
        labels = pd.Series(labels)
        index = ClassIndex(conversion.classes_named_in(labels) if classes is None else classes)
        try:
            values = conversion.positions_if_plain(labels, index)
            return cls.from_votes(rows, lfs, values, n_rows=len(row_items), lf_names=names, classes=index.classes)
        except LFError as error:
            raise InputError(f"Source {error.lf!r} on item {str(row_items[error.row])!r}: {error.cause}") from None

    @classmethod
    def from_arrow(cls, table: pa.Table) -> Self:
        """The inverse of `to_arrow`.

        Args:
            table: What it gave, with its metadata.
        """
        entries, lf_names, classes, failures = long_form.from_table(table)
        matrix = cls._of(entries, lf_names, classes)
        matrix.failures = failures
        return matrix

    @classmethod
    def hstack(cls, parts: Sequence[Self]) -> Self:
        """The votes of more LFs on the same rows.

        Args:
            parts: Matrices with the same rows and classes, and no LF in common.
        """
        joined, n_rows = cls.vstack(parts), len(parts[0])
        if len(lengths := set(map(len, parts))) > 1:
            raise InputError(f"hstack needs matrices with the same rows; got {sorted(lengths)} rows.")
        distinct_names(name for matrix in parts for name in matrix.lf_names)
        entries = joined._entries
        joined._entries = Entries.from_unsorted(n_rows, entries.rows() % max(n_rows, 1), *entries.arrays()[1:])
        return joined

    @classmethod
    def vstack(cls, parts: Sequence[Self]) -> Self:
        """The rows of each matrix in turn.

        Args:
            parts: Matrices with the same classes. LFs of the same name are one LF.
        """
        require_same_classes([matrix.classes for matrix in parts])
        names = united_names(parts)
        entries = Entries.concatenate([matrix.with_lfs(names)._entries for matrix in parts])
        return cls._of(entries, names, parts[0].classes)._with_failures_of(parts)

    @classmethod
    def _of(cls, entries: Entries, lf_names: Iterable[str], classes: Iterable[Hashable]) -> Self:
        matrix = cls.__new__(cls)
        matrix._entries, matrix.lf_names, matrix.classes = entries, list(lf_names), list(classes)
        matrix.failures = {}
        return matrix

    def _with_failures_of(self, matrices: Sequence[Self]) -> Self:
        totals = sum((Counter(matrix.failures) for matrix in matrices), Counter())
        self.failures = {name: totals[name] for name in self.lf_names if totals[name]}
        return self

    def __len__(self) -> int:
        return self._entries.n_rows

    def __repr__(self) -> str:
        votes = self._entries.opens_vote().sum()
        return f"<LabelMatrix: {len(self):,} rows, {len(self.lf_names):,} LFs, {votes:,} votes>"

    def _in_words(self, row: int) -> dict[str, str]:
        return {name: vote_text(vote) for name, vote in self.ballots(row).items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LabelMatrix):
            return NotImplemented
        ours, theirs = self._entries.arrays(), other._entries.arrays()
        same_outline = (self.lf_names, self.classes, len(ours)) == (other.lf_names, other.classes, len(theirs))
        return same_outline and all(map(np.array_equal, ours, theirs))

    def __getitem__(self, rows: slice | Positions) -> Self:
        """The rows that a slice, an array of positions or a mask picks."""
        if isinstance(rows, tuple) and len(rows) == 2 and rows[1] is Ellipsis:  # As scikit-learn asks for them.
            rows = rows[0]
        if isinstance(rows, slice) and (picked := range(len(self))[rows]).step == 1:
            entries = self._entries.row_range(picked.start, picked.start + len(picked))
        elif isinstance(rows, slice) or (np.ndim(rows) == 1 and not isinstance(rows, tuple)):
            entries = self._entries.take_rows(np.arange(len(self))[rows])
        else:
            raise InputError("Pick rows with a slice, a list of positions or a mask; for one row, use ballots(row).")
        return self._of(entries, self.lf_names, self.classes)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """As `to_numpy`, or the votes in words if some are richer. scikit-learn's splitters look at `y` this way."""
        if self._entries.kinds is None:
            return self.to_numpy().astype(dtype or int, copy=False)
        rows = map(self._in_words, range(len(self)))
        return np.array([[row.get(name, "") for name in self.lf_names] for row in rows], dtype or object)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of LFs."""
        return len(self), len(self.lf_names)

    @property
    def covered(self) -> np.ndarray:
        """Whether each row has a vote."""
        return self._entries.offsets[1:] > self._entries.offsets[:-1]

    def with_lfs(self, names: Iterable[str]) -> Self:
        """The votes of some LFs.

        Args:
            names: Those LFs, in the order wanted. One that the matrix lacks abstains on every row.
        """
        wanted = {name: position for position, name in enumerate(distinct_names(names))}
        new_positions = np.array([wanted.get(name, -1) for name in self.lf_names], np.int32)
        return self._of(self._entries.renumbered(new_positions), wanted, self.classes)._with_failures_of([self])

    def ballots(self, row: int) -> dict[str, VoteValue]:
        """The votes on one row, by LF name.

        Args:
            row: Its position.
        """
        if not -len(self) <= row < len(self):
            raise InputError(f"There is no row {row}: the matrix has {len(self):,} rows.")
        entries = self._entries.take_rows(np.array([row % len(self)]))
        lines = zip(*(column.tolist() for column in (entries.lfs, entries.labels, *entries.details())), strict=True)
        return {
            self.lf_names[lf]: written_vote(kind, [(label, weight) for _, label, _, weight in marks], self.classes)
            for (lf, kind), marks in groupby(lines, key=lambda line: (line[0], line[2]))
        }

    def summary(self, gold: RowGold | None = None) -> pd.DataFrame:
        """A line for each LF: the `classes` that it votes for, its `votes`, and three shares of all rows.

        `coverage`: it votes. `overlap`: another LF votes too. `conflict`: it votes, and the row's votes disagree.

        Args:
            gold: A class, a list of classes or None for each row. It adds `correct`, `incorrect`, `precision`, and
                `recall` among the rows of the classes that the LF votes for.

        >>> LabelMatrix([[1], [1], [-1], [-1]], classes=["ham", "spam"]).summary().coverage.tolist()
        [0.5]
        """
        table = summarise(self._entries, self.lf_names, self.classes, gold)
        if self.failures:
            table["failures"] = [self.failures.get(name, 0) for name in self.lf_names]
        return table

    def to_numpy(self) -> np.ndarray:
        """Class positions by row and LF, with -1 for no vote. Only plain votes fit in such an array."""
        entries = self._entries
        if entries.kinds is not None:
            entry = np.argmax((entries.kinds > 0) | (entries.weights != 1))
            name, row = self.lf_names[entries.lfs[entry]], int(entries.rows()[entry])
            raise InputError(
                f"LF {name!r} voted {self.ballots(row)[name]!r} on row {row}, which an array of class positions "
                "cannot hold. Leave that LF out (with_lfs), or use to_arrow()."
            )
        array = np.full(self.shape, ABSTAIN)
        array[entries.rows(), entries.lfs] = entries.labels
        return array

    def to_arrow(self) -> pa.Table:
        """The columns row, lf and label (and kind and weight for richer votes), from which nothing is lost."""
        return long_form.to_table(self._entries, self.lf_names, self.classes, self.failures)


def entries_of(matrix: LabelMatrix) -> Entries:
    """A matrix's own arrays, which must not be changed."""
    return matrix._entries


def matrix_of(entries: Entries, lf_names: Iterable[str], classes: Iterable[Hashable]) -> LabelMatrix:
    """The inverse of `entries_of`. Nothing is checked or copied."""
    return LabelMatrix._of(entries, lf_names, classes)


def in_class_order(matrix: LabelMatrix, classes: Sequence[Hashable]) -> LabelMatrix:
    """The same votes, with the same classes listed in another order."""
    entries, places = matrix._entries, {name: position for position, name in enumerate(classes)}
    labels = np.array([places[name] for name in matrix.classes])[entries.labels]
    order = np.argsort(labels, kind="stable")
    columns = (column[order] for column in (entries.rows(), entries.lfs, labels, *entries.details()))
    return matrix_of(Entries.from_unsorted(len(matrix), *columns), matrix.lf_names, classes)


def _as_table(array: VoteTable, names_bools: bool) -> np.ndarray:
    if isinstance(array, LabelMatrix):
        raise InputError("These votes are a LabelMatrix already.")
    if hasattr(array, "tocsr"):
        raise InputError("In a SciPy sparse matrix, class 0 looks like no vote. Use LabelMatrix.from_votes.")
    if isinstance(array, list | tuple) and all(isinstance(row, list | tuple) for row in array):
        if len(widths := {len(row) for row in array}) > 1:
            raise InputError(f"Each row needs a cell for each LF, but their lengths are {sorted(widths)}.")
        kinds = {type(cell) for row in array for cell in row}
        if not all(issubclass(kind, int | float | np.number) for kind in kinds) or (bool in kinds and names_bools):
            return np.fromiter((cell for row in array for cell in row), object).reshape(len(array), -1)
    if isinstance(array, pd.DataFrame) and any(
        isinstance(dtype, pd.api.extensions.ExtensionDtype) for dtype in array.dtypes
    ):
        array = array.astype(object)  # Or what Int64 and categories become would depend on whether there is a gap.
    cells = np.asarray(array)
    if cells.ndim != 2:
        raise InputError(
            f"The votes must be a table with a column for each LF; got the shape {cells.shape}. "
            "Reshape your data: one LF's votes are a column, and one row's a line."
        )
    if cells.dtype.kind == "c":
        raise InputError("Complex data not supported: a vote is a class or its position.")
    return cells


def _classes_in(cells: np.ndarray) -> Iterable[Hashable]:
    if cells.dtype.kind not in "iuf":
        return conversion.classes_named_in(pd.Series(cells.ravel()))
    return range(int(min(np.nanmax(cells, initial=1), MAX_CLASSES - 1)) + 1)
