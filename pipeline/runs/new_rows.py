"""Reading rows for a run that was trained earlier, perhaps on files that were saved another way."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.frames import as_frame
from labeling_functions.text.files.text_file import open_text
from pipeline.config.files import Overrides, checked
from pipeline.config.sections import Engine, Section
from pipeline.io.reading import Table, find_files, read_chunks, read_table
from pipeline.io.reading.options import ReadOptions
from pipeline.tasks.base import Task


class _Keys(Section):
    data: ReadOptions
    engine: Engine


class NewRows:
    """Files, a table, or a list of texts or token lists. `overrides` sets keys of [data] and of [engine]."""

    def __init__(self, task: Task, data: Any, overrides: Overrides = ()) -> None:
        names = data if isinstance(data, list) and data and isinstance(data[0], os.PathLike) else [data]
        self._task, self._are_files = task, isinstance(names[0], str | os.PathLike)
        self.source = data if self._are_files else as_frame(data, task.text_column, task.tokens_column)
        if not isinstance(overrides, Mapping):
            overrides = [overrides] if isinstance(overrides, str) else list(overrides)
        named = {key.partition("=")[0].strip() for key in overrides}
        # A scheduler's answers are pickles, so the one that a run folder names is never called unasked.
        saved = task.config.engine
        given = {
            "data": _options_for(task, find_files(names)) if self._are_files else {},
            "engine": saved.model_dump(exclude={"kind", "address"}),
        }
        keys = checked(_Keys, given, overrides, "The reading keys")
        self.options, self.engine = keys.data, keys.engine
        if "engine.address" not in named:
            self.engine.address = saved.address
        self._has_own_n_jobs = "engine.n_jobs" in named

    @property
    def go_to_workers(self) -> bool:
        is_worth_it = self.engine.n_jobs != 1 and (self._has_own_n_jobs or self._task.is_large(self.source))
        return self.engine.kind == "dask" or is_worth_it

    def tables(self, *, whole: bool = False) -> Iterator[Table]:
        """In chunks of whole documents, or as one table."""
        task, expected = self._task, self._task.expected_columns()
        if whole:
            return iter([read_table(self.source, self.options, expected=expected)])
        rows = self.engine.chunk_rows or task.rows_at_once
        return read_chunks(self.source, self.options, expected=expected, rows=rows, doc=task.config.data.doc)


def new_tables(task: Task, data: Any, overrides: Overrides = (), *, whole: bool = False) -> Iterator[Table]:
    return (with_text_column(task, table) for table in NewRows(task, data, overrides).tables(whole=whole))


def with_text_column(task: Task, table: Table) -> Table:
    """A plain text file has no header to name its column."""
    if table.find("text") and not table.find(task.text_column) and set(table.frame) <= {"id", "text", "folder"}:
        table.alias("text", task.text_column)
    return table


def _options_for(task: Task, files: list[Path]) -> dict[str, Any]:
    """The config's reading keys describe the training files, so they hold only for files with the same ending."""
    data = task.config.data
    endings = {path.suffix.lower() for path in data.train or ()}
    keys = set(ReadOptions.model_fields)
    if files and files[0].suffix.lower() not in endings:
        keys = set()
    with suppress(InputError):
        if files and data.encoding and open_text(files[0]).guess is None:
            keys.discard("encoding")
    return data.model_dump(include=keys)
