"""A trained model on new rows: a chunk at a time in this process, or in parts on the run's engine."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from labeling_functions._runtime.errors import naming
from labeling_functions._runtime.tables import Tables
from pipeline.io.reading import Table
from pipeline.io.writing.files import require_writable, write_results
from pipeline.runs.new_rows import NewRows, with_text_column
from pipeline.tasks.base import Task

if TYPE_CHECKING:
    from labeling_functions._runtime.partitions import Partitions


@dataclass
class Predictions:
    """Iterate over the chunks, or write them. Then `guesses` says what had to be guessed about the files."""

    task: Task
    model: Any
    rows: NewRows
    with_rules: bool
    run_folder: Path
    guesses: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        with self._in_parts(self.run_folder.parent) as parts:
            yield from parts.engine.run(parts.loaders) if parts else self._streamed()

    def write(self, out: Path) -> None:
        require_writable(out)
        with self._in_parts(out.absolute().parent) as parts:
            if parts:
                kept, _ = parts.showing("Predicting").kept(len)
                list(parts.engine.run([partial(_write, kept.loaders, out.absolute())]))
            else:
                write_results(self._streamed(), out)

    def _streamed(self) -> Iterator[pd.DataFrame]:
        predictor = _Predictor(self.task, self.model, self.with_rules, self.rows.engine.n_jobs)
        for table in self.rows.tables(whole=self._needs_all_rows):
            self.guesses = table.guesses
            with self.rows.engine.caching(only_costly_work=True):
                predicted = _predicted(table, predictor)
            yield predicted

    @property
    def _needs_all_rows(self) -> bool:
        return self.with_rules and self.task.rows_are_votes

    @contextmanager
    def _in_parts(self, shared_folder: Path) -> Iterator["Partitions[pd.DataFrame] | None"]:
        if self._needs_all_rows or not self.rows.go_to_workers:
            yield None
            return
        from pipeline.engine import started
        from pipeline.io.reading.partitions.tables import read_tables

        task, rows = self.task, self.rows
        task.load_rules(to_vote=self.with_rules)
        with started(rows.engine, shared_folder / f".{secrets.token_hex(4)}.parts") as engine:
            tables = read_tables(engine, rows.source, rows.options, task.expected_columns(), task.sizing(rows.engine))
            self.guesses = tables.guesses
            yield tables.partitions.view(_predicted, _Predictor(task, self.model, self.with_rules, n_jobs=1))


@dataclass
class _Predictor:
    task: Task
    model: Any
    with_rules: bool
    n_jobs: int
    lookups: Tables = field(default_factory=Tables)


def _predicted(table: Table, predictor: _Predictor) -> pd.DataFrame:
    task, with_rules = predictor.task, predictor.with_rules
    task.require_inputs(with_text_column(task, table))
    rows = task.rows(table, with_rules=with_rules)
    with naming("Predicting with the rules needs every column that they read"):
        for column in (column for section in task.config.lf if with_rules for column in section.named_columns()):
            table.column(column)
    with predictor.lookups.in_use():
        votes = task.apply(rows, n_jobs=predictor.n_jobs) if with_rules else None
        return rows.identify(task.predict(predictor.model, rows, votes))


def _write(loaders: Sequence[Any], out: Path) -> None:
    write_results(map(call, loaders), out)
