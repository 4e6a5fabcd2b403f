"""What a task supplies. Each piece is made from the frozen config, and keeps nothing of a run."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from labeling_functions import LabelingFunction
from pipeline.config.sections import Config
from pipeline.dataset import Dataset
from pipeline.io.reading import Table
from pipeline.io.reading.expected import GoldKind
from pipeline.io.writing.tools.marks import MarkedText, Tagset
from pipeline.metrics import Counts, Metrics
from pipeline.rows import G, Rows, V
from pipeline.tasks.accounts import Account
from pipeline.tasks.agreement import Constraint, PlacedVotes
from pipeline.tasks.answers import Answer
from pipeline.tasks.cues import Draft
from pipeline.tasks.excerpts import Annotation, Example, Line

C = TypeVar("C", bound=Config)
# The task's label models, and its end models.
L = TypeVar("L")
M = TypeVar("M")
M_contra = TypeVar("M_contra", contravariant=True)


@dataclass(frozen=True)
class Findings:
    """What a task found out on the way, beside the scores."""

    # For the closing table, and longer entries for metrics.json.
    facts: Metrics = field(default_factory=dict)
    details: Metrics = field(default_factory=dict)
    # More files for the run folder, by name.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # Kinds of row that are also scored apart. Each gives a mask.
    slices: Mapping[str, Callable[[Rows], np.ndarray]] = field(default_factory=dict)

    def __or__(self, other: "Findings") -> "Findings":
        return Findings(**{name: {**entries, **getattr(other, name)} for name, entries in vars(self).items()})


class Reading(Protocol[C, V, G]):
    """From a table to rows and their gold."""

    config: C

    def inputs(self) -> list[str]:
        """The columns that the trained model reads."""

    def prepare(self, rows: Rows[V, G], table: Table) -> Rows[V, G]:
        """The rows with what the LFs and the model read, as far as the table has it."""

    def gold(self, rows: Rows[V, G], table: Table) -> list[G | None]: ...

    def gold_names(self, table: Table) -> Iterable[str]:
        """The labels or tags in the gold column. Only a run with no LFs asks."""

    def settled(self, gold_names: list[str]) -> C:
        """The config with what it leaves open filled in, such as the labels."""

    def require_inputs(self, table: Table) -> None:
        for name in self.inputs():
            table.column(name)

    def identifying_columns(self) -> list[str]:
        """The columns of prepared rows in which two must agree to be the same to the model."""
        return self.inputs()

    def hold_out(self, train: Dataset, share: float) -> tuple[Dataset, Dataset]:
        """The rows to train on, and the `share` that is set aside."""
        return train.hold_out(share, self.config.data.doc)

    def load(self) -> None:
        """Read any files that `prepare` needs now, so that what they hold goes along to workers that lack them."""
        return

    def survey(self, train: Dataset) -> tuple[C, Findings]:
        """Look over the training rows before any LF is applied. The config that comes back may have fewer labels."""
        return self.config, Findings()


class Learning(Protocol[V, G, L, M]):
    """From votes to labels, a model and its scores. Labels and predictions have the columns that go into files."""

    def majority_vote(self) -> L:
        """The baseline that every run is compared with, unfitted."""

    def label_model(self) -> L: ...

    def labels(self, label_model: L | None, rows: Rows[V, G], gold: list[Any] | None = None) -> pd.DataFrame:
        """What a fitted label model makes of the votes. Rows with `gold` keep it; with no model, only they count."""

    def train(self, train: Dataset[V], dev: Rows[V, G] | None, label_model: L | None) -> M:
        """The fitted end model. `train` has only the gold that the user gave for fitting."""

    def predict(self, model: M, rows: Rows[V, G], votes: V | None = None) -> pd.DataFrame:
        """The model's predictions, combined with `votes` if there are any."""

    def counts(self, predictions: pd.DataFrame, rows: Rows[V, G]) -> Counts:
        """What each row adds to the scores. All the rows have gold."""

    def require_room(self, datasets: Mapping[str, Dataset], *, trains: bool) -> None:
        """Refuse splits that are too large for so many labels, before the long work."""
        return

    def plain_gold(self, rows: Rows[V, G]) -> list[Any] | None:
        """The gold as matrices and models take it."""
        return rows.gold

    def lf_summary(self, label_model: L | None, model: M | None) -> pd.DataFrame | None:
        """What was learned of each LF, if the label model learns anything."""
        summary = getattr(label_model, "summary", None)
        return summary() if summary else None

    def review(self, train: Dataset, label_model: L | None, model: M | None) -> Findings:
        return Findings()


class Labelling(Protocol[V, G, M_contra]):
    """Rows and labels as a person reads and writes them, in a spreadsheet's cells or an annotation tool."""

    def texts(self, rows: Rows[V, G]) -> list[str]: ...

    def answers(self, predictions: pd.DataFrame) -> list[str]: ...

    def gold_in(self, cell: object, row: Mapping[str, Any]) -> G | None:
        """The gold that a cell, written as `answers` are, gives this row."""

    def gold_on(self, answer: Answer, rows: Sequence[Mapping[str, Any]]) -> list[G | None]:
        """The gold that a line of any labelled file gives the rows that it is about."""
        return [self.gold_in(answer.label, row) for row in rows]

    def passages(self, rows: Rows[V, G]) -> list[str]:
        """The texts as a tool shows them."""
        return self.texts(rows)

    def passages_in(self, answer: Answer) -> list[str]:
        """If an answer is about all the rows in its text, what their `passages` may be."""
        return []

    def tagset(self) -> Tagset: ...

    def marked(self, results: pd.DataFrame) -> Iterator[MarkedText]:
        """Labels or predictions, which have a `text`, as a tool takes them. Each `row` is a position in `results`."""

    def shown_together(self, rows: Rows[V, G]) -> list[Hashable] | None:
        """Where a tool shows several rows on one text, a key that those rows share."""
        return None

    def uncertainty(self, model: M_contra, rows: Rows[V, G]) -> np.ndarray:
        """How much a label for each row would teach."""


class VoteIndex(NamedTuple):
    """The row and the LF of each vote, in order of row, and the class that it is for; -1 if there is no one class."""

    rows: np.ndarray
    lfs: np.ndarray
    classes: np.ndarray


class Display(Protocol[V, G]):
    """Votes, labels and rows as the report shows them."""

    # What LFs vote on, and what is labelled.
    places_are: str = "rows"
    labels_are: str = "labels"
    loss_is: str = "Training loss"
    # Whether a row with no vote is a gap. Most sentences rightly hold no entity, and most pairs no relation.
    every_row_has_a_label: bool = False
    # What a label model says where it gives no label; None if it is merely undecided.
    unlabelled: Constraint | None

    def index(self, votes: V) -> VoteIndex: ...

    def placed_votes(self, votes: V) -> PlacedVotes: ...

    def votes_on(self, votes: V, row: int) -> dict[str, list[Annotation]]: ...

    def annotations(self, results: pd.DataFrame) -> list[list[Annotation]]:
        """The labels of each row of `Learning.labels` or `Learning.predict`."""

    def gold_annotations(self, gold: G) -> list[Annotation]: ...

    def example(
        self, name: str, rows: Rows[V, G], row: int, lines: list[Line], focus: int, lfs: Mapping[str, LabelingFunction]
    ) -> Example:
        """A row to show. A long one is cut to the stretch around the position `focus`."""

    def guesses(self, results: pd.DataFrame, labels: list[str]) -> list[list[Annotation]]:
        """As `annotations`, and for `labels` also those that fell short."""
        return self.annotations(results)


class Starter(NamedTuple):
    """What `weakly init` looks for in a file, and writes."""

    # A file is taken for this task's if it has all the columns of one of these.
    telltale_columns: Sequence[Sequence[str]]
    gold_columns: Sequence[str]
    stand_in_labels: list[str]
    first_rule: Path
    # The key of [data] that can name the model's input where that is not a text.
    input_key: str | None = None
    # Whether its config has label_model.default.
    has_default_class: bool = False


@dataclass(frozen=True)
class Task(Generic[C]):
    config: type[C]
    reading: Callable[[C], Reading]
    learning: Callable[[C], Learning]
    labelling: Callable[[C], Labelling]
    display: Callable[[C], Display]
    # Each takes the config, the label model, the end model and rows: one to explain, or many to find new LFs in.
    explain: Callable[[C, Any, Any, Rows], Iterator[Account]]
    suggest: Callable[[C, Any, Any, Rows], Iterator[Draft]]
    starter: Starter
    # What of an annotation tool's file is this task's gold.
    annotates: GoldKind = "classes"
    marks_spans: bool = False
    rows_are: str = "rows"
    # A run on this much input takes about as much memory whole as it does in partitions.
    max_bytes_in_memory: int = 7_000_000
    partition_bytes: int = 2_000_000
    rows_predicted_at_once: int = 10_000
    # Past this much input, the run's labels and votes are folders of Parquet files.
    max_bytes_in_one_file: int = 50_000_000
