"""Reading rows for a run that was trained earlier, perhaps on files that were saved another way."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from labeling_functions.errors import InputError
from labeling_functions.files.text_file import open_text
from labeling_functions.frames import as_frame
from pipeline.config.files import Overrides, checked
from pipeline.config.sections import Section
from pipeline.reading import Table, find_files, read_chunks, read_table
from pipeline.reading.options import ReadOptions
from pipeline.tasks.base import Task


class _Reading(Section):
    data: ReadOptions


def new_tables(task: Task, data: Any, overrides: Overrides = (), *, whole: bool = False) -> Iterator[Table]:
    """The rows of files, of a table, or of a list of texts or token lists: in chunks, or as one table."""
    names = data if isinstance(data, list) and data and isinstance(data[0], os.PathLike) else [data]
    if isinstance(names[0], str | os.PathLike):
        options = _options_for(task, find_files(names), overrides)
    else:
        data, options = as_frame(data, task.text_column, task.tokens_column), ReadOptions()
    expected = task.expected_columns()
    for table in (
        [read_table(data, options, expected=expected)] if whole else read_chunks(data, options, expected=expected)
    ):
        # A plain text file has no header to name its column.
        if table.find("text") and not table.find(task.text_column) and set(table.frame) <= {"id", "text", "folder"}:
            table.alias("text", task.text_column)
        yield table


def _options_for(task: Task, files: list[Path], overrides: Overrides) -> ReadOptions:
    """The config's reading keys describe the training files, so they hold only for files with the same ending."""
    data = task.config.data
    endings = {path.suffix.lower() for path in data.train or ()}
    keys = set(ReadOptions.model_fields)
    if files and files[0].suffix.lower() not in endings:
        keys = set()
    with suppress(InputError):
        if files and data.encoding and open_text(files[0]).guess is None:
            keys.discard("encoding")
    return checked(_Reading, {"data": data.model_dump(include=keys)}, overrides, "The reading keys").data
