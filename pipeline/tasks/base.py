"""What a task supplies to the path that all runs take: read, apply, denoise, train, score, report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from labeling_functions.applying import apply, checked_lfs
from labeling_functions.classes import ClassIndex
from labeling_functions.errors import InputError
from labeling_functions.function import LabelingFunction
from labeling_functions.spans.schemes import require_few_tags
from pipeline.config.sections import Config
from pipeline.reading import Table, read_table
from pipeline.rows import Rows
from pipeline.rules.long_votes import with_gathered_votes
from pipeline.rules.sections import Votes

C = TypeVar("C", bound=Config)
Scores = dict[str, Any]

_MOST_GOLD_PROBLEMS = 2


class Task(ABC, Generic[C]):
    """Labels and predictions are DataFrames with a row for each row, and the columns that are written to files."""

    marks_spans: ClassVar[bool] = False
    rows_are: ClassVar[str] = "rows"

    def __init__(self, config: C) -> None:
        self.config = config

    @cached_property
    def lfs(self) -> list[LabelingFunction]:
        """The config's LFs. This is the one place that runs the user's Python files."""
        return checked_lfs(lf for section in self.config.lf for lf in section.build(self.config))

    @cached_property
    def classes(self) -> ClassIndex:
        return ClassIndex(self.config.labels or ())

    def check_labels(self) -> None:
        """Refuse too many labels before any gold is read: it is usually the wrong column."""
        count = len(self.classes)
        if self.marks_spans:
            require_few_tags(count if getattr(self.config.data, "plain_tags", False) else 2 * count + 1)

    def forget_lfs(self) -> None:
        """Build the LFs and the classes again when they are next used, because the labels have changed."""
        for name in ("lfs", "classes"):
            vars(self).pop(name, None)

    @property
    def text_column(self) -> str:
        return self.config.data.text or "text"

    @property
    def tokens_column(self) -> str:
        return "tokens"

    def expected_columns(self) -> list[str]:
        """The columns that the config names. They help a reader to find the header."""
        data = self.config.data
        named = [
            *self.input_columns(),
            data.id,
            data.gold,
            *(name for lf in self.config.lf for name in lf.named_columns()),
        ]
        return [name for name in dict.fromkeys(named) if name]

    def identifying_columns(self) -> list[str]:
        """The columns of `rows.frame` in which two rows must agree to be the same to the model."""
        return self.input_columns()

    def read(self, source: Any) -> Table:
        return read_table(source, self.config.data, expected=self.expected_columns())

    def rows(self, table: Table, *, with_gold: bool = False, with_rules: bool = True) -> Rows:
        """A table as this task needs it. Columns get the names that the config gives them, and gold is set apart."""
        data = self.config.data
        sections = self.config.lf if with_rules else []
        named = [name for section in sections for name in section.named_columns()]
        frame = table.typed(keep=[self.text_column, data.id or "id", data.doc, *named])
        for name in [data.doc, self.text_column, *named]:
            if column := table.find(name):
                frame[name] = frame[column]
        if data.gold and table.find(data.gold):
            frame = frame.drop(columns=table.column(data.gold))
        id_column = table.find(data.id or "id")
        rows = Rows(frame, table.where, None if id_column is None else table.frame[id_column].tolist())
        stored = [
            section
            for section in sections
            if isinstance(section, Votes) and all(map(table.find, section.named_columns()))
        ]
        for section in stored:
            if section.source is None:
                frame[section.column] = pd.Series(table.values(section.column), dtype=object)
        rows = self.prepare(rows, table)
        if with_gold and data.gold and table.find(data.gold):
            rows.gold = self.read_gold(rows, table)
        for section in stored:
            rows = with_gathered_votes(rows, table, section)
        return rows

    def each_gold_cell(self, table: Table, read: Callable[[Any, int], Any]) -> list[Any]:
        """`read(cell, row)` of each cell of the gold column that is not empty."""
        gold: list[Any] = []
        problems: dict[str, int] = {}
        for row, cell in enumerate(table.values(str(self.config.data.gold))):
            try:
                gold.append(None if cell is None else read(cell, row))
            except InputError as error:
                problems.setdefault(str(error), row)
                if len(problems) == _MOST_GOLD_PROBLEMS:
                    break
        if problems:
            column = f"gold column {self.config.data.gold!r}"
            raise InputError("\n".join(f"{table.where(row)}, {column}: {cause}" for cause, row in problems.items()))
        return gold

    def renamed_gold(self, label: Any) -> Any:
        renames = self.config.data.gold_labels
        return renames.get(str(label).strip(), label) if renames else label

    def apply(self, rows: Rows, lfs: Iterable[LabelingFunction] | None = None) -> Any:
        engine = self.config.engine
        with rows.located():
            return apply(
                self.lfs if lfs is None else lfs,
                rows.frame,
                self.classes.classes,
                spans=self.marks_spans,
                n_jobs=engine.n_jobs,
                on_error=engine.on_error,
                text=self.text_column,
                tokens=self.tokens_column,
                doc=self.config.data.doc,
            )

    def gold_for_library(self, rows: Rows) -> list[Any] | None:
        """The gold as matrices and models take it."""
        return rows.gold

    def gold_to_fit(self, train: Rows) -> list[Any] | None:
        """The gold of the training rows, but only if the user gave it for fitting."""
        data = self.config.data
        return self.gold_for_library(train) if data.fit_gold or data.labelled or not self.config.lf else None

    def facts(self, label_model: Any, model: Any) -> dict[str, Any]:
        """What else the run found out, as plain values, for metrics.json and the closing table."""
        return {}

    def details(self) -> dict[str, Any]:
        """More entries for metrics.json, too long for the closing table."""
        return {}

    def survey(self, train: Rows) -> None:
        """Look over the training rows before any LF is applied."""

    def write_more(self, folder: Path, train: Rows, label_model: Any, model: Any) -> None:
        """Write any files of the task's own into the run folder."""

    @abstractmethod
    def input_columns(self) -> list[str]:
        """The columns that the trained model reads."""

    @abstractmethod
    def settle(self, train: Table) -> None:
        """Fill in what the config leaves to the training data, such as the labels of a supervised run."""

    @abstractmethod
    def prepare(self, rows: Rows, table: Table) -> Rows:
        """The rows with what the LFs and the model read, as far as the table has it."""

    @abstractmethod
    def require_inputs(self, table: Table) -> None:
        """Raise unless the table has what the trained model reads."""

    @abstractmethod
    def read_gold(self, rows: Rows, table: Table) -> list[Any]: ...

    @abstractmethod
    def new_vote(self) -> Any:
        """The majority vote that every run is compared with."""

    @abstractmethod
    def new_label_model(self) -> Any: ...

    @abstractmethod
    def labels(self, label_model: Any, rows: Rows, gold: list[Any] | None = None) -> pd.DataFrame:
        """What a fitted label model makes of `rows.votes`. Rows with `gold` keep it; with no model, only they count."""

    @abstractmethod
    def train(self, train: Rows, dev: Rows | None, label_model: Any) -> Any:
        """The fitted end model. `label_model` is None if there are no LFs."""

    @abstractmethod
    def predict(self, model: Any, rows: Rows, votes: Any = None) -> pd.DataFrame:
        """The model's predictions, combined with `votes` if there are any."""

    @abstractmethod
    def scores(self, predictions: pd.DataFrame, rows: Rows) -> Scores:
        """Scores from 0 to 1 on rows that all have gold. The config's metric is among them."""
