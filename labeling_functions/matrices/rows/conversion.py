"""From what people have (a dense array, or whatever their LFs returned) to sorted entries."""

import warnings
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from labeling_functions._runtime.engines import cores
from labeling_functions._runtime.errors import InputError, LFError, WeaklyWarning
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex, minus_one_is_a_class, warn_of_dropped
from labeling_functions.matrices.rows.entries import Entries, offsets_of
from labeling_functions.matrices.vote_kinds import Kind, Marks, read_vote

Positions = Sequence[int] | np.ndarray
Column: TypeAlias = Sequence[object] | np.ndarray | pd.Series

_CELLS_IN_A_BLOCK = 1 << 17
_CELLS_FOR_A_THREAD, _MAX_THREADS = 1 << 22, 4


def from_numbers(cells: np.ndarray, lf_names: Sequence[str], index: ClassIndex, is_array: bool) -> Entries:
    """Read a table of numbers. Integers are positions; floats are what a gap makes of names, so they are names first.

    If the numbers fit only the other reading they get that, except in an integer array.
    """
    if not index.has_two_readings:
        return from_positions(cells, lf_names, len(index))
    codes, distinct = pd.factorize(cells.ravel())
    try:
        named = np.array([*map(index.position, distinct.tolist()), ABSTAIN], np.int16)
    except InputError:
        return from_positions(cells, lf_names, len(index))
    cure = f"To vote for the classes {index.classes!r:.60} by name, give the table as .astype(object)."
    are_positions = bool(np.isin(distinct, np.arange(ABSTAIN, len(index))).all())
    abstains_as_positions_do = is_array and (codes >= 0).all() and any(map(index.drops, distinct))
    if cells.dtype.kind == "f" and not (are_positions and abstains_as_positions_do):
        return from_positions(named[codes].reshape(cells.shape), lf_names, len(index))
    if not are_positions:
        if is_array:
            raise InputError(f"An integer array holds the positions of classes, from 0 to {len(index) - 1}. {cure}")
        return from_positions(named[codes].reshape(cells.shape), lf_names, len(index))
    if np.count_nonzero(distinct >= 0) < len(index) and (named[:-1] != distinct).any():
        message = "The votes could be classes or their positions. They are read as positions, and -1 as no vote."
        warnings.warn(f"{message} {cure}", WeaklyWarning, stacklevel=3)
    return from_positions(cells, lf_names, len(index))


def from_positions(array: np.ndarray, lf_names: Sequence[str], n_classes: int) -> Entries:
    """Read a dense array of class positions. A large one is bound by memory traffic, so a few threads share it."""
    threads = min(_MAX_THREADS, cores(), array.size // _CELLS_FOR_A_THREAD)
    if threads < 2:
        return _read_rows(array, 0, lf_names, n_classes)
    bounds = np.linspace(0, len(array), threads + 1, dtype=int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        stripes = [pool.submit(_read_rows, array[low:high], low, lf_names, n_classes) for low, high in pairwise(bounds)]
        return Entries.concatenate([stripe.result() for stripe in stripes])


def _read_rows(array: np.ndarray, first_row: int, lf_names: Sequence[str], n_classes: int) -> Entries:
    """A block at a time, so that no copy of the array is made."""
    n_rows, n_lfs = array.shape
    step = max(1, min(_CELLS_IN_A_BLOCK // max(n_lfs, 1), n_rows))
    row_of_cell, lf_of_cell = np.indices((step, n_lfs), np.int32).reshape(2, -1)
    lengths, lfs, labels = np.zeros(n_rows, np.int64), [np.empty(0, np.int32)], [np.empty(0, np.int16)]
    # NumPy searches a mask that is over a tenth true without branching, twice as fast, so the mask ends in trues.
    padding = step * n_lfs // 8
    for start in range(0, n_rows, step):
        block = array[start : start + step]
        cells = _whole_numbers(block, n_classes).ravel()
        voted = np.flatnonzero(np.append(cells != ABSTAIN, np.ones(padding, bool)))
        voted = voted[: len(voted) - padding]
        found = cells.take(voted)
        if len(found) and (found.min() < 0 or found.max() >= n_classes):
            row, lf = divmod(int(voted[np.argmax((found < 0) | (found >= n_classes))]), n_lfs)
            raise LFError(lf_names[lf], first_row + start + row, _no_position(block[row, lf], n_classes))
        lengths[start : start + step] = np.bincount(row_of_cell.take(voted), minlength=len(block))
        lfs.append(lf_of_cell.take(voted))
        labels.append(found.astype(np.int16))
    return Entries(offsets_of(lengths), np.concatenate(lfs), np.concatenate(labels))


def from_values(
    rows: Positions, lfs: Positions, values: Column, n_rows: int, lf_names: Sequence[str], index: ClassIndex
) -> Entries:
    """Read votes in any order. An integer array holds class positions; anything else, what the LFs returned."""
    if not len(rows) == len(lfs) == len(values):
        raise InputError(f"rows, lfs and values must be equally long; got {len(rows)}, {len(lfs)} and {len(values)}.")
    rows, lfs = _positions_below(n_rows, rows, "rows"), _positions_below(len(lf_names), lfs, "lfs")
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        if len(wrong := np.flatnonzero((values < ABSTAIN) | (values >= len(index)))):
            raise LFError(lf_names[lfs[wrong[0]]], int(rows[wrong[0]]), _no_position(values[wrong[0]], len(index)))
        voted = np.flatnonzero(values != ABSTAIN)
        entries = Entries.from_unsorted(n_rows, rows[voted], lfs[voted], values[voted])
    else:
        codes, distinct = _read_values(rows, lfs, values, lf_names, index)
        votes = distinct.take_rows(codes)
        owners, voted = votes.rows(), np.flatnonzero(np.diff(votes.offsets))
        entries = Entries.from_unsorted(n_rows, rows[owners], lfs[owners], votes.labels, votes.kinds, votes.weights)
    if entries.opens_vote().sum() < len(voted):
        twice = voted[pd.DataFrame({"row": rows[voted], "lf": lfs[voted]}).duplicated().to_numpy().argmax()]
        raise LFError(lf_names[lfs[twice]], int(rows[twice]), "it voted twice on this row. Keep one of the votes.")
    return entries


def number(column: Column, what: str, order: Column | None = None) -> tuple[np.ndarray, pd.Index]:
    """The position of each value among `order` (by default, the distinct values as they appear), and that order."""
    values = pd.Series(column)
    if values.isna().any():
        raise InputError(f"Vote {values.isna().to_numpy().argmax()} has no {what}.")
    if order is None:
        return pd.factorize(values)
    known = pd.Index(order)
    if known.has_duplicates:
        raise InputError(f"order lists the {what} {known[known.duplicated()].tolist()[0]!r} twice.")
    positions = known.get_indexer(values)
    if (positions < 0).any():
        raise InputError(f"There is a vote on the {what} {values[positions < 0].tolist()[0]!r}, which order lacks.")
    return positions, known


def classes_named_in(labels: pd.Series) -> list[Hashable]:
    """The distinct labels in sorted order, leaving out those that mean no vote."""
    try:
        found = labels.dropna().unique().tolist()
        no_vote = [""] if minus_one_is_a_class(found) else ["", ABSTAIN, str(ABSTAIN)]
        found = [label for label in found if label not in no_vote]
        if all(isinstance(label, str | int | float) for label in found):
            return sorted(int(label) if isinstance(label, float) and label.is_integer() else label for label in found)
    except TypeError:
        pass
    raise InputError("The classes cannot be told from these votes. Give classes=[...].")


def positions_if_plain(labels: pd.Series, index: ClassIndex) -> np.ndarray | list[object]:
    """Class positions, at the cost of reading each distinct label once; failing that, the labels as they are."""
    try:
        codes, distinct = pd.factorize(labels)
        positions = np.array([*map(index.position, distinct), ABSTAIN])[codes]
    except (InputError, TypeError):
        return labels.tolist()
    # In long form there is no need to write an abstention, so a -1 beside other numbers may well be a class.
    if index.has_numbers:
        warn_of_dropped(int(np.array([*map(index.drops, distinct), False])[codes].sum()), "votes")
    return positions


def _read_values(
    rows: np.ndarray, lfs: np.ndarray, values: Column, lf_names: Sequence[str], index: ClassIndex
) -> tuple[np.ndarray, Entries]:
    """A code for each value, and a row of entries for each code. Equal hashable values are read once."""
    distinct: list[tuple[Kind, Marks]] = []
    known: dict[object, int] = {}
    codes = []
    for at, value in enumerate(values):
        try:
            code = known.get(value)
        except TypeError:
            code = -1
        if code is None or code < 0:
            try:
                distinct.append((Kind.CLASS, []) if value is pd.NA else read_vote(value, index))
            except InputError as error:
                raise LFError(lf_names[lfs[at]], int(rows[at]), str(error)) from None
            if code is None:
                known[value] = len(distinct) - 1
            code = len(distinct) - 1
        codes.append(code)
    table = np.array([(label, kind, weight) for kind, marks in distinct for label, weight in marks]).reshape(-1, 3)
    offsets = offsets_of(np.array([len(marks) for _, marks in distinct], np.int64))
    return np.array(codes, np.int64), Entries(offsets, np.zeros(len(table)), *table.T)


def _whole_numbers(block: np.ndarray, n_classes: int) -> np.ndarray:
    """The block with NaN as no vote and any fraction as a position that is out of range."""
    if block.dtype.kind == "f":
        whole = (block == np.floor(block)) & (np.abs(block) <= n_classes)
        block = np.where(np.isnan(block), ABSTAIN, np.where(whole, block, n_classes))
    return block


def _positions_below(limit: int, positions: Positions, name: str) -> np.ndarray:
    array = np.asarray(positions)
    if len(array) and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= limit):
        raise InputError(f"{name} must hold whole numbers from 0 to {limit - 1}.")
    return array.astype(np.int64, copy=False)


def _no_position(value: object, n_classes: int) -> str:
    return f"{value} is not the position of a class. Use 0 to {n_classes - 1}, or -1 for no vote."
