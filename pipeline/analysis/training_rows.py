"""A run's training rows, read again. A run folder keeps their votes, but not always their texts."""

import os
import warnings
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from pipeline.config.lf_sections import VotingSection
from pipeline.io.reading import find_files
from pipeline.rows import Rows
from pipeline.runs.labelled import add_labelled
from pipeline.runs.manifest import MODEL, sha256
from pipeline.runs.new_rows import new_tables
from pipeline.runs.saved import Run

_ROWS_CHECKED = 1000
_CURE = "Give the rows that it was trained on with --data FILE (from Python, data=)"


def training_rows(run: Run, data: Any = None) -> Rows:
    """The rows with their stored votes. No Python LF runs."""
    task, config = run._task, run._task.config
    table = task.read(_unchanged_files(run)) if data is None else next(new_tables(task, data, whole=True))
    if MODEL in run._manifest["files"]:
        task.require_inputs(table)
    rows = task.rows(table, with_gold=config.data.fit_gold or not config.lf)
    if config.data.holdout and len(rows) != run.metrics["rows"]["train"]:
        rows = rows.hold_out(config.data.holdout, config.data.doc)[0]
    if len(rows) != (trained_on := run.metrics["rows"]["train"]):
        raise InputError(f"The run had {trained_on:,} training {task.rows_are}, and these are {len(rows):,}. {_CURE}.")
    rows.votes = run.votes if config.lf else None
    if data is not None:
        with naming("These are not the rows that the run was trained on"):
            _check_same(run, rows)
    return rows


def labelled_since(run: Run, rows: Rows) -> np.ndarray:
    """The positions of the rows with gold to fit on, as the config's `data.labelled` files now stand."""
    try:
        add_labelled(run._task, rows)
    except InputError as error:
        warnings.warn(f"Rows that are already labelled may be suggested again. {error}", WeaklyWarning, stacklevel=2)
    return rows.with_gold


def _unchanged_files(run: Run) -> Any:
    source = run._task.config.data.train
    if source is None:
        raise InputError(f"The run was trained on a table, and not on a file. {_CURE}.")
    try:
        files = find_files(source)
    except InputError:
        files = []
    if not files or not all(path.is_file() for path in files):
        raise InputError(f"The run's training rows are no longer in {os.path.relpath(source[0])}. {_CURE}.")
    hashes = {(run.path / name).resolve(): digest for name, digest in run._manifest["inputs"].items()}
    for path in files:
        if hashes.get(path.resolve()) != sha256(path):
            problem = "has changed since the run" if path.resolve() in hashes else "is not what the run was trained on"
            raise InputError(f"{os.path.relpath(path)} {problem}. {_CURE}, or run again.")
    return source


def _check_same(run: Run, rows: Rows) -> None:
    """Compare what the run does keep: ids, any texts, and the votes of the LFs that are not code."""
    task, labels = run._task, run.labels
    for name, given in (("id", rows.ids), ("text", rows.frame.get(task.text_column))):
        if name in labels and given is not None:
            for row, (then, now) in enumerate(zip(labels[name], given, strict=True)):
                if str(then) != str(now):
                    raise InputError(f"{rows.where(row)} has the {name} {now!r:.40}, and the run had {then!r:.40}.")
    sections = [section for section in task.config.lf if isinstance(section, VotingSection)]
    if lfs := [lf for section in sections for lf in section.build(task.config)]:
        first = rows[np.arange(min(len(rows), _ROWS_CHECKED))]
        again = task.apply(first, lfs)
        if again != first.votes.with_lfs(again.lf_names):
            raise InputError("its LFs vote differently on them. Their order matters too.")
