"""What a task supplies to the path that all runs take: read, apply, denoise, train, score, report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from labeling_functions._runtime.cache import store_in_use
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.applying.applier import apply_job, checked_lfs
from labeling_functions.base.batch import Job
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.text.schemes import require_few_tags
from pipeline.config.lf_sections import Votes
from pipeline.config.sections import Config, Engine
from pipeline.io.reading import Table, read_table
from pipeline.io.reading.partitions.blocks import Sizing
from pipeline.io.reading.passes import is_in_memory
from pipeline.io.reading.sources import unpacked_size
from pipeline.rows import Rows
from pipeline.tasks.long_votes import with_gathered_votes

C = TypeVar("C", bound=Config)
Scores = dict[str, Any]

_MOST_GOLD_PROBLEMS = 2


class Task(ABC, Generic[C]):
    """Labels and predictions are DataFrames with a row for each row, and the columns that are written to files."""

    marks_spans: ClassVar[bool] = False
    rows_are: ClassVar[str] = "rows"
    # Files past `large_bytes` go in parts, each of about `part_bytes`. New rows are read `rows_at_once` at a time.
    large_bytes: ClassVar[int] = 50_000_000
    part_bytes: ClassVar[int] = 2_000_000
    rows_at_once: ClassVar[int] = 10_000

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

    def load_rules(self, *, to_vote: bool = True) -> None:
        """Read the user's files now, so that what they hold goes with this task to workers that lack them."""
        if to_vote:
            self.lfs  # noqa: B018

    @property
    def rows_are_votes(self) -> bool:
        """Whether the data is votes in long form, where those on one item may lie anywhere."""
        return any(isinstance(section, Votes) and section.source and not section.path for section in self.config.lf)

    def is_large(self, source: Any) -> bool:
        return source is not None and not is_in_memory(source) and unpacked_size(source) > self.large_bytes

    def sizing(self, engine: Engine) -> Sizing:
        return Sizing(engine.chunk_rows, self.part_bytes, self.config.data.doc)

    def obstacle_to_parts(self, trains: bool) -> str | None:
        """Why this project needs all its rows at once, if it does."""
        if self.rows_are_votes:
            return "Votes in long form cannot be read in parts; a row for each item, with a map of its votes, can."
        if self.config.lf and self.config.label_model.kind == "snorkel":
            return 'label_model.kind = "snorkel" cannot be fitted in parts; "generative" can.'
        return None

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

    def apply(self, rows: Rows, lfs: Iterable[LabelingFunction] | None = None, *, n_jobs: int | None = None) -> Any:
        engine = self.config.engine
        columns = self.text_column, self.tokens_column, self.config.data.doc
        job = Job(self.classes, self.marks_spans, *columns, tolerant=engine.on_error == "count")
        with rows.located():
            lfs = self.lfs if lfs is None else lfs
            return apply_job(lfs, rows.frame, job, n_jobs=n_jobs or engine.n_jobs, store=store_in_use())

    def gold_for_library(self, rows: Rows) -> list[Any] | None:
        """The gold as matrices and models take it."""
        return rows.gold

    def gold_to_fit(self, train: Rows) -> list[Any] | None:
        """The gold of the training rows, but only if the user gave it for fitting."""
        data = self.config.data
        return self.gold_for_library(train) if data.fit_gold or data.labelled or not self.config.lf else None

    def training_labels(self, label_model: Any, train: Rows) -> pd.DataFrame:
        return train.identify(self.labels(label_model, train, self.gold_to_fit(train)))

    def model_inputs(self, rows: Rows) -> Any:
        """The rows as the end model takes them."""
        return rows.frame

    def facts(self, label_model: Any, model: Any) -> dict[str, Any]:
        """What else the run found out, as plain values, for metrics.json and the closing table."""
        return {}

    def details(self) -> dict[str, Any]:
        """More entries for metrics.json, too long for the closing table."""
        return {}

    def survey(self, train: Rows) -> None:
        """Look over the training rows before any LF is applied."""

    def survey_parts(self, train: Partitions[Rows], sample: Rows, others: list[Rows]) -> None:
        """As `survey`, for rows in parts. `others` are the rows that will be scored."""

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
    def train_in_parts(self, parts: Partitions[Any], sample: Rows, dev: Rows | None, label_model: Any) -> Any:
        """As `train`, from parts that hold their `model_inputs`, votes and gold to fit."""

    @abstractmethod
    def predict(self, model: Any, rows: Rows, votes: Any = None) -> pd.DataFrame:
        """The model's predictions, combined with `votes` if there are any."""

    @abstractmethod
    def scores(self, predictions: pd.DataFrame, rows: Rows) -> Scores:
        """Scores from 0 to 1 on rows that all have gold. The config's metric is among them."""
