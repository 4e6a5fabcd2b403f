"""Other libraries' tables and columns, as Arrow's and then as pandas'. None of those libraries is imported here."""

import json
from collections.abc import Iterable, Mapping, Set
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions._runtime.errors import InputError

_CURES = {
    "dask": "Only `apply` takes a Dask DataFrame. Call its .compute(), or name its files",
    "pyspark": "Call its .toPandas(), or write it as Parquet and name the folder",
}
_ROWS_STREAMED_AT_ONCE = 10_000
_LISTS = (list, tuple, np.ndarray)


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class _LazyFrame(Protocol):
    def collect(self) -> _ArrowStream: ...


# A Hugging Face dataset has no protocol of its own to be known by. It is an iterable of dicts.
AnyFrame: TypeAlias = pd.DataFrame | _ArrowStream | _LazyFrame


def as_pandas(data: Any, *, vectors: bool = False) -> Any:
    """A table of Polars, Arrow or Hugging Face as a DataFrame, and a column as a Series. Other values pass as they are.

    Cells are as in a frame of Python values: lists, dicts, integers that stay integers, and None where one is missing.
    With `vectors`, lists of floats are arrays instead, which take a fraction of the memory.

    >>> as_pandas(pa.table({"n": [1, None], "words": [["a"], None]})).to_numpy().tolist()
    [[1, ['a']], [None, None]]
    """
    data = as_arrow(data)
    if not isinstance(data, pa.Table):
        return as_series(data, vectors) if isinstance(data, pa.ChunkedArray) else data
    frame = pd.DataFrame(
        {at: as_series(column, vectors) for at, column in enumerate(data.columns)},
        index=pd.RangeIndex(len(data)),
        copy=False,
    )
    frame.columns = data.column_names
    index = stored_index(data.schema, len(data))
    if isinstance(index, pd.Index):
        return frame.set_axis(index)
    return frame.set_index(list(index)).rename_axis(list(index.values())) if index else frame


def as_rows(data: Any, text: str = "text", tokens: str = "tokens", *, vectors: bool = True) -> Any:
    """As `as_pandas`, for something with an entry for each row: a dict becomes a table, and a set is refused."""
    data = as_pandas(data, vectors=vectors)
    if isinstance(data, set | frozenset):
        raise InputError("A set has no order, so its members cannot be matched with rows. Give a list.")
    if not isinstance(data, Mapping) or hasattr(data, "tocsr"):  # One of SciPy's sparse formats is a dict.
        return data
    values = {name: as_pandas(value, vectors=vectors) for name, value in data.items()}
    for name in (name for name, value in values.items() if isinstance(value, pd.DataFrame)):
        raise InputError(f"The dict holds a whole table under {name!r}. Give one table, as in data[{name!r}].")
    if _is_one_row(values, text, tokens):
        cells = {name: value.tolist() if isinstance(value, pd.Series) else value for name, value in values.items()}
        return pd.DataFrame([cells], dtype=object)
    if len(lengths := {len(value) for value in values.values() if isinstance(value, (*_LISTS, pd.Series))}) > 1:
        raise InputError(f"The columns have {min(lengths)} and {max(lengths)} rows. For one row, put it in a list.")
    return pd.DataFrame({name: _column(value) for name, value in values.items()})


def as_list(data: Any) -> list[Any]:
    """The entries of a column or any other iterable, with None where a column lacks one. A table's rows are dicts."""
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame | pd.Series):
        return list(data)
    cells = data.astype(object).where(data.notna(), None)
    return cells.tolist() if isinstance(cells, pd.Series) else cells.to_dict("records")


def as_arrow(data: Any) -> Any:
    """As `as_pandas`, but to an Arrow table with its metadata or a chunked array, unless it holds Python objects."""
    kind = type(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame({name: _column(data[name]) for name in data.dtype.names})
    if kind in (list, tuple, np.ndarray) or isinstance(data, pd.DataFrame | pd.Series | pa.Table | pa.ChunkedArray):
        return data
    names = {f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in kind.__mro__}
    if names & {"datasets.DatasetDict", "datasets.IterableDatasetDict"}:
        first = next(iter(data), "train")
        raise InputError(f"A {kind.__name__} holds the splits {list(data)}. Give one of them, as in data[{first!r}].")
    if names & {"polars.LazyFrame", "narwhals.LazyFrame"}:
        return as_arrow(data.collect())
    if names & {"datasets.Dataset", "datasets.IterableDataset"}:
        return _from_hugging_face(data)
    if "datasets.Column" in names:
        return _objects(data[:])
    if "polars.Series" in names and _is_beyond_arrow(data.dtype):
        return _objects(data.to_list())
    if "polars.DataFrame" in names and any(map(_is_beyond_arrow, data.dtypes)):
        return pd.DataFrame({column.name: as_pandas(column) for column in data})
    if hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__"):
        # A column of structs is sent just as a table is.
        is_table = any(hasattr(kind, name) for name in ("schema", "columns"))
        is_column = not is_table and any(hasattr(kind, name) for name in ("dtype", "type"))
        return _from_interface(data, is_column)
    library = kind.__module__.partition(".")[0].removesuffix("_expr")
    if library in _CURES or any(hasattr(kind, name) for name in ("columns", "schema", "__dataframe__", "to_pandas")):
        cure = _CURES.get(library, "Turn it into a pandas or Polars DataFrame, or an Arrow table")
        raise InputError(f"A {library} {kind.__name__} cannot be used here. {cure}.")
    return data


def stored_index(schema: pa.Schema, rows: int) -> pd.Index | dict[str, str | None]:
    """The index that pandas stored with a table of so many rows: a range, or the names of its columns by field."""
    try:
        about = schema.pandas_metadata or {"columns": [], "index_columns": []}
        names = {column.get("field_name"): column["name"] for column in about["columns"]}
        match about["index_columns"]:
            case [{"name": name, "start": first, "stop": stop, "step": step}]:
                index = pd.RangeIndex(first, stop, step, name=name)
                # A table that was filtered or joined since keeps the description, which is then untrue.
                return index if len(index) == rows else {}
        return {field: names[field] for field in about["index_columns"] if field in schema.names}
    except (ValueError, LookupError, TypeError, AttributeError):
        return {}


def _is_beyond_arrow(polars_dtype: object) -> bool:
    """Polars would send the addresses of Python objects, and a type of its own for the widest integers."""
    return str(polars_dtype) in ("Object", "Int128", "UInt128")


def _from_interface(data: Any, is_column: bool) -> pa.Table | pa.ChunkedArray:
    if isinstance(data, pa.Array):
        return pa.chunked_array([data])
    try:
        if not is_column:
            return pa.table(data)
    except (pa.ArrowInvalid, TypeError):
        if hasattr(data, "schema"):
            raise
    return pa.chunked_array(data if hasattr(data, "__arrow_c_stream__") else [pa.array(data)])


def _from_hugging_face(dataset: Any) -> pa.Table | pd.DataFrame:
    """Through its own indexing, since after `select`, `filter` or `shuffle` its table still holds the other rows."""
    shown = getattr(dataset, "format", None)
    if shown is None and dataset.features is not None:  # It is streamed.
        batches = list(dataset.with_format("arrow").iter(_ROWS_STREAMED_AT_ONCE))
        schema = dataset.features.arrow_schema
        return pa.concat_tables(batches or [schema.empty_table()]).replace_schema_metadata(schema.metadata)
    if shown is None or shown["type"] == "custom":  # Its rows are worked out as they are read.
        rows = pd.DataFrame(list(dataset), dtype=object)
        return pd.DataFrame({name: _objects(rows[name].tolist()) for name in rows})
    table = dataset.with_format("arrow")[:].replace_schema_metadata(dataset.features.arrow_schema.metadata)
    return table.select(
        [name for name in table.column_names if shown["output_all_columns"] or name in shown["columns"]]
    )


def as_series(column: pa.ChunkedArray, vectors: bool = False) -> pd.Series:
    kind, types = column.type, pa.types
    if types.is_floating(kind) or ((types.is_integer(kind) or types.is_boolean(kind)) and not column.null_count):
        return pd.Series(column.to_numpy())
    if (types.is_string(kind) or types.is_large_string(kind)) and not column.null_count:
        return pd.Series(pd.array(column, dtype=pd.StringDtype("pyarrow")))
    is_list = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    if (
        types.is_timestamp(kind)
        or types.is_duration(kind)
        or (vectors and is_list and types.is_floating(kind.value_type))
    ):
        return column.to_pandas().rename(None)
    cells = column.to_pylist()
    if types.is_dictionary(kind):
        return pd.Series(pd.Categorical(cells))
    if "map<" in str(kind) or "arrow.json" in str(kind):
        cells = [_plain(cell, kind) for cell in cells]
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object, copy=False)


def _plain(cell: Any, kind: pa.DataType) -> object:
    """Arrow gives a map as a list of pairs, and JSON as its text."""
    if cell is None:
        return None
    if getattr(kind, "extension_name", None) == "arrow.json":
        return json.loads(cell)
    if pa.types.is_map(kind):
        return {key: _plain(value, kind.item_type) for key, value in cell}
    if isinstance(cell, Mapping):
        return {field.name: _plain(cell[field.name], field.type) for field in kind}
    return [_plain(member, kind.value_type) for member in cell] if isinstance(cell, list) else cell


def _objects(cells: Any) -> pd.Series | pa.ChunkedArray:
    """A column with the dtype that its cells suggest, though a gap turns no integers into floats."""
    if not isinstance(cells, list):
        return as_arrow(cells) if not hasattr(cells, "tolist") else _objects(cells.tolist())
    series = pd.Series(np.fromiter(cells, object, len(cells)), dtype=object)
    return series if series.hasnans else series.infer_objects()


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
