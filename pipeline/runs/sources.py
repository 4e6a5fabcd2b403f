"""A source of rows as partitions: one in memory if it is small, and else many on the config's engine."""

import tempfile
from collections.abc import Iterable, Iterator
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
from pipeline.io.reading.sizes import sampled_size
from pipeline.io.reading.sources import expand, unpacked_size
from pipeline.runs.read_options import split_options
from pipeline.tasks.project import Project

# About the most that gzip can pack. Smaller files need not be looked into.
_MAX_PACKING = 1000


def size_of(source: Source) -> int:
    return 0 if is_in_memory(source) else unpacked_size(expand(source))


def needs_partitions(project: Project, source: Source) -> bool:
    """Whether it is files whose rows are too many to hold in one process."""
    if project.rows_are_votes or is_in_memory(source):
        return False
    limit, size = project.task.max_bytes_in_memory, size_of(source)
    return size > limit or (size * _MAX_PACKING > limit and sampled_size(expand(source)) > limit)


@contextmanager
def engine_for(
    project: Project, sources: Iterable[Source], section: EngineSection, scratch: AbstractContextManager[Path]
) -> Iterator[Engine]:
    """`scratch` is entered only if some of the rows are partitioned, and gives the name for their folder."""
    if project.rows_are_votes or not (
        section.asks_for_partitions or any(needs_partitions(project, one) for one in sources)
    ):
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
    options = options or split_options(project.config.data, split or "train", source)
    return read_tables(engine, source, options, project.expected_columns(split), sizing)


@contextmanager
def local_tables(
    project: Project, source: Source, options: ReadOptions | None, split: str | None = None, rows: int | None = None
) -> Iterator[TablePartitions]:
    """For a question to a finished run, which never calls the scheduler that the run names."""
    section = EngineSection(n_jobs=project.config.engine.n_jobs, chunk_rows=rows)
    with engine_for(project, [source], section, _temporary()) as engine:
        yield tables_of(project, source, engine, options, rows, split)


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
