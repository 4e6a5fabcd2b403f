"""What a task supplies to the report."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pipeline.report.contents import Chart, Claim, Example, Fact, Line
from pipeline.rows import Rows
from pipeline.tasks import piece_of
from pipeline.tasks.agreement import Opinions, Saying
from pipeline.tasks.base import Task

T = TypeVar("T", bound=Task)


class Firings(NamedTuple):
    """The row and the LF of each vote, in order of row, and the class that it is for; -1 if there is no one class."""

    rows: np.ndarray
    lfs: np.ndarray
    classes: np.ndarray


class Pieces(ABC, Generic[T]):
    # What LFs vote on, and what is labelled.
    places_are: ClassVar[str] = "rows"
    claims_are: ClassVar[str] = "labels"
    # Whether a row with no vote is a gap. Most sentences rightly hold no entity, and most pairs no relation.
    every_row_has_a_label: ClassVar[bool] = False
    loss_is: ClassVar[str] = "Training loss"

    def __init__(self, task: T) -> None:
        self.task = task

    @property
    def classes(self) -> list[str]:
        return [str(name) for name in self.task.classes.classes]

    @property
    @abstractmethod
    def silence(self) -> Saying | None:
        """What a label model says where it gives no label; None if it is merely undecided."""

    @abstractmethod
    def firings(self, votes: Any) -> Firings: ...

    @abstractmethod
    def opinions(self, votes: Any) -> Opinions: ...

    @abstractmethod
    def ballots(self, votes: Any, row: int) -> dict[str, list[Claim]]:
        """The votes on one row, by LF."""

    @abstractmethod
    def claims(self, results: pd.DataFrame) -> list[list[Claim]]:
        """The labels of each row of `Task.labels` or `Task.predict`."""

    @abstractmethod
    def gold_claims(self, gold: Any) -> list[Claim]: ...

    @abstractmethod
    def example(self, name: str, rows: Rows, row: int, lines: list[Line], focus: int) -> Example:
        """A row to show. A long one is cut to the part around the position `focus`."""

    def guesses(self, results: pd.DataFrame, labels: list[str]) -> list[list[Claim]]:
        """As `claims`, and for `labels` also those that fell short."""
        return self.claims(results)

    def learner(self, model: Any) -> Any:
        """The part of the trained model that has the weights."""
        return model

    def facts(self) -> list[Fact]:
        return []

    def more_plots(self, metrics: dict[str, Any]) -> list[Chart]:
        return []


def pieces_for(task: Task) -> Pieces:
    return getattr(piece_of(task, "report"), f"{task.config.task.title()}Pieces")(task)
