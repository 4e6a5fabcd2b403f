"""A run's training rows, read again. A run folder keeps their votes, but not always their texts."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.text.files.snapshots import sha256, unchanged
from pipeline.config.lf_sections import VotingSection
from pipeline.dataset import Dataset
from pipeline.io.reading.partitions.tables import TablePartitions
from pipeline.io.reading.passes import files_read
from pipeline.io.writing.files import records
from pipeline.runs.inputs import texts_checksum
from pipeline.runs.new_rows import NewData, new_tables
from pipeline.runs.saved import SavedRun
from pipeline.runs.saved_tokenizer import WithheldTokenizer
from pipeline.runs.sources import dataset_of, first_row, local_tables, split_options

_ROWS_CHECKED = 1000
_OTHER_ROWS = "These are not the rows that the run was trained on"
_CURE = "Give the rows that it was trained on with --data FILE (from Python, data=)"


@contextmanager
def training_rows(run: SavedRun, data: NewData | None = None) -> Iterator[Dataset]:
    """The rows with their stored votes. No Python LF runs."""
    project, config = run._project, run._project.config
    with _own_tables(run) if data is None else new_tables(project, data, split="train") as tables:
        if run._has_model:
            project.reading.require_inputs(first_row(tables.partitions))
        with_gold = config.data.fit_gold or not config.lf
        train = dataset_of(project, tables.partitions, with_gold=with_gold, for_training=True)
        trained_on = run.metrics["rows"]["train"]
        if config.data.holdout and len(train) != trained_on:
            train, _ = project.held_out(train)
        if len(train) != trained_on:
            had = f"The run had {trained_on:,} training {project.task.rows_are}"
            raise InputError(f"{had}, and these are {len(train):,}. {_CURE}.")
        if config.lf:
            votes = (
                run.votes[start : start + size.rows] for start, size in zip(train.starts, train.sizes, strict=True)
            )
            train = replace(train, votes=Partitions.of(votes, train.unvoted.engine))
        if data is not None:
            run._files.check_rules()
            with naming(_OTHER_ROWS):
                _check_same(run, train)
        then = run._manifest.get("texts_checksum")
        if then and texts_checksum(train, config.data.text_column) not in (then, None):
            raise InputError(f"{_OTHER_ROWS}: a text or their order has changed. {_CURE}, or run again.")
        yield train


@contextmanager
def _own_tables(run: SavedRun) -> Iterator[TablePartitions]:
    source = run._project.config.data.train
    if source is None:
        raise InputError(f"The run was trained on a table, and not on a file. {_CURE}.")
    try:
        files = files_read(source, split_options(run._project.config.data, "train", source))
    except InputError:
        files = []
    if not files or not all(path.is_file() for path in files):
        raise InputError(f"The run's training rows are no longer in {os.path.relpath(source[0])}. {_CURE}.")
    with ExitStack() as opened:
        with unchanged(files):
            _require_as_read(run, files)
            tables = opened.enter_context(local_tables(run._project, source, None, "train"))
        yield tables


def _require_as_read(run: SavedRun, files: list[Path]) -> None:
    hashes = {(run.path / name).resolve(): digest for name, digest in run._manifest["inputs"].items()}
    for path in files:
        if hashes.get(path.resolve()) != sha256(path):
            problem = "has changed since the run" if path.resolve() in hashes else "is not what the run was trained on"
            raise InputError(f"{os.path.relpath(path)} {problem}. {_CURE}, or run again.")


def _check_same(run: SavedRun, train: Dataset) -> None:
    """Compare what the run does keep: ids, any texts, and the votes of the LFs that are not code."""
    project, config = run._project, run._project.config
    kept = (line for chunk in run._label_chunks() for line in records(chunk))
    for rows in train.unvoted.gather():
        texts = rows.frame.get(config.data.text_column)
        given = {"id": rows.ids, "text": None if texts is None else texts.tolist()}
        for row, line in zip(range(len(rows)), kept, strict=False):
            for name, cells in given.items():
                if cells is not None and name in line and str(then := line[name]) != str(now := cells[row]):
                    raise InputError(f"{rows.where(row)} has the {name} {now!r:.40}, and the run had {then!r:.40}.")
    if isinstance(config.tokens_by, WithheldTokenizer):
        return
    sections = [section for section in config.lf if isinstance(section, VotingSection)]
    if lfs := [lf for section in sections for lf in section.build(config.label_space)]:
        first = train.take(np.arange(min(len(train), _ROWS_CHECKED)))
        again = project.apply(first, lfs)
        if again != first.matrix.with_lfs(again.lf_names):
            raise InputError("its LFs vote differently on them. Their order matters too.")
