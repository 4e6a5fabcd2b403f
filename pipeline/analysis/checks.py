"""`check`: what is wrong with a project, found without training."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from labeling_functions import LabelingFunction
from labeling_functions._runtime.errors import InputError, LFWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.applying.applier import checked_lfs
from labeling_functions.base.function import check_lf, how_lists_were_read
from labeling_functions.pretrained.kinds.base import PretrainedLF, possible_classes, thinned
from labeling_functions.text.forms import fold
from pipeline.config.files import ConfigSource, Overrides
from pipeline.config.lf_sections import list_guesses
from pipeline.dataset import Dataset, Matrix
from pipeline.io.reading import Table, find_files, read_chunks
from pipeline.rows import Rows
from pipeline.runs.labelled import with_labelled
from pipeline.runs.read_options import split_options
from pipeline.runs.splits import named_columns, require_gold, require_votes_apart_from_gold, sources_of
from pipeline.tasks.idle_lists import warn_of_idle_features
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

Level = Literal["error", "warning", "note"]

MAX_ROWS = 50_000
_MAX_ROWS_FOR_A_MODEL = 100


class Finding(NamedTuple):
    """One thing that `check` found.

    Args:
        level: An "error" stops a run; a "warning" spoils its result; a "note" only informs.
        message: The cause, and where there is one the cure.

    >>> from weakly import Finding
    >>> Finding("note", "The LFs cover 80.0% of 10 training rows.").level
    'note'
    """

    level: Level
    message: str


def check(config: ConfigSource, *, overrides: Overrides = ()) -> list[Finding]:
    """What is wrong with a project's config, files and LFs, judged on the first 50,000 rows of each split.

    Args:
        config: A TOML file, or a dict of the same keys.
        overrides: Dotted keys to set over the config.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> weakly.check("support/config.toml", overrides={"data.text": "txet"})[0].level
    'error'
    """
    findings: list[Finding] = []
    with warnings.catch_warnings(record=True) as warned, _noting_errors(findings):
        warnings.simplefilter("always")
        project = Project.starting(load_config(config, overrides))
        with project.config.engine.caching():
            _Checker(project, findings).check()
        findings += [Finding("note", guess) for guess in list_guesses(project.config)]
    findings += [Finding("warning", str(warning.message)) for warning in warned]
    return sorted(dict.fromkeys(findings), key=lambda finding: ("error", "warning", "note").index(finding.level))


@contextmanager
def _noting_errors(findings: list[Finding]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        findings.append(Finding("error", str(error)))


@dataclass
class _Checker:
    """Goes on after each error as far as it can, so that one call shows them all."""

    project: Project
    findings: list[Finding]

    def _add(self, level: Level, message: str) -> None:
        self.findings.append(Finding(level, message))

    def check(self) -> None:
        data, datasets = self.project.config.data, dict[str, Dataset]()
        lfs = self._working_lfs()
        with _noting_errors(self.findings):
            self.project.config.model.require_encoder()
        for name in sources_of(self.project.config, {}):
            with _noting_errors(self.findings):
                datasets[name] = Dataset.of(Partitions.of([self._rows(name)]))
        if "train" not in datasets:
            return
        if data.holdout:
            datasets["train"], datasets["test"] = self.project.held_out(datasets["train"])
        with _noting_errors(self.findings):
            files = {name: find_files(getattr(data, name)) for name in datasets if getattr(data, name)}
            require_votes_apart_from_gold(self.project, files)
        config, _ = self.project.reading.survey(datasets["train"])
        with _noting_errors(self.findings):
            warn_of_idle_features(config.model.word_lists(), datasets["train"].unvoted, data.text_column)
        # So that every LF's failures are seen, and not only the first.
        self.project = Project(config.replaced(engine=config.engine.replaced(on_error="count")))
        if _only_the_first("train") not in self.findings:
            if not config.engine.asks_for_partitions:  # Those would be smaller than these.
                with _noting_errors(self.findings):
                    self.project.learning.require_room(datasets, trains=True)
            with _noting_errors(self.findings):
                _, tables = with_labelled(self.project, datasets["train"])
                self.findings += [Finding("note", guess) for table in tables for guess in table.guesses]
        splits = {name: next(dataset.rows.gather()) for name, dataset in datasets.items()}
        for name in list(splits)[1:]:
            self._check_overlap(splits["train"], splits[name], name)
        if lfs:
            self._check_votes(splits["train"], lfs, "error" if config.engine.on_error == "raise" else "warning")

    def _working_lfs(self) -> list[LabelingFunction]:
        lfs = []
        for section in self.project.config.lf:
            with _noting_errors(self.findings):
                lfs += checked_lfs(section.build(self.project.config.label_space))
        working = []
        for lf in lfs:
            with _noting_errors(self.findings):
                check_lf(lf, self.project.classes, self.project.task.marks_spans)
                working.append(lf)
        return working

    def _rows(self, name: str) -> Rows:
        data = self.project.config.data
        files = getattr(data, name)
        chunks = read_chunks(
            files, split_options(data, name, files), expected=self.project.expected_columns(name), rows=MAX_ROWS
        )
        table = next(chunks)
        if not len(table):
            raise InputError(f"There are no {name} rows in {table.files[0]}.")
        if next(chunks, None) is not None:
            self.findings.append(_only_the_first(name))
        self.findings += [Finding("note", guess) for guess in table.guesses]
        self._check_columns(table, name)
        with _noting_errors(self.findings):
            rows = self.project.rows(table, with_gold=True, for_training=name == "train")
            require_gold(self.project.config, name, table, len(rows.with_gold))
            return rows
        return self.project.rows(table)

    def _check_columns(self, table: Table, name: str) -> None:
        if name == "train":
            data = self.project.config.data
            for column in named_columns(self.project, is_only_split=not (data.dev or data.test)):
                with _noting_errors(self.findings):
                    table.column(column)
            self.project = self.project.settled_on(Partitions.of([table]))
        with _noting_errors(self.findings):
            self.project.reading.require_inputs(table)

    def _check_overlap(self, train: Rows, other: Rows, name: str) -> None:
        known = {key for key in _identities(self.project, train) if any(key)}
        repeated = np.flatnonzero([key in known for key in _identities(self.project, other)])
        if len(repeated):
            overlap = f"{len(repeated):,} of {len(other):,} {name} rows also occur in the training rows"
            self._add("warning", f"{overlap}, which flatters the scores. The first is {other.where(repeated[0])}.")

    def _check_votes(self, train: Rows, lfs: list[LabelingFunction], level: Level) -> None:
        lacking = {
            getattr(section, "name", None)
            for section in self.project.config.lf
            if set(section.named_columns()) - set(train.frame)
        }
        lfs, sampled = self._thinned([lf for lf in lfs if lf.name not in lacking], len(train))
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            votes = self.project.apply(train, lfs)
        for warning in warned:
            if not isinstance(warning.message, LFWarning):
                self._add("warning", str(warning.message))
                continue
            first, count = warning.message.first, f"{warning.message.count:,} of {len(train):,} rows"
            self._add(level, f"LF {first.lf!r} fails on {count}. {train.where(first.row)}: {first.cause}")
        self._check_coverage(votes, sampled, how_lists_were_read(lfs))

    def _thinned(
        self, lfs: list[LabelingFunction], n_rows: int
    ) -> tuple[list[LabelingFunction], dict[str, PretrainedLF]]:
        """The LFs to try, and those among them that read only some rows, as a model could take hours over all."""
        stride = -(-n_rows // _MAX_ROWS_FOR_A_MODEL)
        sampled = {lf.name: thinned(lf, stride) for lf in lfs if isinstance(lf, PretrainedLF) and stride > 1}
        for name in sampled:
            self._add("note", f"LF {name!r} runs a model, so it was tried on one row in {stride:,}.")
        return [sampled.get(lf.name, lf) for lf in lfs], sampled

    def _check_coverage(self, votes: Matrix, sampled: dict[str, PretrainedLF], lists: dict[str, str]) -> None:
        summary, classes = votes.summary(), self.project.classes
        for name in summary.index[summary["votes"] == 0].difference(list(votes.failures), sort=False):
            rows = "rows that it was tried on" if name in sampled else "training rows"
            self._add("warning", f"LF {name!r} never votes on the {rows}. {lists.get(name, '')}".rstrip())
        voted = {name for named in summary["classes"] for name in named}
        voted.update(*(possible_classes(lf, classes) for lf in sampled.values()))
        voted.add(getattr(self.project.config.label_model, "default", None))
        for name in [name for name in classes.classes if name not in voted]:
            self._add("warning", f"No LF votes for {name!r}, so the model cannot learn it.")
        if not votes.covered.any() and not sampled:
            raise InputError("No LF voted on any training row.")
        share = f"{'at least ' if sampled else ''}{votes.covered.mean():.1%}"
        self._add("note", f"The LFs cover {share} of {len(votes):,} training rows.")


def _identities(project: Project, rows: Rows) -> list[tuple[str, ...]]:
    """What the model sees of each row, without regard to case and spacing."""
    columns = [name for name in project.reading.identifying_columns() if name in rows.frame]
    cells = (
        rows.frame[name].map(lambda cell: str(cell.tolist() if hasattr(cell, "tolist") else cell)) for name in columns
    )
    return [
        tuple(fold(cell, ignore_case=True, ignore_accents=False) for cell in row) for row in zip(*cells, strict=True)
    ]


def _only_the_first(split: str) -> Finding:
    return Finding("note", f"Only the first {MAX_ROWS:,} {split} rows were checked.")
