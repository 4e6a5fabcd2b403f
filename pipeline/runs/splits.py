"""The training, dev and test rows of a project. All are read before any long work, so that mistakes show at once."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import stage
from pipeline.corpus import Corpus
from pipeline.io.reading import Table
from pipeline.tasks.base import Task


@dataclass
class Splits:
    corpora: dict[str, Corpus]
    files: list[Path] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    @property
    def train(self) -> Corpus:
        return self.corpora["train"]

    def note(self, table: Table) -> None:
        self.files += table.files
        self.guesses += table.guesses


def sources_of(task: Task, given: dict[str, Any]) -> dict[str, Any]:
    """The rows that are `given`, and for the other splits the config's files."""
    data = task.config.data
    sources = {
        name: getattr(data, name) if given.get(name) is None else given[name] for name in ("train", "dev", "test")
    }
    if sources["train"] is None:
        raise InputError('The config names no rows to train on. Set train = "file" under [data].')
    return {name: source for name, source in sources.items() if source is not None}


def read_splits(train: Corpus, sources: dict[str, Any], *, needs_inputs: bool) -> Splits:
    """Read the training rows into the empty corpus `train`, and the others into memory."""
    task = train.task
    splits = Splits({name: train if name == "train" else Corpus(task) for name in sources})
    for name, corpus in splits.corpora.items():
        with stage(f"Reading the {name} rows"):
            table = corpus.read(sources[name])
            if not len(table):
                raise InputError(f"There are no {name} rows in {', '.join(map(str, table.files)) or 'the table'}.")
            if name == "train":
                for column in named_columns(task, is_only_split=len(sources) == 1):
                    table.column(column)
                corpus.settle(table)
                task.check_labels()
            if needs_inputs:
                task.require_inputs(table)
            corpus.prepare(table)
        require_gold(task, name, table, corpus.n_with_gold)
        splits.note(table)
    if task.config.data.holdout and "test" not in sources:
        splits.corpora["test"] = train.hold_out()
    train.survey([corpus.known() for corpus in splits.corpora.values() if corpus is not train])
    for table in train.add_labelled():
        splits.note(table)
    return splits


def named_columns(task: Task, *, is_only_split: bool) -> list[str]:
    """The columns that the training rows must have. Gold may be in another split instead."""
    data = task.config.data
    named = [data.id, data.text, *(column for section in task.config.lf for column in section.named_columns())]
    return [name for name in (*named, data.gold if is_only_split else None) if name]


def require_gold(task: Task, split: str, table: Table, n_with_gold: int) -> None:
    """Raise if a split that is of no use without gold has none."""
    data = task.config.data
    if split == "train" and task.config.lf and not (data.fit_gold or data.holdout):
        return
    if data.gold is None:
        raise InputError(f"The {split} rows need gold labels: name their column in data.gold.")
    table.column(data.gold)
    if not n_with_gold:
        raise InputError(f"The gold column {data.gold!r} is empty in all the {split} rows.")
