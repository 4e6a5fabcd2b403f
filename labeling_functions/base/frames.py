"""The forms in which rows may be given, as one DataFrame."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from labeling_functions._runtime.any_frame import AnyFrame, as_pandas, as_rows
from labeling_functions._runtime.errors import InputError

# A table, a mapping of columns, one row as a dict, or a row after another: each a dict, a text or a list of tokens.
RowData: TypeAlias = AnyFrame | Mapping[str, object] | Iterable[object]


def as_frame(data: RowData, text: str = "text", tokens: str = "tokens") -> pd.DataFrame:
    """A table, a mapping or a list of dicts as it is; texts or token lists under those column names."""
    if isinstance(data, str | bytes):
        raise InputError(f"Give a list of texts or a table, not the single string {data!r:.40}.")
    given = as_rows(data, text, tokens, vectors=False)
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            raise InputError(f"Two columns are named {given.columns[given.columns.duplicated()][0]!r}.")
        return given
    if not isinstance(given, Iterable) and not hasattr(given, "__getitem__"):
        raise InputError(f"Give a list of texts or a table; got {given!r:.60}.")
    rows = list(given)
    first = next((row for row in rows if row is not None), None)
    if isinstance(first, pd.Series) and not pd.api.types.is_integer_dtype(first.index):  # From `iterrows`.
        return pd.DataFrame([{} if row is None else dict(row) for row in rows], dtype=object)
    if isinstance(first, tuple) and (fields := getattr(first, "__match_args__", None)):  # Named tuples.
        return pd.DataFrame([dict(zip(fields, row or (), strict=False)) for row in rows], dtype=object)
    if isinstance(first, Mapping):
        return pd.DataFrame([{} if row is None else row for row in rows], dtype=object)
    if isinstance(as_pandas(first), pd.DataFrame):
        raise InputError(f"Each row is a whole {type(first).__name__}. Join them into one table first.")
    return pd.DataFrame(
        {tokens if isinstance(first, list | tuple | np.ndarray) else text: pd.Series(rows, dtype=object)}
    )
