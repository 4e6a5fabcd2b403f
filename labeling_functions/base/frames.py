"""The forms in which rows may be given, as one DataFrame."""

from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from labeling_functions._runtime.any_frame import AnyFrame, as_pandas
from labeling_functions._runtime.errors import InputError

# A table, a mapping of columns, one row as a dict, or a row after another: each a dict, a text or a list of tokens.
RowData: TypeAlias = AnyFrame | Mapping[str, object] | Iterable[object]

_LISTS = (list, tuple, np.ndarray)


def as_frame(data: RowData, text: str = "text", tokens: str = "tokens") -> pd.DataFrame:
    """A table, a mapping or a list of dicts as it is; texts or token lists under those column names."""
    if isinstance(data, str | bytes):
        raise InputError(f"Give a list of texts or a table, not the single string {data!r:.40}.")
    given = as_rows(data, text, tokens)
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            raise InputError(f"Two columns are named {given.columns[given.columns.duplicated()][0]!r}.")
        return given
    if not isinstance(given, Iterable) and not hasattr(given, "__getitem__"):
        raise InputError(f"Give a list of texts or a table; got {given!r:.60}.")
    rows = list(given)
    first = next((row for row in rows if row is not None), None)
    if isinstance(first, Mapping):
        return pd.DataFrame([{} if row is None else row for row in rows], dtype=object)
    if isinstance(as_pandas(first), pd.DataFrame):
        raise InputError(f"Each row is a whole {type(first).__name__}. Join them into one table first.")
    return pd.DataFrame({tokens if isinstance(first, _LISTS) else text: pd.Series(rows, dtype=object)})


def as_rows(data: Any, text: str = "text", tokens: str = "tokens") -> Any:
    """As `as_pandas`, for something with an entry for each row: a dict becomes a table, and a set is refused."""
    data = as_pandas(data)
    if isinstance(data, set | frozenset):
        raise InputError("A set has no order, so its members cannot be matched with rows. Give a list.")
    if not isinstance(data, Mapping) or hasattr(data, "tocsr"):  # One of SciPy's sparse formats is a dict.
        return data
    values = {name: as_pandas(value) for name, value in data.items()}
    for name in (name for name, value in values.items() if isinstance(value, pd.DataFrame)):
        raise InputError(f"The dict holds a whole table under {name!r}. Give one table, as in data[{name!r}].")
    if _is_one_row(values, text, tokens):
        cells = {name: value.tolist() if isinstance(value, pd.Series) else value for name, value in values.items()}
        return pd.DataFrame([cells], dtype=object)
    if len(lengths := {len(value) for value in values.values() if isinstance(value, (*_LISTS, pd.Series))}) > 1:
        raise InputError(f"The columns have {min(lengths)} and {max(lengths)} rows. For one row, put it in a list.")
    return pd.DataFrame({name: _column(value) for name, value in values.items()})


def _column(value: Any) -> object:
    """A matrix holds a vector for each row. In a list, a gap must not turn integers into floats."""
    if isinstance(value, list) and any(cell is None for cell in value):
        return np.fromiter(value, object) if int in map(type, value) else value
    return list(value) if getattr(value, "ndim", 1) > 1 else value


def _is_one_row(values: Mapping[Any, Any], text: str, tokens: str) -> bool:
    """Whether a dict holds cells and not columns. A lone value beside a column of texts is that of every row."""
    lists = {name: value for name, value in values.items() if _is_many(value)}
    if text in values:
        return text not in lists
    if tokens in values:
        return tokens not in lists or (isinstance(cells := lists[tokens], _LISTS) and _are_words(cells))
    if len(lists) == len(values):
        return False
    for name, cells in lists.items():
        if isinstance(cells, (*_LISTS, pd.Series)) and any(isinstance(cell, str) for cell in cells):
            raise InputError(
                f"{name!r} could be a column, or a cell of one row. Give a DataFrame, or put the one row in a list."
            )
    return True


def _is_many(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Set)


def _are_words(cells: Iterable[object]) -> bool:
    return {isinstance(cell, str) and len(cell.split()) < 2 for cell in cells} == {True}
