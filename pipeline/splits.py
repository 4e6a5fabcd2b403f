"""The training, dev and test rows of a project. All are read before any long work, so that mistakes show at once."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labeling_functions.errors import InputError
from labeling_functions.progress import stage
from pipeline.labelled import add_labelled
from pipeline.reading import Table
from pipeline.rows import Rows
from pipeline.tasks.base import Task


@dataclass
class Splits:
    rows: dict[str, Rows] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    @property
    def train(self) -> Rows:
        return self.rows["train"]


def read_splits(task: Task, given: dict[str, Any], *, needs_inputs: bool) -> Splits:
    """Read the rows that are `given`, and for the other splits the config's files."""
    data, splits = task.config.data, Splits()
    sources = {
        name: getattr(data, name) if given.get(name) is None else given[name] for name in ("train", "dev", "test")
    }
    sources = {name: source for name, source in sources.items() if source is not None}
    if "train" not in sources:
        raise InputError('The config names no rows to train on. Set train = "file" under [data].')
    for name, source in sources.items():
        with stage(f"Reading the {name} rows"):
            table = task.read(source)
            if not len(table):
                raise InputError(f"There are no {name} rows in {', '.join(map(str, table.files)) or 'the table'}.")
            if name == "train":
                for column in named_columns(task, is_only_split=len(sources) == 1):
                    table.column(column)
                task.settle(table)
                task.check_labels()
            if needs_inputs:
                task.require_inputs(table)
            splits.rows[name] = task.rows(table, with_gold=True)
        require_gold(task, name, table, splits.rows[name])
        splits.files += table.files
        splits.guesses += table.guesses
    if data.holdout and "test" not in splits.rows:
        splits.rows["train"], splits.rows["test"] = splits.train.hold_out(data.holdout, data.doc)
    task.survey(splits.train)
    for table in add_labelled(task, splits.train):
        splits.files += table.files
        splits.guesses += table.guesses
    return splits


def named_columns(task: Task, *, is_only_split: bool) -> list[str]:
    """The columns that the training rows must have. Gold may be in another split instead."""
    data = task.config.data
    named = [data.id, data.text, *(column for section in task.config.lf for column in section.named_columns())]
    return [name for name in (*named, data.gold if is_only_split else None) if name]


def require_gold(task: Task, split: str, table: Table, rows: Rows) -> None:
    """Raise if a split that is of no use without gold has none."""
    data = task.config.data
    if split == "train" and task.config.lf and not (data.fit_gold or data.holdout):
        return
    if data.gold is None:
        raise InputError(f"The {split} rows need gold labels: name their column in data.gold.")
    table.column(data.gold)
    if not len(rows.with_gold):
        raise InputError(f"The gold column {data.gold!r} is empty in all the {split} rows.")
