"""A source of rows as partitions: one in memory if it is small, and else many on the config's engine."""

import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.partitions import Partitions
from pipeline.config.sections import EngineSection
from pipeline.dataset import Dataset
from pipeline.io.reading import ReadOptions, Table
from pipeline.io.reading.partitions.blocks import Sizing
from pipeline.io.reading.partitions.tables import TablePartitions, read_tables
from pipeline.io.reading.passes import Source, is_in_memory
from pipeline.io.reading.sources import expand, unpacked_size
from pipeline.tasks.project import Project


def size_of(source: Source) -> int:
    return 0 if is_in_memory(source) else unpacked_size(expand(source))


@contextmanager
def engine_for(
    project: Project, source: Source, section: EngineSection, scratch: AbstractContextManager[Path]
) -> Iterator[Engine]:
    """`scratch` is entered only if the rows are partitioned, and gives the name for their folder."""
    is_much = section.asks_for_partitions or size_of(source) > project.task.max_bytes_in_memory
    if project.rows_are_votes or not is_much:
        yield Engine()
        return
    from pipeline.engine import started

    with scratch as folder, started(section, folder) as engine:
        yield engine


def tables_of(
    project: Project,
    source: Source,
    engine: Engine,
    options: ReadOptions | None = None,
    rows: int | None = None,
    split: str | None = None,
) -> TablePartitions:
    sizing = Sizing(rows, project.task.partition_bytes, project.config.data.doc)
    return read_tables(engine, source, options or project.config.data, project.expected_columns(split), sizing)


@contextmanager
def local_tables(
    project: Project, source: Source, options: ReadOptions, split: str | None = None
) -> Iterator[TablePartitions]:
    """For a question to a finished run, which never calls the scheduler that the run names."""
    section = EngineSection(n_jobs=project.config.engine.n_jobs)
    with engine_for(project, source, section, _temporary()) as engine:
        yield tables_of(project, source, engine, options, split=split)


@contextmanager
def _temporary() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="weakly-") as folder:
        yield Path(folder, "partitions")


def first_row(tables: Partitions[Table]) -> Table:
    """Enough of a table in which to look for columns."""
    [head] = tables[:1].results(Table.head, 1)
    return head


def dataset_of(project: Project, tables: Partitions[Table], *, with_gold: bool, for_training: bool = False) -> Dataset:
    if tables.engine.folder:
        project.reading.load()
    return Dataset.of(tables.view(project.rows, with_gold, for_training))
