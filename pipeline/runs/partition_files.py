"""A large run's votes and labels: folders with a Parquet file for each part, named after its first row."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from labeling_functions._runtime.atomic import appearing
from pipeline.io.writing.parquet import as_table, schema_of


def write_votes_part(part: tuple[Any, int], folder: Path, scratch: Path) -> None:
    votes, start = part
    if len(votes):
        _write(_shifted(votes.to_arrow(), start), folder, start, scratch)


def read_votes_part(path: Path, matrix: Any) -> Any:
    return matrix.from_arrow(_shifted(pq.ParquetFile(path).read(), -int(path.stem)))


def write_labels_part(
    part: tuple[pd.DataFrame, int], folder: Path, scratch: Path, ids_are_numbers: bool, multi_label: bool
) -> None:
    labels, start = part
    if len(labels):
        _write(as_table(labels, schema_of(labels, ids_are_numbers, multi_label)), folder, start, scratch)


def _shifted(votes: pa.Table, by: int) -> pa.Table:
    return votes.set_column(0, "row", pc.add(votes["row"].cast(pa.int64()), by))


def _write(table: pa.Table, folder: Path, start: int, scratch: Path) -> None:
    with appearing(folder / f"{start:012}.parquet", scratch) as path:
        pq.write_table(table, path)
