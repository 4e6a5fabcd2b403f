"""`check`: what is wrong with a project, found without training."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import numpy as np

from labeling_functions._runtime.errors import InputError, LFWarning, naming
from labeling_functions.applying.applier import checked_lfs
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ABSTAIN
from labeling_functions.pretrained.kinds.base import PretrainedLF
from labeling_functions.text.forms import fold
from pipeline.config.files import ConfigSource, Overrides, load_config
from pipeline.io.reading import Table, read_chunks
from pipeline.rows import Rows
from pipeline.runs.labelled import add_labelled
from pipeline.runs.splits import named_columns, require_gold
from pipeline.tasks import task_for
from pipeline.tasks.base import Task

MOST_ROWS = 50_000
_MOST_ROWS_FOR_A_MODEL = 100


class Finding(NamedTuple):
    """An error stops a run; a warning spoils its result; a note only informs."""

    level: Literal["error", "warning", "note"]
    message: str


def check(config: ConfigSource, *, overrides: Overrides = ()) -> list[Finding]:
    """What is wrong with a project's config, files and LFs, judged on the first 50,000 rows of each split."""
    checker = _Checker()
    with warnings.catch_warnings(record=True) as warned, checker.noting_errors():
        warnings.simplefilter("always")
        task = task_for(load_config(config, overrides))
        with task.config.engine.caching():
            checker.check(task)
    findings = checker.findings + [Finding("warning", str(warning.message)) for warning in warned]
    return sorted(dict.fromkeys(findings), key=lambda finding: ("error", "warning", "note").index(finding.level))


class _Checker:
    """Goes on after each error as far as it can, so that one call shows them all."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.findings.append(Finding("error", str(error)))

    def check(self, task: Task) -> None:
        data, splits = task.config.data, dict[str, Rows]()
        lfs = self._working_lfs(task)
        with self.noting_errors():
            task.config.model.require_encoder()
        if data.train is None:
            raise InputError('The config names no rows to train on. Set train = "file" under [data].')
        for name in ("train", "dev", "test"):
            with self.noting_errors():
                if getattr(data, name):
                    splits[name] = self._rows(task, name)
        if "train" not in splits:
            return
        if data.holdout:
            splits["train"], splits["test"] = splits["train"].hold_out(data.holdout, data.doc)
        task.survey(splits["train"])
        if _only_the_first("train") not in self.findings:
            with self.noting_errors():
                add_labelled(task, splits["train"])
        for name in [name for name in splits if name != "train"]:
            self._check_overlap(task, splits["train"], splits[name], name)
        if lfs:
            self._check_votes(task, splits["train"], lfs)

    def _working_lfs(self, task: Task) -> list[LabelingFunction]:
        lfs = []
        for section in task.config.lf:
            with self.noting_errors():
                lfs += checked_lfs(section.build(task.config))
        working = []
        for lf in lfs:
            with self.noting_errors(), naming(f"LF {lf.name!r}"):
                lf._check(task.classes, task.marks_spans)
                working.append(lf)
        return working

    def _rows(self, task: Task, name: str) -> Rows:
        data = task.config.data
        chunks = read_chunks(getattr(data, name), data, expected=task.expected_columns(), rows=MOST_ROWS)
        table = next(chunks)
        if not len(table):
            raise InputError(f"There are no {name} rows in {table.files[0]}.")
        if next(chunks, None) is not None:
            self.findings.append(_only_the_first(name))
        self.findings += [Finding("note", guess) for guess in table.guesses]
        self._check_columns(task, table, name)
        with self.noting_errors():
            rows = task.rows(table, with_gold=True)
            require_gold(task, name, table, len(rows.with_gold))
            return rows
        return task.rows(table)

    def _check_columns(self, task: Task, table: Table, name: str) -> None:
        if name == "train":
            for column in named_columns(task, is_only_split=not (task.config.data.dev or task.config.data.test)):
                with self.noting_errors():
                    table.column(column)
            task.settle(table)
            task.check_labels()
        with self.noting_errors():
            task.require_inputs(table)

    def _check_overlap(self, task: Task, train: Rows, other: Rows, name: str) -> None:
        known = {key for key in _identities(task, train) if any(key)}
        repeated = np.flatnonzero([key in known for key in _identities(task, other)])
        if len(repeated):
            message = (
                f"{len(repeated):,} of {len(other):,} {name} rows also occur in the training rows, which flatters the "
                f"scores. The first is {other.where(repeated[0])}."
            )
            self.findings.append(Finding("warning", message))

    def _check_votes(self, task: Task, train: Rows, lfs: list[LabelingFunction]) -> None:
        level: Literal["error", "warning"] = "error" if task.config.engine.on_error == "raise" else "warning"
        lacking = {
            getattr(section, "name", None)
            for section in task.config.lf
            if set(section.named_columns()) - set(train.frame)
        }
        task.config.engine = task.config.engine.model_copy(update={"on_error": "count"})
        lfs, thinned = self._thinned([lf for lf in lfs if lf.name not in lacking], len(train))
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            votes = task.apply(train, lfs)
        for warning in warned:
            if not isinstance(warning.message, LFWarning):
                self.findings.append(Finding("warning", str(warning.message)))
                continue
            first, count = warning.message.first, f"{warning.message.count:,} of {len(train):,} rows"
            self.findings.append(
                Finding(level, f"LF {first.lf!r} fails on {count}. {train.where(first.row)}: {first.cause}")
            )
        self._check_coverage(task, votes, thinned)

    def _thinned(self, lfs: list[Any], n_rows: int) -> tuple[list[LabelingFunction], dict[str, PretrainedLF]]:
        """The LFs to try, and those among them that read only some rows, as a model could take hours over all."""
        stride = -(-n_rows // _MOST_ROWS_FOR_A_MODEL)
        thinned = {lf.name: lf._thinned(stride) for lf in lfs if isinstance(lf, PretrainedLF) and stride > 1}
        for name in thinned:
            self.findings.append(
                Finding("note", f"LF {name!r} runs a model, so it was tried on one row in {stride:,}.")
            )
        return [thinned.get(lf.name, lf) for lf in lfs], thinned

    def _check_coverage(self, task: Task, votes: Any, thinned: dict[str, PretrainedLF]) -> None:
        summary, classes = votes.summary(), task.classes
        for name in summary.index[summary["votes"] == 0].difference(list(votes.failures), sort=False):
            rows = "rows that it was tried on" if name in thinned else "training rows"
            self.findings.append(Finding("warning", f"LF {name!r} never fires on the {rows}."))
        voted = {name for named in summary["classes"] for name in named}
        voted.update(classes.classes[at] for lf in thinned.values() for at in lf._positions(classes) if at != ABSTAIN)
        voted.add(getattr(task.config.label_model, "default", None))
        for name in [name for name in classes.classes if name not in voted]:
            self.findings.append(Finding("warning", f"No LF votes for {name!r}, so the model cannot learn it."))
        if not votes.covered.any() and not thinned:
            raise InputError("No LF voted on any training row.")
        share = f"{'at least ' if thinned else ''}{votes.covered.mean():.1%}"
        self.findings.append(Finding("note", f"The LFs cover {share} of {len(votes):,} training rows."))


def _identities(task: Task, rows: Rows) -> list[tuple[str, ...]]:
    """What the model sees of each row, without regard to case and spacing."""
    columns = [name for name in task.identifying_columns() if name in rows.frame]
    cells = (
        rows.frame[name].map(lambda cell: str(cell.tolist() if hasattr(cell, "tolist") else cell)) for name in columns
    )
    return [
        tuple(fold(cell, ignore_case=True, ignore_accents=False) for cell in row) for row in zip(*cells, strict=True)
    ]


def _only_the_first(split: str) -> Finding:
    return Finding("note", f"Only the first {MOST_ROWS:,} {split} rows were checked.")
