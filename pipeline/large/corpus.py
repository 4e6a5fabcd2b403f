"""The steps of a run on rows in parts. Only totals and a sample of the rows come to this process."""

import copy
import warnings
from dataclasses import replace
from functools import partial
from itertools import accumulate
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from generative.partition import Partition
from labeling_functions._runtime.cache import Store, cached_in, store_in_use
from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.errors import LFError, LFWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.tables import Tables
from labeling_functions.matrices.classes import spelling_of
from pipeline.corpus import Corpus
from pipeline.io.reading import Table
from pipeline.io.reading.partitions.tables import read_tables
from pipeline.io.writing.parquet import are_whole_numbers
from pipeline.large import holdout, labelled, sampling
from pipeline.large.score_totals import whole_scores
from pipeline.report.pieces import pieces_for
from pipeline.rows import Rows
from pipeline.runs import manifest as names
from pipeline.runs.lf_totals import LFTotals
from pipeline.runs.partition_files import write_labels_part, write_votes_part
from pipeline.tasks.base import Scores, Task

_FILES_AT_ONCE = 20


class _Size(NamedTuple):
    rows: int
    with_gold: int
    ids_are_numbers: bool

    @classmethod
    def of(cls, rows: Rows) -> "_Size":
        return cls(len(rows), len(rows.with_gold), are_whole_numbers(rows.ids or ()))


class _Voted(NamedTuple):
    votes: Any
    failures: list[LFWarning]


class CorpusInParts(Corpus):
    def __init__(self, task: Task, engine: Engine) -> None:
        super().__init__(task)
        self._engine = engine
        self._votes: Partitions[Any] | None = None
        self._sample: Rows | None = None

    def __len__(self) -> int:
        return sum(size.rows for size in self._sizes)

    @property
    def rows(self) -> Rows:  # type: ignore[override]
        if self._sample is None:
            self._sample = self._drawn([size.rows for size in self._sizes], with_gold=False)
        return self._sample

    @property
    def n_with_gold(self) -> int:
        return sum(size.with_gold for size in self._sizes)

    def known(self) -> Rows:
        return self._drawn([size.with_gold for size in self._sizes], with_gold=True)

    def _drawn(self, sizes: list[int], *, with_gold: bool) -> Rows:
        sample = sampling.sample(self._with_votes(), sizes, with_gold)
        if self._votes is not None:
            sample.votes = sample.votes.with_lfs(self._totals.names)
        return sample

    def read(self, source: Any) -> Table:
        task = self.task
        task.load_rules()
        tables = read_tables(
            self._engine, source, task.config.data, task.expected_columns(), task.sizing(task.config.engine)
        )
        if not len(tables.partitions):
            return super().read(source)
        self._tables, self._files = tables.partitions, tables.files
        [first] = tables.partitions[:1].results(sampling.head)
        first.files, first.guesses = tables.files, tables.guesses
        return first

    def settle(self, table: Table) -> None:
        config = self.task.config
        had_labels = config.labels is not None
        super().settle(table)
        if not had_labels:
            found = [label for labels in self._tables.results(_labels_in, self.task) for label in labels]
            config.labels = sorted({spelling_of(label): label for label in reversed(found)}.values())

    def prepare(self, table: Table) -> None:
        self._keep(self._tables.view(_rows_in, self.task), "Preparing the rows")
        del self._tables

    def _keep(self, parts: Partitions[Rows], description: str) -> None:
        self._parts, self._sizes = parts.showing(description).kept(_Size.of)
        self._sample = None

    def hold_out(self) -> Corpus:
        held = CorpusInParts(self.task, self._engine)
        for corpus, parts in zip((self, held), holdout.split(self._parts, self.task.config.data), strict=True):
            corpus._keep(parts, "Setting the test rows aside")
        return held

    def survey(self, others: list[Rows]) -> None:
        self.task.survey_parts(self._parts, self.rows, others)

    def add_labelled(self) -> list[Table]:
        if not self.task.config.data.labelled:
            return []
        parts, tables = labelled.with_labels(self.task, self._parts, self._starts())
        self._keep(parts, "Adding the labelled rows")
        return tables

    def _starts(self) -> list[int]:
        return list(accumulate((size.rows for size in self._sizes[:-1]), initial=0))

    def vote(self) -> None:
        self.task.load_rules()
        # Only votes are cached, since the features of so many rows would not fit. The cache is this machine's own.
        store = store_in_use() if self.task.config.engine.kind == "local" else None
        voting = self._parts.zip(self._starts()).view(_voted, self.task, store, Tables()).showing("Applying LFs")
        voted, described = voting.kept(_described)
        self._votes, self._sample = voted.view(attrgetter("votes")), None
        self._totals = LFTotals.added(totals for totals, _ in described)
        failures = [warning for _, of_part in described for warning in of_part]
        for name, first in {warning.first.lf: warning.first for warning in reversed(failures)}.items():
            warnings.warn(LFWarning(first, sum(each.count for each in failures if each.first.lf == name)), stacklevel=2)

    def _only_votes(self) -> Partitions[Any]:
        assert self._votes is not None
        return self._votes

    def _with_votes(self) -> Partitions[Rows]:
        return self._parts if self._votes is None else self._parts.zip(self._votes).view(_joined)

    def write_votes(self, folder: Path) -> None:
        (target := folder / names.VOTES).mkdir()
        parts = self._only_votes().zip(self._starts()).showing("Writing the votes")
        list(parts.results(write_votes_part, target, self._engine.new_path().parent))

    def fit(self, label_model: Any, *, with_gold: bool) -> Any:
        numbers = range(len(self._parts))
        if with_gold and self.task.gold_to_fit(self.rows) is not None:
            parts = self._with_votes().zip(numbers).map(_votes_and_gold, self.task)
        else:
            parts = self._only_votes().zip(numbers).view(_votes_alone)
        return label_model._fit_parts(parts)

    def write_labels(self, label_model: Any, folder: Path) -> None:
        (target := folder / names.LABEL_PARTS).mkdir()
        write = partial(
            write_labels_part,
            folder=target,
            scratch=self._engine.new_path().parent,
            ids_are_numbers=all(size.ids_are_numbers for size in self._sizes),
            multi_label=getattr(self.task.config, "multi_label", False),
        )
        labels = self._with_votes().view(_labels, self.task, label_model).zip(self._starts())
        list(labels.showing("Writing the labels").results(write))

    def train(self, dev: Rows | None, label_model: Any) -> Any:
        parts = self._with_votes().zip(range(len(self._parts))).view(_to_train_on, self.task)
        return self.task.train_in_parts(parts, self.rows, dev, label_model)

    def coverage(self) -> float:
        return self._totals.covered / max(1, self._totals.rows)

    def lf_table(self, *, with_gold: bool = False) -> pd.DataFrame:
        totals = LFTotals.added(self._with_votes().results(_against_gold, self.task)) if with_gold else self._totals
        return totals.table()

    def whole_scores(self, of_known: dict[str, Scores], *models: Any) -> dict[str, Scores]:
        sizes = [size.with_gold for size in self._sizes]
        return whole_scores(self.task, self._with_votes(), sizes, of_known, models)

    def class_votes(self) -> dict[str, int] | None:
        if self._votes is None:
            return None
        totals = np.sum(list(self._votes.results(_votes_by_class, self.task)), axis=0)
        return dict(zip(pieces_for(self.task).classes, totals.tolist(), strict=True))

    def hashes(self) -> dict[Path, str]:
        files = [path for path in self._files if path.is_file()]
        groups = (files[start : start + _FILES_AT_ONCE] for start in range(0, len(files), _FILES_AT_ONCE))
        digests = (digest for some in self._engine.run(partial(_hashed, group) for group in groups) for digest in some)
        return dict(zip(files, digests, strict=True))


def _labels_in(table: Table, task: Task) -> list[str]:
    unsettled = copy.copy(task)
    unsettled.config = task.config.model_copy(update={"labels": None})
    unsettled.settle(table)
    return unsettled.config.labels or []


def _rows_in(table: Table, task: Task) -> Rows:
    return task.rows(table, with_gold=True)


def _voted(part: tuple[Rows, int], task: Task, store: Store | None, lookups: Tables) -> _Voted:
    rows, start = part
    with cached_in(store), lookups.in_use(), warnings.catch_warnings(record=True) as caught:
        votes = task.apply(rows, n_jobs=1)
    failures = []
    for message in (each.message for each in caught):
        if isinstance(message, LFWarning):
            first = message.first
            failures.append(LFWarning(LFError(first.lf, first.row + start, first.cause), message.count))
        else:
            warnings.warn(message, stacklevel=1)
    return _Voted(votes, failures)


def _described(voted: _Voted) -> tuple[LFTotals, list[LFWarning]]:
    return LFTotals.of(voted.votes), voted.failures


def _joined(part: tuple[Rows, Any]) -> Rows:
    rows, votes = part
    return replace(rows, votes=votes)


def _votes_alone(part: tuple[Any, int]) -> Partition:
    votes, number = part
    return Partition(number, None, votes)


def _votes_and_gold(part: tuple[Rows, int], task: Task) -> Partition:
    rows, number = part
    return Partition(number, None, rows.votes, task.gold_to_fit(rows))


def _to_train_on(part: tuple[Rows, int], task: Task) -> Partition:
    rows, number = part
    return Partition(number, task.model_inputs(rows), rows.votes, task.gold_to_fit(rows))


def _labels(rows: Rows, task: Task, label_model: Any) -> pd.DataFrame:
    return task.training_labels(label_model, rows)


def _against_gold(rows: Rows, task: Task) -> LFTotals:
    return LFTotals.of(rows.votes, task.gold_for_library(rows) or [None] * len(rows))


def _votes_by_class(votes: Any, task: Task) -> np.ndarray:
    pieces = pieces_for(task)
    *_, classes = pieces.firings(votes)
    return np.bincount(classes[classes >= 0], minlength=len(pieces.classes))


def _hashed(files: list[Path]) -> list[str]:
    return list(map(names.sha256, files))
