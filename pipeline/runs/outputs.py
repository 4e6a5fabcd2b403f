"""A run's votes and labels as files. Each is one file, or a folder with a Parquet file named after each first row."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from labeling_functions._runtime.atomic import appearing
from labeling_functions._runtime.partitions import Partitions
from pipeline.dataset import Dataset, Matrix, stacked_votes
from pipeline.io.writing.files import json_line, records
from pipeline.io.writing.parquet import as_table, schema_of
from pipeline.runs import manifest as names


def write_votes(votes: Partitions[Matrix], starts: list[int], folder: Path, *, as_folder: bool) -> None:
    if as_folder:
        _write_folder(votes.zip(starts).view(_votes_table).showing("Writing the votes"), folder / names.VOTES)
    else:
        pq.write_table(stacked_votes(list(votes.gather())).to_arrow(), folder / names.VOTES)


def write_labels(
    labels: Partitions[pd.DataFrame], train: Dataset, multi_label: bool, folder: Path, *, as_folder: bool
) -> None:
    if as_folder:
        tables = labels.zip(train.starts).view(_labels_table, train.ids_are_numbers(), multi_label)
        _write_folder(tables.showing("Writing the labels"), folder / names.LABEL_PARTITIONS)
    else:
        with (folder / names.LABELS).open("wb") as file:
            file.writelines(labels.showing("Writing the labels").results(_json_lines))


def read_votes_partition(path: Path, matrix: type[Matrix]) -> Matrix:
    return matrix.from_arrow(_shifted(pq.ParquetFile(path).read(), -int(path.stem)))


def _json_lines(labels: pd.DataFrame) -> bytes:
    return b"".join(map(json_line, records(labels)))


def _votes_table(partition: tuple[Matrix, int]) -> tuple[pa.Table | None, int]:
    votes, start = partition
    return _shifted(votes.to_arrow(), start) if len(votes) else None, start


def _labels_table(
    partition: tuple[pd.DataFrame, int], ids_are_numbers: bool, multi_label: bool
) -> tuple[pa.Table | None, int]:
    labels, start = partition
    return as_table(labels, schema_of(labels, ids_are_numbers, multi_label)) if len(labels) else None, start


def _shifted(votes: pa.Table, by: int) -> pa.Table:
    return votes.set_column(0, "row", pc.add(votes["row"].cast(pa.int64()), by))


def _write_folder(tables: Partitions[tuple[pa.Table | None, int]], folder: Path) -> None:
    folder.mkdir()
    list(tables.results(_write, folder, tables.engine.folder))


def _write(partition: tuple[pa.Table | None, int], folder: Path, scratch: Path) -> None:
    table, start = partition
    if table is not None:
        with appearing(folder / f"{start:012}.parquet", scratch) as path:
            pq.write_table(table, path)
