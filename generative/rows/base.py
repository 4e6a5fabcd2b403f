"""What the models of row votes share: reading votes and gold, and turning probabilities into labels."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd

from generative.base import Model
from generative.classifier import ClassifierContract, ClassList, as_y, class_array, kept_from_scorers
from generative.partition import Partition, outline, zipped
from labeling_functions._runtime.any_frame import as_rows
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.matrices.rows.entries import Entries
from labeling_functions.matrices.rows.gold import RowGold, read_gold
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of, in_class_order, matrix_of
from labeling_functions.matrices.vote_kinds import Kind

if TYPE_CHECKING:
    from sklearn.utils import Tags

RowVotes: TypeAlias = LabelMatrix | pd.DataFrame | np.ndarray | Sequence[Sequence[object]]

_TIE_POLICIES = ("abstain", "first", "random")
_TIE_MARGIN = 1e-9
# Probabilities that were rounded to two places may add up to a little more than 1.
_MAX_DISTRIBUTION_SUM = 1.05


class RowModel(ClassifierContract, Model):
    """A subclass gives `_learn` and `_probabilities`."""

    classes: Sequence[Hashable] | None
    default: Hashable | None
    ties: str
    multi_label: bool = False
    # In the order that positions refer to, where a copy has sorted its `classes_`.
    _given_classes: list[Hashable] | None = None

    def fit(self, votes: RowVotes | Partitions[LabelMatrix], gold: RowGold | Partitions[RowGold] | None = None) -> Self:
        """Learn from the votes.

        Args:
            votes: A LabelMatrix, or a table with a column for each LF, of classes or their positions (-1 abstains).
            gold: A class or None for each row. Only LabelModel learns from it.
        """
        require_one_of("ties", self.ties, _TIE_POLICIES)
        read, gold = partial(_as_matrix, classes=self.classes), as_y(gold)
        partitions = zipped(None, votes.view(read) if isinstance(votes, Partitions) else read(votes), gold)
        matrix = outline(partitions)
        classes = matrix.classes if self.classes is None else ClassIndex(self.classes).classes
        if len(classes) < (1 if self.multi_label else 2):
            raise InputError(f"There must be at least two classes to choose between; got {classes}.")
        covered = sum(partitions.results(_checked_coverage, classes, self.multi_label))
        order = self._classes_for(gold, classes, reads_names=True)
        self._follows_y, self._given_classes = order is not None, None if order in (None, classes) else classes
        if self._given_classes:
            partitions = partitions.map(_reordered, order)
        self.classes_, self.lf_names_ = ClassList(order or classes), list(matrix.lf_names)
        self._default_position()
        self._learn(partitions, covered)
        return self

    @kept_from_scorers
    def predict_proba(self, votes: RowVotes, gold: RowGold | None = None) -> np.ndarray:
        """A probability for each row and class.

        Args:
            votes: As for `fit`. LFs are matched by name, and the columns of a bare array by position.
            gold: A class or None for each row. Rows that have one keep it.
        """
        return self._labelled(vote_matrix(self, votes), gold)[0]

    def predict(self, votes: RowVotes, gold: RowGold | None = None) -> np.ndarray:
        """A class for each row (with `multi_label`, a list of them), or None where nothing labels the row.

        Only an array with no None can have the dtype of numbered classes, which scikit-learn's metrics need: set
        `default`, or pick the covered rows first. Its own copies, fitted on a label for every row, never abstain.

        Args:
            votes: As for `predict_proba`.
            gold: As for `predict_proba`.
        """
        probabilities, labelled = self._labelled(vote_matrix(self, votes), gold)
        names = np.fromiter([*self.classes_, None], object)
        if self.multi_label:
            chosen = self._chosen_classes(probabilities)
            lists = (names[:-1][line].tolist() if known else None for line, known in zip(chosen, labelled, strict=True))
            return np.fromiter(lists, object, len(labelled))
        best = np.where(labelled, self._best_class(probabilities), ABSTAIN)
        if self._follows_y:
            best = np.where(best == ABSTAIN, probabilities.argmax(axis=1), best)
        return (names if ABSTAIN in best else class_array(self.classes_))[best]

    def tied(self, votes: RowVotes) -> np.ndarray:
        """Whether each row has votes that leave it undecided. A row with no vote is not tied.

        Args:
            votes: As for `predict_proba`.
        """
        matrix = vote_matrix(self, votes)
        probabilities = self._probabilities(matrix)
        if self.multi_label:
            return matrix.covered & (np.abs(probabilities - 0.5) <= _TIE_MARGIN).any(axis=1)
        return matrix.covered & (_leaders(probabilities).sum(axis=1) > 1)

    @property
    def n_features_in_(self) -> int:
        return len(self.lf_names_)

    def __sklearn_tags__(self) -> "Tags":
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical, tags.input_tags.sparse, tags.input_tags.dict = True, False, False
        # Its columns are votes, and no features from which any classes could be learned.
        tags.target_tags.required, tags.classifier_tags.poor_score = False, True
        return tags

    def _state(self) -> dict[str, Any]:
        return super()._state() | (
            {"_follows_y": True, "_given_classes": self._given_classes} if self._follows_y else {}
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state | ({"classes_": ClassList(state["classes_"])} if "classes_" in state else {}))

    @property
    def _numbered_classes(self) -> list[Hashable]:
        """The classes in the order that the user's positions and lists refer to."""
        return self._given_classes or list(self.classes_)

    def _in_class_order(self, by_class: Any) -> Any:
        """An array whose last axis follows `_numbered_classes`, put in the order of `classes_`."""
        if by_class is None or not self._given_classes:
            return by_class
        return by_class[..., list(map(self._given_classes.index, self.classes_))]

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        raise NotImplementedError

    def _learn(self, partitions: Partitions[Partition], covered: int) -> None:
        """The classes and LFs are noted, the votes are checked, and `covered` rows have one."""

    def _default_position(self) -> int:
        try:
            position = ClassIndex(self._numbered_classes).position(self.default)
        except InputError as error:
            raise InputError(f"default: {error}") from None
        return position if position == ABSTAIN else self.classes_.index(self._numbered_classes[position])

    def _gold(self, gold: RowGold | None, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        if gold is None:
            return np.zeros(0, np.int64), np.zeros((0, len(self.classes_)), bool)
        rows, members = read_gold(gold, n_rows, ClassIndex(self._numbered_classes))
        if not self.multi_label and (several := members.sum(axis=1) != 1).any():
            raise InputError(f"The gold of row {rows[several.argmax()]} is not one class. Set multi_label.")
        return rows, self._in_class_order(members)

    def _labelled(self, matrix: LabelMatrix, gold: RowGold | None) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities, and whether a vote, the default class or gold labels each row."""
        probabilities, labelled = self._probabilities(matrix), matrix.covered
        if (default := self._default_position()) != ABSTAIN:
            probabilities[~_overrules(matrix, default)] = np.arange(len(self.classes_)) == default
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


def vote_matrix(model: RowModel, votes: RowVotes) -> LabelMatrix:
    """The votes as the fitted `model` reads them. The columns of a bare array are the LFs of the fit, in order."""
    model._require_fitted()
    if not isinstance(votes := as_rows(votes, vectors=False), LabelMatrix):
        names = None if isinstance(votes, pd.DataFrame) else model.lf_names_
        if names and isinstance(votes, np.ndarray) and votes.ndim == 2 and votes.shape[1] != len(names):
            expected = f"{type(model).__name__} is expecting {len(names)} features as input"
            raise InputError(f"X has {votes.shape[1]} features, but {expected}: a column of votes for each LF.")
        votes = LabelMatrix(votes, model._numbered_classes, names)
    if votes.classes == model._given_classes:
        votes = in_class_order(votes, model.classes_)
    _check(votes, model.classes_, model.multi_label)
    return votes


def votes_on_class(matrix: LabelMatrix, position: int) -> LabelMatrix:
    """The votes that name this class, as votes between False and True. Naming another class says nothing of it."""
    entries = entries_of(matrix)
    kinds, weights = entries.details()
    votes = np.cumsum(entries.opens_vote()) - 1
    weights = np.where(kinds == Kind.ANY_OF, 1 / np.bincount(votes)[votes], weights)
    yes_or_no = Entries(
        entries.offsets,
        entries.lfs,
        kinds != Kind.NOT,
        np.where(kinds == Kind.DISTRIBUTION, Kind.DISTRIBUTION, Kind.CLASS),
        weights,
    )
    return matrix_of(yes_or_no.where(entries.labels == position), matrix.lf_names, [False, True])


def _as_matrix(votes: RowVotes, classes: Sequence[Hashable] | None) -> LabelMatrix:
    if isinstance(votes, np.ndarray) and votes.shape[1:] == (0,):
        raise InputError(f"The votes have 0 feature(s) (shape={votes.shape}) while a minimum of 1 is required: an LF.")
    return votes if isinstance(votes, LabelMatrix) else LabelMatrix(votes, classes)


def _reordered(partition: Partition, classes: list[Hashable]) -> Partition:
    return replace(partition, votes=in_class_order(partition.votes, classes))


def _checked_coverage(partition: Partition, classes: list[Hashable], multi_label: bool) -> int:
    _check(partition.votes, classes, multi_label)
    return int(np.count_nonzero(partition.votes.covered))


def _check(matrix: LabelMatrix, classes: list[Hashable], multi_label: bool) -> None:
    if matrix.classes != classes:
        raise InputError(f"The votes have the classes {matrix.classes}, but the model has {classes}.")
    entries = entries_of(matrix)
    if multi_label or entries.kinds is None:
        return
    starts = np.flatnonzero(entries.opens_vote())
    kinds, totals = entries.kinds[starts], np.add.reduceat(entries.details()[1], starts)
    several = (kinds == Kind.ALL_OF) | ((kinds == Kind.DISTRIBUTION) & (totals > _MAX_DISTRIBUTION_SUM))
    if several.any():
        entry = starts[several.argmax()]
        name, row = matrix.lf_names[entries.lfs[entry]], int(entries.rows()[entry])
        raise InputError(
            f"LF {name!r} voted {matrix.ballots(row)[name]!r} on row {row}, which puts the row in several classes. "
            "Set multi_label, or vote for one of them with AnyOf(...) or with probabilities that sum to 1."
        )


def _overrules(matrix: LabelMatrix, default: int) -> np.ndarray:
    """Whether each row has a vote for some class, or against the default one."""
    entries = entries_of(matrix)
    if entries.kinds is None:
        return matrix.covered
    return np.diff(entries.where((entries.kinds != Kind.NOT) | (entries.labels == default)).offsets) > 0


def private_generator() -> np.random.Generator:
    """Repeatable draws. A common seed such as 0 could replay the very draws that made a simulation's classes."""
    return np.random.default_rng(0x5EED_0F_B0A7)


def _leaders(probabilities: np.ndarray) -> np.ndarray:
    probabilities = np.asfortranarray(probabilities)  # Reductions along short rows are slow.
    return probabilities >= probabilities.max(axis=1, keepdims=True) - _TIE_MARGIN
