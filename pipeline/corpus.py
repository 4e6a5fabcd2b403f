"""The rows of one split, and the steps that a run takes over all of them. These rows are in memory."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from pipeline.io.reading import Table
from pipeline.io.writing.files import write_results
from pipeline.rows import Rows
from pipeline.runs import manifest as names
from pipeline.runs.labelled import add_labelled
from pipeline.tasks.base import Scores, Task


class Corpus:
    """`pipeline.large.corpus.CorpusInParts` takes the same steps a part at a time, and its `rows` are a sample."""

    rows: Rows

    def __init__(self, task: Task) -> None:
        self.task = task

    def __len__(self) -> int:
        return len(self.rows)

    def read(self, source: Any) -> Table:
        """Read the source, and return a table in which to look for its columns."""
        return self.task.read(source)

    def settle(self, table: Table) -> None:
        self.task.settle(table)

    def prepare(self, table: Table) -> None:
        self.rows = self.task.rows(table, with_gold=True)

    def hold_out(self) -> "Corpus":
        """Give up `data.holdout` of the rows, and return them."""
        data, held = self.task.config.data, Corpus(self.task)
        self.rows, held.rows = self.rows.hold_out(float(data.holdout or 0), data.doc)
        return held

    def survey(self, others: list[Rows]) -> None:
        self.task.survey(self.rows)

    def add_labelled(self) -> list[Table]:
        return add_labelled(self.task, self.rows)

    def vote(self) -> None:
        self.rows.votes = self.task.apply(self.rows)

    def write_votes(self, folder: Path) -> None:
        pq.write_table(self.rows.votes.to_arrow(), folder / names.VOTES)

    def fit(self, label_model: Any, *, with_gold: bool) -> Any:
        return label_model.fit(self.rows.votes, self.task.gold_to_fit(self.rows) if with_gold else None)

    def write_labels(self, label_model: Any, folder: Path) -> None:
        write_results([self.task.training_labels(label_model, self.rows)], folder / names.LABELS)

    def train(self, dev: Rows | None, label_model: Any) -> Any:
        return self.task.train(self.rows, dev, label_model)

    @property
    def n_with_gold(self) -> int:
        return len(self.rows.with_gold)

    def known(self) -> Rows:
        """The rows that have gold."""
        return self.rows[self.rows.with_gold]

    def coverage(self) -> float:
        return float(self.rows.votes.covered.mean())

    def lf_table(self, *, with_gold: bool = False) -> pd.DataFrame:
        return self.rows.votes.summary(self.task.gold_for_library(self.rows) if with_gold else None)

    def whole_scores(self, of_known: dict[str, Scores], *models: Any) -> dict[str, Scores]:
        """Each system's scores on all rows with gold, given those on `known()`."""
        return of_known

    def class_votes(self) -> dict[str, int] | None:
        """The votes for each class, if they cannot be counted from `rows`."""
        return None

    def hashes(self) -> dict[Path, str]:
        """The digests of its files, if these are better not read here."""
        return {}
