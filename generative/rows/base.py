"""What the models of row votes share: reading votes and gold, and turning probabilities into labels."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from generative.base import Model
from generative.partition import Partition
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.matrices.rows.gold import read_gold
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.matrices.rows.vote_kinds import Kind

_TIE_POLICIES = ("abstain", "first", "random")
_TIE_MARGIN = 1e-9
# Probabilities that were rounded to two places may add up to a little more than 1.
_MOST_IN_A_DISTRIBUTION = 1.05


class RowModel(Model):
    """A subclass gives `fit`, which starts with `_start_fit`, and `_probabilities`."""

    classes: Sequence[Hashable] | None
    default: Hashable | None
    ties: str
    multi_label: bool = False

    def predict_proba(self, votes: Any, gold: Any = None) -> np.ndarray:
        """A probability for each row and class. Rows that have `gold` keep it."""
        return self._labelled(self._matrix(votes), gold)[0]

    def predict(self, votes: Any, gold: Any = None) -> np.ndarray:
        """A class for each row (with `multi_label`, a list of them), or None where nothing labels the row."""
        probabilities, labelled = self._labelled(self._matrix(votes), gold)
        names = np.fromiter([*self.classes_, None], object)
        if self.multi_label:
            chosen = self._chosen_classes(probabilities)
            lists = (names[:-1][line].tolist() if known else None for line, known in zip(chosen, labelled, strict=True))
            return np.fromiter(lists, object, len(labelled))
        return names[np.where(labelled, self._best_class(probabilities), ABSTAIN)]

    def tied(self, votes: Any) -> np.ndarray:
        """Whether each row has votes that leave it undecided. A row with no vote is not tied."""
        matrix = self._matrix(votes)
        probabilities = self._probabilities(matrix)
        if self.multi_label:
            return matrix.covered & (np.abs(probabilities - 0.5) <= _TIE_MARGIN).any(axis=1)
        return matrix.covered & (_leaders(probabilities).sum(axis=1) > 1)

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        raise NotImplementedError

    def _fit_parts(self, parts: Partitions[Partition]) -> Self:
        raise InputError(
            f"{type(self).__name__} needs all the votes at once, so it cannot be fitted in parts. "
            "Use LabelModel or MajorityVote."
        )

    def _start_fit(self, votes: Any) -> LabelMatrix:
        require_one_of("ties", self.ties, _TIE_POLICIES)
        matrix = votes if isinstance(votes, LabelMatrix) else LabelMatrix(votes, self.classes)
        classes = matrix.classes if self.classes is None else ClassIndex(self.classes).classes
        if len(classes) < (1 if self.multi_label else 2):
            raise InputError(f"There must be at least two classes to choose between; got {classes}.")
        self._check(matrix, classes)
        self.classes_, self.lf_names_ = list(classes), list(matrix.lf_names)
        self._default_position()
        return matrix

    def _matrix(self, votes: Any) -> LabelMatrix:
        """The votes as a matrix. The columns of a bare array are the LFs of the fit, in order."""
        self._require_fitted()
        if not isinstance(votes, LabelMatrix):
            votes = LabelMatrix(votes, self.classes_, None if isinstance(votes, pd.DataFrame) else self.lf_names_)
        self._check(votes, self.classes_)
        return votes

    def _check(self, matrix: LabelMatrix, classes: list[Hashable]) -> None:
        if matrix.classes != classes:
            raise InputError(f"The votes have the classes {matrix.classes}, but the model has {classes}.")
        entries = matrix._entries
        if self.multi_label or entries.kinds is None:
            return
        starts = np.flatnonzero(entries.opens_vote())
        kinds, totals = entries.kinds[starts], np.add.reduceat(entries.details()[1], starts)
        several = (kinds == Kind.ALL_OF) | ((kinds == Kind.DISTRIBUTION) & (totals > _MOST_IN_A_DISTRIBUTION))
        if several.any():
            entry = starts[several.argmax()]
            name, row = matrix.lf_names[entries.lfs[entry]], int(entries.rows()[entry])
            raise InputError(
                f"LF {name!r} voted {matrix.ballots(row)[name]!r} on row {row}, which puts the row in several classes. "
                "Set multi_label, or vote for one of them with AnyOf(...) or with probabilities that sum to 1."
            )

    def _default_position(self) -> int:
        try:
            return ClassIndex(self.classes_).position(self.default)
        except InputError as error:
            raise InputError(f"default: {error}") from None

    def _gold(self, gold: Any, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        if gold is None:
            return np.zeros(0, np.int64), np.zeros((0, len(self.classes_)), bool)
        rows, members = read_gold(gold, n_rows, ClassIndex(self.classes_))
        if not self.multi_label and (several := members.sum(axis=1) != 1).any():
            raise InputError(f"The gold of row {rows[several.argmax()]} is not one class. Set multi_label.")
        return rows, members

    def _labelled(self, matrix: LabelMatrix, gold: Any) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities, and whether a vote, the default class or gold labels each row."""
        probabilities, labelled = self._probabilities(matrix), matrix.covered
        if (default := self._default_position()) != ABSTAIN:
            probabilities[~labelled] = np.arange(len(self.classes_)) == default
            labelled[:] = True
        rows, members = self._gold(gold, len(matrix))
        probabilities[rows], labelled[rows] = members, True
        return probabilities, labelled

    def _best_class(self, probabilities: np.ndarray) -> np.ndarray:
        leaders = _leaders(probabilities)
        best = leaders.argmax(axis=1)
        if self.ties != "first":
            tied = np.flatnonzero(leaders.sum(axis=1) > 1)
            draws = private_generator().random((len(tied), leaders.shape[1]))
            best[tied] = ABSTAIN if self.ties == "abstain" else (draws * leaders[tied]).argmax(axis=1)
        return best

    def _chosen_classes(self, probabilities: np.ndarray) -> np.ndarray:
        chosen = probabilities > 0.5 + _TIE_MARGIN
        if self.ties == "random":
            tied = np.abs(probabilities - 0.5) <= _TIE_MARGIN
            chosen[tied] = private_generator().random(tied.sum()) < 0.5
        return chosen


def vote_matrix(model: RowModel, votes: Any) -> LabelMatrix:
    """The votes as the fitted `model` reads them, checked against its classes."""
    return model._matrix(votes)


def private_generator() -> np.random.Generator:
    """Repeatable draws. A common seed such as 0 could replay the very draws that made a simulation's classes."""
    return np.random.default_rng(0x5EED_0F_B0A7)


def _leaders(probabilities: np.ndarray) -> np.ndarray:
    probabilities = np.asfortranarray(probabilities)  # Reductions along short rows are slow.
    return probabilities >= probabilities.max(axis=1, keepdims=True) - _TIE_MARGIN
