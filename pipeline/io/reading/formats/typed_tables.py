"""Tables whose cells already have types: Parquet and Arrow files, and tables in memory."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions._runtime.any_frame import as_series, stored_index
from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.limits import require_usual_packing
from pipeline.io.reading.batches import BATCH_ROWS, Cells, SourceBatch, batches_of_objects, object_column
from pipeline.io.reading.formats.tools.class_names import names_in_schema
from pipeline.io.reading.origin import Origin, folded

InMemoryRows: TypeAlias = pd.DataFrame | pa.Table | Sequence[Mapping[str, object]]


def read_in_memory(table: InMemoryRows, origin: Origin) -> Iterator[SourceBatch]:
    """A DataFrame, an Arrow table or a list of dicts. Its rows are counted from 0, as Python counts them."""
    origin.unit = "row"
    if isinstance(table, pd.DataFrame):
        frame = table.set_axis(_distinct(table.columns, origin), axis=1).reset_index(drop=True)
        for level in range(table.index.nlevels):
            _add_index(frame, table.index.get_level_values(level))
        yield SourceBatch(origin, frame, np.arange(len(table)))
    elif isinstance(table, pa.Table):
        frame = _frame(table, origin)
        if isinstance(index := stored_index(table.schema, len(table)), pd.Index):
            _add_index(frame, index)
        yield SourceBatch(origin, frame, np.arange(len(table)))
    else:
        yield from batches_of_objects(origin, ((row, _mapping(each, row, origin)) for row, each in enumerate(table)))


def read_parquet(file: ByteFile, origin: Origin, row_groups: range | None = None) -> Iterator[SourceBatch]:
    import pyarrow.parquet as pq

    with _refusing_damage(file, "a Parquet"), pq.ParquetFile(_seekable(file)) as parquet:
        groups = list(map(parquet.metadata.row_group, range(parquet.num_row_groups)))
        require_usual_packing(file.name, file.path.stat().st_size, sum(group.total_byte_size for group in groups))
        start = sum(group.num_rows for group in groups[: row_groups.start if row_groups else 0])
        batches = parquet.iter_batches(BATCH_ROWS, row_groups and list(row_groups))
        yield from _file_batches(batches, parquet.schema_arrow, origin, start, parquet.metadata.num_rows)


def read_arrow(file: ByteFile, origin: Origin) -> Iterator[SourceBatch]:
    """Arrow's file format, which is also Feather's, or its stream format, which Hugging Face saves."""

    def stored() -> Iterator[pa.RecordBatch]:
        source.seek(0)
        reader = open_reader(source)
        yield from map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader

    is_file = file.head(6) == b"ARROW1"
    open_reader = pa.ipc.open_file if is_file else pa.ipc.open_stream
    with _refusing_damage(file, "an Arrow"), pa.input_stream(_seekable(file), compression=None) as source:
        schema, rows, size = open_reader(source).schema, 0, 0
        for batch in stored():
            rows, size = rows + len(batch), size + batch.nbytes
            require_usual_packing(file.name, file.path.stat().st_size, size)
        batches = (batch.slice(at, BATCH_ROWS) for batch in stored() for at in range(0, len(batch), BATCH_ROWS))
        yield from _file_batches(batches, schema, origin, 0, rows)


def _seekable(file: ByteFile) -> str | io.BytesIO:
    return str(file.path) if file.is_plain() else io.BytesIO(file.read())


@contextmanager
def _refusing_damage(file: ByteFile, kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"{file.name} is not {kind} file, or is cut off or damaged ({error!s:.120}).") from None


def _file_batches(
    batches: Iterable[pa.RecordBatch], schema: pa.Schema, origin: Origin, start: int, rows: int
) -> Iterator[SourceBatch]:
    """The batches of a file of so many `rows`, of which `start` come before them."""
    origin.unit, index = "row", stored_index(schema, rows)
    for table in (pa.Table.from_batches([batch], schema) for batch in batches) if rows else [schema.empty_table()]:
        frame, end = _frame(table, origin), start + len(table)
        # A category's dtype would differ from batch to batch, and dates are features as their text is.
        for name in frame.select_dtypes(["category", "datetime", "datetimetz", "timedelta"]):
            frame[name] = object_column(table[name].to_pylist())
        if isinstance(index, pd.Index):
            _add_index(frame, index[start:end])
        elif list(index.values()) == [None] and "id" not in map(folded, frame):
            frame["id"] = frame[next(iter(index))]
        yield SourceBatch(origin, frame, np.arange(start, end) + 1)
        start = end


def _frame(table: pa.Table, origin: Origin) -> pd.DataFrame:
    table.validate(full=True)
    origin.class_names = names_in_schema(table.schema.metadata) or origin.class_names
    columns = dict(zip(_distinct(table.schema.names, origin), map(as_series, table.columns), strict=True))
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)))


def _add_index(frame: pd.DataFrame, index: pd.Index) -> None:
    """An index with a name is a column like any other."""
    if index.name is not None and folded(index.name) not in map(folded, frame):
        frame[str(index.name)] = index.to_series(index=frame.index)


def _distinct(names: Iterable[object], origin: Origin) -> list[str]:
    counts = Counter(map(str, names))
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"{origin.name} has two columns called {repeated[0]!r}. Rename one.")
    return list(counts)


def _mapping(row: object, position: int, origin: Origin) -> Cells:
    if not isinstance(row, Mapping):
        raise origin.error(position, f"{row!r:.60} is not a dict, as the first row is.")
    return {str(key): value for key, value in row.items()}
