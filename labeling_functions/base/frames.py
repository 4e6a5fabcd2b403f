"""The forms in which rows may be given, as one DataFrame."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions._runtime.errors import InputError

# A table, a mapping of columns, or a row after another: each a dict, a text or a list of tokens.
RowData: TypeAlias = pd.DataFrame | pa.Table | pa.RecordBatch | Mapping[str, Iterable[object]] | Iterable[object]


def as_frame(data: RowData, text: str = "text", tokens: str = "tokens") -> pd.DataFrame:
    """A table, a mapping of columns or a list of dicts as it is; texts or token lists under those column names."""
    if isinstance(data, str | bytes):
        raise InputError(f"Give a list of texts or a table, not the single string {data!r:.40}.")
    if isinstance(data, pa.Table | pa.RecordBatch):
        data = data.to_pandas()
    elif isinstance(data, Mapping):
        data = pd.DataFrame(data)
    if isinstance(data, pd.DataFrame):
        if data.columns.has_duplicates:
            raise InputError(f"Two columns are named {data.columns[data.columns.duplicated()][0]!r}.")
        return data
    rows = list(data)
    first = next((row for row in rows if row is not None), None)
    if isinstance(first, Mapping):
        return pd.DataFrame(rows, dtype=object)
    return pd.DataFrame(
        {tokens if isinstance(first, list | tuple | np.ndarray) else text: pd.Series(rows, dtype=object)}
    )
