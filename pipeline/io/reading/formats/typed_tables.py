"""Tables whose cells already have types: Parquet files, and tables in memory."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.limits import EXPANSION_RULE, expands_too_far
from pipeline.io.reading.batches import BATCH_ROWS, Cells, SourceBatch, batches_of_objects, object_column
from pipeline.io.reading.origin import Origin

InMemoryRows: TypeAlias = pd.DataFrame | pa.Table | pa.RecordBatch | Sequence[Mapping[str, object]]


def read_in_memory(table: InMemoryRows, origin: Origin) -> Iterator[SourceBatch]:
    """A DataFrame, an Arrow table or a list of dicts. Its rows are counted from 0, as Python counts them."""
    origin.unit = "row"
    if isinstance(table, pd.DataFrame):
        names = _distinct(table.columns, origin)
        yield SourceBatch(origin, table.set_axis(names, axis=1).reset_index(drop=True), np.arange(len(table)))
    elif isinstance(table, pa.Table | pa.RecordBatch):
        yield SourceBatch(origin, _frame(table, origin), np.arange(len(table)))
    else:
        yield from batches_of_objects(origin, ((row, _mapping(each, row, origin)) for row, each in enumerate(table)))


def read_parquet(file: ByteFile, origin: Origin, row_groups: range | None = None) -> Iterator[SourceBatch]:
    import pyarrow.parquet as pq

    origin.unit = "row"
    try:
        with pq.ParquetFile(file.path if file.is_plain() else io.BytesIO(file.read())) as parquet:
            groups = list(map(parquet.metadata.row_group, range(parquet.num_row_groups)))
            if expands_too_far(file.path.stat().st_size, sum(group.total_byte_size for group in groups)):
                raise InputError(f"{file.name} unpacks beyond the limit: {EXPANSION_RULE}.")
            start = 1 + sum(group.num_rows for group in groups[: row_groups.start if row_groups else 0])
            for batch in parquet.iter_batches(BATCH_ROWS, row_groups and list(row_groups)):
                yield SourceBatch(origin, _frame(batch, origin), np.arange(start, start + len(batch)))
                start += len(batch)
            if start == 1:
                yield SourceBatch(origin, _frame(parquet.schema_arrow.empty_table(), origin), np.arange(0))
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"{file.name} is not a Parquet file, or is cut off or damaged ({error!s:.120}).") from None


def _frame(table: pa.Table | pa.RecordBatch, origin: Origin) -> pd.DataFrame:
    table.validate(full=True)
    columns = dict(zip(_distinct(table.schema.names, origin), map(_series, table.columns), strict=True))
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)))


def _series(column: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Cells as JSON would give them: None where one is missing, integers as integers, lists as lists."""
    kind = column.type
    if pa.types.is_floating(kind) or (pa.types.is_integer(kind) and not column.null_count):
        return pd.Series(column.to_numpy(zero_copy_only=False))
    if (pa.types.is_string(kind) or pa.types.is_large_string(kind)) and not column.null_count:
        return pd.Series(pd.array(column, dtype=pd.StringDtype("pyarrow")))
    if pa.types.is_map(kind):
        return object_column([None if pairs is None else dict(pairs) for pairs in column.to_pylist()])
    return object_column(column.to_pylist())


def _distinct(names: Iterable[object], origin: Origin) -> list[str]:
    counts = Counter(map(str, names))
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"{origin.name} has two columns called {repeated[0]!r}. Rename one.")
    return list(counts)


def _mapping(row: object, position: int, origin: Origin) -> Cells:
    if not isinstance(row, Mapping):
        raise origin.error(position, f"{row!r:.60} is not a dict, as the first row is.")
    return {str(key): value for key, value in row.items()}
