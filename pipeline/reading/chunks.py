"""Any source of rows as one table, or as a stream of tables."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from labeling_functions.errors import InputError
from pipeline.reading.formats import read_file
from pipeline.reading.formats.plain_text import is_text_file, read_documents
from pipeline.reading.formats.typed_tables import read_in_memory
from pipeline.reading.numbers import survey_numbers
from pipeline.reading.options import ReadOptions
from pipeline.reading.origin import Batch, Origin, counted, folded
from pipeline.reading.sources import STANDARD_INPUT, Paths, expand, files_under, find_files, rereadable
from pipeline.reading.table import Table

Source: TypeAlias = Paths | pd.DataFrame | pa.Table | Sequence[Mapping[str, Any]]


def read_table(source: Source, options: ReadOptions | None = None, *, expected: Iterable[str | None] = ()) -> Table:
    """Read a path, a glob, a folder, a list of them, "-" for standard input, or a table in memory.

    `expected` names the columns that the caller will look for. They help to find a header, and need not be there.
    """
    reading = _Reading(source, options, expected)
    return Table(list(reading.batches()), reading.files, reading.guesses)


def read_chunks(
    source: Source, options: ReadOptions | None = None, *, expected: Iterable[str | None] = (), rows: int = 50_000
) -> Iterator[Table]:
    """The rows of `read_table`, `rows` at a time. The chunks share `files` and `guesses`, which grow as they come."""
    if rows < 1:
        raise InputError(f"rows must be at least 1; got {rows}.")
    reading = _Reading(source, options, expected)
    held: list[Batch] = []
    start, room = 0, rows
    for origin, frame, lines in reading.batches():
        while len(lines) >= room:
            yield Table([*held, Batch(origin, frame.iloc[:room], lines[:room])], reading.files, reading.guesses, start)
            frame, lines = frame.iloc[room:], lines[room:]
            held, start, room = [], start + rows, rows
        if len(lines) or not (start or held):
            held.append(Batch(origin, frame, lines))
            room -= len(lines)
    if held:
        yield Table(held, reading.files, reading.guesses, start)


class _Reading:
    """One pass over a source, which gives the columns of all its files the names that they have in the first."""

    def __init__(self, source: Source, options: ReadOptions | None, expected: Iterable[str | None]) -> None:
        self.source = source
        self.files: list[Path] = []
        self.guesses: list[str] = []
        self.options = options or ReadOptions()
        self.expected = [name for name in expected if name]
        self._names: dict[str, str] = {}
        self._documents = 0

    def batches(self) -> Iterator[Batch]:
        empty = True
        for batch in self._read():
            empty = False
            yield self._aligned(batch)
        if empty:
            raise InputError(f"There are no rows in {', '.join(map(str, self.files[:3])) or 'the input'}.")

    def _origin(self, name: str) -> Origin:
        return Origin(name, self.options, self.expected, self.guesses, documents=self._documents)

    def _read(self) -> Iterator[Batch]:
        if _is_in_memory(self.source):
            yield from read_in_memory(self.source, self._origin("the table"))
            return
        paths = expand(self.source)
        if self.options.format == "documents":
            yield from self._read_documents(paths)
            return
        for path in paths:
            yield from self._read_folder(path) if path.is_dir() else self._read_file(path)

    def _read_file(self, path: Path) -> Iterator[Batch]:
        if path != STANDARD_INPUT:
            self.files.append(path)
        with rereadable(path) as file:
            origin = self._origin(file.name)
            rows = 0
            for batch in read_file(file, origin):
                rows += len(batch.lines)
                yield batch
        if not rows:
            origin.note("has no rows")
        self._documents = origin.documents

    def _read_folder(self, folder: Path) -> Iterator[Batch]:
        files = files_under(folder)
        texts = [file for file in files if is_text_file(file)]
        if self.options.format or 2 * len(texts) <= len(files):
            for file in files:
                yield from self._read_file(file)
            return
        origin = self._origin(str(folder))
        origin.note("each text file is one document; if not, set `format`")
        if others := sorted(set(files) - set(texts)):
            origin.note(f"left out {counted(len(others), 'other file')}, such as {others[0].name}")
        self.files += texts
        yield from read_documents(texts, folder, origin)

    def _read_documents(self, paths: list[Path]) -> Iterator[Batch]:
        folder = Path(os.path.commonpath([(path if path.is_dir() else path.parent).absolute() for path in paths]))
        self.files += find_files(paths)
        return read_documents(self.files or [STANDARD_INPUT], folder, self._origin(str(folder)))

    def _aligned(self, batch: Batch) -> Batch:
        origin, frame, lines = batch
        names: dict[str, None] = {}
        for name in frame.columns:
            earlier = self._names.setdefault(folded(name), name)
            names[name if earlier in frame.columns or earlier in names else earlier] = None
        frame = frame.set_axis(list(names), axis=1)
        if origin.cells_are_text and not origin.columns:
            survey_numbers(origin, frame)
        origin.columns.update(names)
        return Batch(origin, frame, lines)


def _is_in_memory(source: object) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and isinstance(source[0], Mapping)
    return isinstance(source, pd.DataFrame | pa.Table | pa.RecordBatch)
