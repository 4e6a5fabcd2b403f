"""The votes of many LFs on many rows."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions._runtime.errors import InputError, LFError
from labeling_functions.matrices.classes import ABSTAIN, MAX_CLASSES, ClassIndex
from labeling_functions.matrices.display import matrix_html, vote_text
from labeling_functions.matrices.rows import collecting, long_form
from labeling_functions.matrices.rows.entries import Entries
from labeling_functions.matrices.rows.summary import summarise
from labeling_functions.matrices.rows.vote_kinds import written_vote


class LabelMatrix:
    """Votes by row and LF, in memory that follows the votes cast.

    `array` has a column for each LF. Numbers in it are class positions, with -1 for no vote; any other
    values are read as what an LF would return. A DataFrame's column names become the LFs' names.
    `failures` counts, by LF name, the rows on which an LF raised while `apply` was tolerating that.

    >>> votes = LabelMatrix([[1, -1], [0, 1], [-1, -1]], classes=["ham", "spam"], lf_names=["short", "prize"])
    >>> votes.covered.tolist()
    [True, True, False]
    >>> votes.ballots(1)
    {'short': 'ham', 'prize': 'spam'}
    """

    lf_names: list[str]
    classes: list[Hashable]
    failures: dict[str, int]
    _entries: Entries

    def __init__(
        self, array: Any, classes: Iterable[Hashable] | None = None, lf_names: Iterable[str] | None = None
    ) -> None:
        cells = _as_table(array)
        n_rows, n_lfs = cells.shape
        if lf_names is None:
            lf_names = array.columns if isinstance(array, pd.DataFrame) else (f"lf{j}" for j in range(n_lfs))
        self.lf_names = _distinct_names(lf_names)
        if len(self.lf_names) != n_lfs:
            raise InputError(f"There are {len(self.lf_names)} LF names for {n_lfs} columns of votes.")
        index = ClassIndex(_classes_in(cells) if classes is None else classes)
        self.classes, self.failures = index.classes, {}
        if cells.dtype.kind in "iuf":
            self._entries = collecting.from_positions(cells, self.lf_names, len(index))
        else:
            rows, lfs = np.indices(cells.shape).reshape(2, -1)
            self._entries = collecting.from_values(rows, lfs, cells.ravel().tolist(), n_rows, self.lf_names, index)

    @classmethod
    def from_votes(
        cls, rows: Any, lfs: Any, values: Any, *, n_rows: int, lf_names: Iterable[str], classes: Iterable[Hashable]
    ) -> Self:
        """From parallel sequences of row positions, LF positions and votes, in any order.

        `values` is an integer array of class positions, or a list of whatever the LFs returned.

        >>> LabelMatrix.from_votes([1], [0], ["b"], n_rows=2, lf_names=["rule"], classes=["a", "b"]).to_numpy().tolist()
        [[-1], [1]]
        """
        names, index = _distinct_names(lf_names), ClassIndex(classes)
        return cls._of(collecting.from_values(rows, lfs, values, n_rows, names, index), names, index.classes)

    @classmethod
    def from_triples(
        cls, items: Any, sources: Any, labels: Any, *, classes: Iterable[Hashable] | None = None, order: Any = None
    ) -> Self:
        """From (item, source, label) columns, as crowd votes come.

        There is a row for each item of `order`; without it, for each item in order of first appearance.

        >>> votes = LabelMatrix.from_triples(["q7", "q2", "q7"], ["w1", "w1", "w2"], ["yes", "no", "no"])
        >>> votes.ballots(0)
        {'w1': 'yes', 'w2': 'no'}
        """
        if not len(items) == len(sources) == len(labels):
            raise InputError("items, sources and labels must be equally long.")
        rows, row_items = collecting.number(items, "item", order)
        lfs, names = collecting.number(sources, "source")
        labels = pd.Series(labels)
        index = ClassIndex(collecting.classes_named_in(labels) if classes is None else classes)
        try:
            values = collecting.positions_if_plain(labels, index)
            return cls.from_votes(rows, lfs, values, n_rows=len(row_items), lf_names=names, classes=index.classes)
        except LFError as error:
            raise InputError(f"Source {error.lf!r} on item {str(row_items[error.row])!r}: {error.cause}") from None

    @classmethod
    def from_arrow(cls, table: pa.Table) -> Self:
        """The inverse of `to_arrow`."""
        entries, lf_names, classes, failures = long_form.from_table(table)
        matrix = cls._of(entries, lf_names, classes)
        matrix.failures = failures
        return matrix

    @classmethod
    def hstack(cls, parts: Sequence[Self]) -> Self:
        """The votes of more LFs on the same rows."""
        classes = _shared_classes(parts)
        if len(lengths := {len(part) for part in parts}) > 1:
            raise InputError(f"hstack needs matrices with the same rows; got {sorted(lengths)} rows.")
        names = _distinct_names(name for part in parts for name in part.lf_names)
        joined = cls.vstack(parts)._entries
        rows = joined.rows() % max(len(parts[0]), 1)
        return cls._of(
            Entries.from_unsorted(len(parts[0]), rows, *joined.arrays()[1:]), names, classes
        )._with_failures_of(parts)

    @classmethod
    def vstack(cls, parts: Sequence[Self]) -> Self:
        """The rows of each matrix in turn. LFs of the same name are the same LF."""
        classes = _shared_classes(parts)
        names = list(dict.fromkeys(name for part in parts for name in part.lf_names))
        return cls._of(
            Entries.concatenate([part.with_lfs(names)._entries for part in parts]), names, classes
        )._with_failures_of(parts)

    @classmethod
    def _of(cls, entries: Entries, lf_names: Iterable[str], classes: Iterable[Hashable]) -> Self:
        matrix = cls.__new__(cls)
        matrix._entries, matrix.lf_names, matrix.classes = entries, list(lf_names), list(classes)
        matrix.failures = {}
        return matrix

    def _with_failures_of(self, parts: Sequence[Self]) -> Self:
        totals = sum((Counter(part.failures) for part in parts), Counter())
        self.failures = {name: totals[name] for name in self.lf_names if totals[name]}
        return self

    def __len__(self) -> int:
        return self._entries.n_rows

    def __repr__(self) -> str:
        votes = self._entries.opens_vote().sum()
        return f"<LabelMatrix: {len(self):,} rows, {len(self.lf_names):,} LFs, {votes:,} votes>"

    def _repr_html_(self) -> str:
        return matrix_html(self)

    def _in_words(self, row: int) -> dict[str, str]:
        return {name: vote_text(vote) for name, vote in self.ballots(row).items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LabelMatrix):
            return NotImplemented
        ours, theirs = self._entries.arrays(), other._entries.arrays()
        same_outline = (self.lf_names, self.classes, len(ours)) == (other.lf_names, other.classes, len(theirs))
        return same_outline and all(map(np.array_equal, ours, theirs))

    def __getitem__(self, rows: Any) -> Self:
        """The rows that a slice, an array of positions or a mask picks."""
        if isinstance(rows, slice) and (picked := range(len(self))[rows]).step == 1:
            entries = self._entries.row_range(picked.start, picked.start + len(picked))
        elif isinstance(rows, slice) or (np.ndim(rows) == 1 and not isinstance(rows, tuple)):
            entries = self._entries.take_rows(np.arange(len(self))[rows])
        else:
            raise InputError("Pick rows with a slice, a list of positions or a mask; for one row, use ballots(row).")
        return self._of(entries, self.lf_names, self.classes)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of LFs."""
        return len(self), len(self.lf_names)

    @property
    def covered(self) -> np.ndarray:
        """Whether each row has a vote."""
        return self._entries.offsets[1:] > self._entries.offsets[:-1]

    def with_lfs(self, names: Iterable[str]) -> Self:
        """These LFs in this order. One that the matrix lacks is silent on every row."""
        wanted = {name: position for position, name in enumerate(_distinct_names(names))}
        new_positions = np.array([wanted.get(name, -1) for name in self.lf_names], np.int32)
        return self._of(self._entries.renumbered(new_positions), wanted, self.classes)._with_failures_of([self])

    def ballots(self, row: int) -> dict[str, object]:
        """The votes on one row, by LF name."""
        if not -len(self) <= row < len(self):
            raise InputError(f"There is no row {row}: the matrix has {len(self):,} rows.")
        entries = self._entries.take_rows(np.array([row % len(self)]))
        lines = zip(*(column.tolist() for column in (entries.lfs, entries.labels, *entries.details())), strict=True)
        return {
            self.lf_names[lf]: written_vote(kind, [(label, weight) for _, label, _, weight in marks], self.classes)
            for (lf, kind), marks in groupby(lines, key=lambda line: (line[0], line[2]))
        }

    def _tally(self) -> np.ndarray:
        return self._entries.tally(len(self.classes))

    def summary(self, gold: Any = None) -> pd.DataFrame:
        """A line for each LF: the classes that it votes for, its votes, and three shares of all rows.

        coverage: it votes. overlap: another LF votes too. conflict: it votes, and the row's votes disagree.
        `gold` has a class, a list of classes or None for each row, and adds: correct, incorrect, precision, and
        recall among the rows of the classes that the LF votes for.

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


def _as_table(array: Any) -> np.ndarray:
    if hasattr(array, "tocsr"):
        raise InputError("In a SciPy sparse matrix, class 0 looks like no vote. Use LabelMatrix.from_votes.")
    if isinstance(array, list | tuple) and all(isinstance(row, list | tuple) for row in array):
        if len(widths := {len(row) for row in array}) > 1:
            raise InputError(f"Each row needs a cell for each LF, but their lengths are {sorted(widths)}.")
        if not all(isinstance(cell, int | float | np.number) for row in array for cell in row):
            return np.fromiter((cell for row in array for cell in row), object).reshape(len(array), -1)
    cells = np.asarray(array)
    if cells.ndim != 2:
        raise InputError(f"The votes must be a table with a column for each LF; got the shape {cells.shape}.")
    return cells


def _classes_in(cells: np.ndarray) -> Iterable[Hashable]:
    if cells.dtype.kind not in "iuf":
        return collecting.classes_named_in(pd.Series(cells.ravel()))
    return range(int(min(np.nanmax(cells, initial=1), MAX_CLASSES - 1)) + 1)


def _distinct_names(names: Iterable[object]) -> list[str]:
    if isinstance(names, str):
        raise InputError(f"The LF names must be a list, not the single string {names!r}.")
    listed = [str(name) for name in names]
    if repeated := [name for name, count in Counter(listed).items() if count > 1]:
        raise InputError(f"Two LFs are called {repeated[0]!r}. Give each its own name.")
    return listed


def _shared_classes(parts: Sequence[LabelMatrix]) -> list[Hashable]:
    if not parts:
        raise InputError("There are no matrices to join.")
    for part in parts:
        if part.classes != parts[0].classes:
            raise InputError(f"Matrices to join need the same classes; got {parts[0].classes} and {part.classes}.")
    return parts[0].classes
