"""A trained model on new rows: streamed through this process, or in partitions on the run's engine."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from labeling_functions._runtime.engines import Call
from labeling_functions._runtime.errors import WeaklyWarning, naming
from labeling_functions._runtime.partitions import Partitions
from pipeline.io.reading import Table, read_chunks
from pipeline.io.reading.passes import is_in_memory
from pipeline.io.writing.destination import Destination
from pipeline.io.writing.files import write_results
from pipeline.runs.exports import with_texts, write_for_tool
from pipeline.runs.manifest import MODEL
from pipeline.runs.new_rows import NewRows, with_text_column
from pipeline.runs.sources import tables_of
from pipeline.tasks.project import Project

if TYPE_CHECKING:
    from generative.base import Model


@dataclass
class Predictions:
    """Iterate over the chunks, or write them. Then `guesses` says what had to be guessed about the files."""

    project: Project
    model: Model
    rows: NewRows
    with_rules: bool
    run_folder: Path
    guesses: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.with_rules and (column := self.project.noisy_column):
            message = f"An LF takes the column {column!r} for votes. If these rows have true labels there"
            warnings.warn(f"{message}, the predictions copy them and must not be scored.", WeaklyWarning, stacklevel=5)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        with self._on_workers(self.run_folder.parent) as partitions:
            yield from partitions.gather() if partitions else self._streamed()

    def write(self, destination: Destination) -> str | None:
        """For an annotation tool, returns what to do in it."""
        out, format, for_a_tool = destination.path.absolute(), destination.format, destination.is_for_a_tool
        with self._on_workers(out.parent, for_a_tool) as partitions:
            if for_a_tool:
                chunks = partitions.showing("Predicting").gather() if partitions else self._streamed(with_text=True)
                return write_for_tool(destination, self.project.labelling, self.run_folder / MODEL, chunks)
            if partitions:
                kept, _ = partitions.showing("Predicting").kept(len)
                list(partitions.engine.run([partial(_write, kept.loaders, out, format)]))
            else:
                write_results(self._streamed(), out, format)
        return None

    def written(self, destination: Destination) -> list[pd.DataFrame]:
        """The chunks, which are written as well."""
        with self._on_workers(self.run_folder.parent, with_text := destination.is_for_a_tool) as partitions:
            chunks = list(partitions.gather() if partitions else self._streamed(with_text))
        if not with_text:
            write_results(chunks, destination.path, destination.format)
            return chunks
        write_for_tool(destination, self.project.labelling, self.run_folder / MODEL, chunks)
        return [chunk.drop(columns="text") if "label" in chunk else chunk for chunk in chunks]

    def _streamed(self, with_text: bool = False) -> Iterator[pd.DataFrame]:
        project, rows = self.project, self.rows
        size = 2**62 if self._needs_all_rows else rows.engine.chunk_rows or project.task.rows_predicted_at_once
        expected, doc = project.expected_columns(), project.config.data.doc
        limit = None if self._needs_all_rows or is_in_memory(rows.source) else project.task.max_bytes_in_memory
        for table in read_chunks(rows.source, rows.options, expected=expected, rows=size, doc=doc, max_bytes=limit):
            self.guesses = table.guesses
            with rows.engine.caching(only_costly_work=True):
                predicted = _predicted(table, project, self.model, self.with_rules, rows.engine.n_jobs, with_text)
            yield predicted

    @property
    def _needs_all_rows(self) -> bool:
        return self.with_rules and self.project.rows_are_votes

    @contextmanager
    def _on_workers(self, shared_folder: Path, with_text: bool = False) -> Iterator[Partitions[pd.DataFrame] | None]:
        if self._needs_all_rows or not self.rows.go_to_workers:
            yield None
            return
        from pipeline.engine import started

        project, rows = self.project, self.rows
        project.reading.load()
        if self.with_rules:
            project.lfs  # noqa: B018 (built here, so that they go along to workers that lack their files)
        with started(rows.engine, shared_folder / f".{secrets.token_hex(4)}.parts") as engine:
            tables = tables_of(project, rows.source, engine, rows.options, rows.engine.chunk_rows)
            self.guesses = tables.guesses
            yield tables.partitions.view(_predicted, project, self.model, self.with_rules, 1, with_text)


def _predicted(
    table: Table, project: Project, model: Model, with_rules: bool, n_jobs: int, with_text: bool
) -> pd.DataFrame:
    project.reading.require_inputs(with_text_column(table, project.config.data.text_column))
    rows = project.rows(table, with_rules=with_rules)
    with naming("Predicting with the rules needs every column that they read"):
        for column in project.lf_columns() if with_rules else ():
            table.column(column)
    votes = project.apply(rows, n_jobs=n_jobs) if with_rules else None
    results = rows.identify(project.learning.predict(model, rows, votes))
    return with_texts(results, rows, project.labelling) if with_text else results


def _write(loaders: Sequence[Call[pd.DataFrame]], out: Path, format: str) -> None:
    write_results(map(call, loaders), out, format)
