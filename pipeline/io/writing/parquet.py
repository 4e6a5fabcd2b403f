"""Labels and predictions as Parquet. A column's type follows from its name, so that all partitions share one schema."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from labeling_functions._runtime.errors import InputError

_TEXT, _INTEGER, _FLOAT = pa.string(), pa.int64(), pa.float64()
_OFFSETS = {"start": _INTEGER, "end": _INTEGER}
_ENTITY = pa.struct({"name": _TEXT, "id": _TEXT, "type": _TEXT, **_OFFSETS})
_SPAN = pa.struct(
    {"text": _TEXT, "label": _TEXT, **_OFFSETS, "token_start": _INTEGER, "token_end": _INTEGER, "confidence": _FLOAT}
)
_TYPES = {
    **dict.fromkeys(("tokens", "tags", "relations"), pa.list_(_TEXT)),
    **dict.fromkeys(("head", "tail"), _ENTITY),
    "row": _INTEGER,
    "text": _TEXT,
    "spans": pa.list_(_SPAN),
    "probabilities": pa.map_(_TEXT, _FLOAT),
}


def are_whole_numbers(ids: Iterable[object]) -> bool:
    return all(each is None or (type(each) is int and abs(each) < 2**63) for each in ids)


def schema_of(chunk: pd.DataFrame, ids_are_numbers: bool, multi_label: bool) -> pa.Schema:
    types = _TYPES | {"id": _INTEGER if ids_are_numbers else _TEXT, "label": pa.list_(_TEXT) if multi_label else _TEXT}
    if "label" in chunk and len(chunk):  # Every row has a probability for every class.
        types["probabilities"] = pa.struct(dict.fromkeys(chunk["probabilities"].iloc[0], _FLOAT))
    return pa.schema({name: types[name] for name in chunk})


def as_table(chunk: pd.DataFrame, schema: pa.Schema) -> pa.Table:
    return pa.table([_array(chunk[field.name].tolist(), field.type) for field in schema], schema=schema)


def _array(cells: list[object], kind: pa.DataType) -> pa.Array:
    try:
        return pa.array(cells, kind)
    except (pa.ArrowException, UnicodeEncodeError):
        return pa.array([_storable(cell, kind) for cell in cells], kind)


def _storable(cell: object, kind: pa.DataType) -> object:
    """Text where text is due, with an escape for half a surrogate pair, which UTF-8 cannot hold."""
    if isinstance(cell, list) and pa.types.is_list(kind):
        return [_storable(member, kind.value_type) for member in cell]
    if isinstance(cell, dict) and pa.types.is_struct(kind):
        return {field.name: _storable(cell[field.name], field.type) for field in kind}
    if kind == _TEXT:
        return None if pd.isna(cell) is True else str(cell).encode(errors="backslashreplace").decode()
    return cell


def write_parquet(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    chunks = iter(chunks)
    first = next(chunks)
    first = first if len(first) else next((chunk for chunk in chunks if len(chunk)), first)
    numbered = are_whole_numbers(first.get("id", ()))
    schema = schema_of(first, numbered, any(isinstance(label, list) for label in first.get("label", ())))
    with pq.ParquetWriter(path, schema) as writer:
        for chunk in chain([first], chunks):
            if list(chunk) != schema.names or (numbered and not are_whole_numbers(chunk.get("id", ()))):
                raise InputError("The rows' ids are of several kinds, and a Parquet column has one. Write .jsonl.")
            writer.write_table(as_table(chunk, schema))


def read_parquet(path: Path) -> pd.DataFrame:
    """The chunk that was written, with the cells that JSON would give."""
    table = pq.ParquetFile(path).read()
    cells = {name: table[name].to_pylist() for name in table.column_names}
    if "probabilities" in cells:
        cells["probabilities"] = list(map(dict, cells["probabilities"]))
    return pd.DataFrame(cells, dtype=object)
