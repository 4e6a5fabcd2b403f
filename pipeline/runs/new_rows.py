"""Reading rows for a run that was trained earlier, perhaps on files that were saved another way."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from labeling_functions.base.frames import as_frame
from pipeline.config.files import Overrides, checked
from pipeline.config.sections import EngineSection, Section
from pipeline.io.reading import ReadOptions, Table, find_files
from pipeline.io.reading.partitions.tables import TablePartitions
from pipeline.io.reading.passes import AnySource, Source, as_source
from pipeline.io.reading.sources import expand
from pipeline.runs.read_options import new_file_options
from pipeline.runs.sources import local_tables, size_of
from pipeline.tasks.project import Project

# Files, a table, or a list of texts or token lists.
NewData = AnySource | Sequence[str] | Sequence[Sequence[str]]


class _Keys(Section):
    data: ReadOptions
    engine: EngineSection


class NewRows:
    """`overrides` sets keys of [data] and of [engine]."""

    def __init__(self, project: Project, data: NewData, overrides: Overrides = ()) -> None:
        section, saved = project.config.data, project.config.engine
        names = data if isinstance(data, list) and data and isinstance(data[0], os.PathLike) else [data]
        are_files = isinstance(names[0], str | os.PathLike)
        columns = section.text_column, section.tokens_column
        source = as_source(data, *columns)
        self.source: Source = source if are_files or isinstance(source, pa.Table) else as_frame(source, *columns)
        if not isinstance(overrides, Mapping):
            overrides = [overrides] if isinstance(overrides, str) else list(overrides)
        named = {key.partition("=")[0].strip() for key in overrides}
        # A scheduler's answers are pickles, so the one that a run folder names is never called unasked.
        given = {
            "data": new_file_options(section, find_files(expand(names))) if are_files else {},
            "engine": saved.model_dump(exclude={"kind", "address"}),
        }
        keys = checked(_Keys, given, overrides, "The reading keys")
        self.options = keys.data
        self.engine = keys.engine if "engine.address" in named else keys.engine.replaced(address=saved.address)
        self._has_own_n_jobs, self._max_bytes = "engine.n_jobs" in named, project.task.max_bytes_in_one_file

    @property
    def go_to_workers(self) -> bool:
        pays = self.engine.n_jobs != 1 and (self._has_own_n_jobs or size_of(self.source) > self._max_bytes)
        return self.engine.kind == "dask" or pays


@contextmanager
def new_tables(
    project: Project, data: NewData, overrides: Overrides = (), split: str | None = None, *, in_chunks: bool = False
) -> Iterator[TablePartitions]:
    """With `in_chunks`, `engine.chunk_rows` holds."""
    rows = NewRows(project, data, overrides)
    chunk_rows = rows.engine.chunk_rows if in_chunks else None
    with local_tables(project, rows.source, rows.options, split, chunk_rows) as tables:
        yield replace(tables, partitions=tables.partitions.view(with_text_column, project.config.data.text_column))


def with_text_column(table: Table, column: str) -> Table:
    """A plain text file has no header to name its column."""
    if table.find("text") and not table.find(column) and set(table.frame) <= {"id", "text", "folder"}:
        table.alias("text", column)
    return table


def with_index_of(frame: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The results under the frame's index, unless they are candidates, of which a row may have any number."""
    if len(results) != len(frame) or ("row" in results and results["row"].tolist() != list(range(len(frame)))):
        return results
    is_repeated = "id" in frame.index.names and "id" not in frame
    return results.drop(columns=["id"] * is_repeated, errors="ignore").set_axis(frame.index)
