"""The generative label model: how far to trust each LF, learned without gold."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # It loads `special` on first use, and most fits have none.

from generative.partition import Partition
from generative.rows.base import RowModel, RowVotes, vote_matrix, votes_on_class
from generative.rows.estimation.em import MIN_LFS_TO_LEARN, fit_parameters
from generative.rows.estimation.indicators import VoteIndicators
from generative.rows.estimation.parameters import RowParameters, posterior
from generative.rows.estimation.priors import ClassBalance, GivenPriors, PriorAccuracy, read_accuracy, read_class_prior
from generative.rows.estimation.rows import PartitionedRows, VotedRows
from generative.rows.estimation.summary import accuracies_and_weights, accuracy_ranges, dependent_groups
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.classes import ABSTAIN
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of
from labeling_functions.matrices.vote_kinds import Kind

_MAX_CLASSES_TO_NAME = 10


class _VotesAndGold(NamedTuple):
    matrix: LabelMatrix
    gold_rows: np.ndarray
    gold_classes: np.ndarray  # Whether each of those rows is in each class.


class LabelModel(RowModel):
    """Learns how far to trust each LF, which LFs copy each other, and the class prior.

    It warns when a class has no vote, and when there are too few LFs to learn their accuracy.

    Args:
        classes: The classes, in order. By default those of the votes.
        class_balance: The share of each class, as a list or a dict, in place of the learned class prior.
        prior_accuracy: The share of right votes to expect: one number, or a dict by LF name. Votes can outweigh it.
        default: The class of a row with no vote, or only votes against other classes. Without it, a row with no vote
            gets None, and the prior as probabilities.
        multi_label: Whether a row may be in any number of classes, each with its own probability.
        ties: What a tied row gets: the "first" of its best classes, a repeatable "random" one, or None ("abstain").

    Attributes:
        classes_: The classes, in the order of the columns of `predict_proba`.
        lf_names_: The LFs of the fit.
        n_features_in_: Their number.
        class_balance_: The class prior in use.
        accuracies_: For each LF, the estimated share of its votes that are right. `summary` gives its range.
        weights_: For each LF, the log-odds that one of its votes adds on average, after the discount for copies.
        gold_votes_: For each LF, its votes on the rows with gold.
        dependent_: The groups of LFs that copy each other.

    >>> from weakly import LabelModel
    >>> votes = [[0, 0, 1], [1, 1, 1], [-1, 1, 1], [0, 0, -1], [-1, -1, -1]]
    >>> LabelModel(["ham", "spam"]).fit(votes).predict(votes).tolist()
    ['ham', 'spam', 'spam', 'ham', None]
    """

    def __init__(
        self,
        classes: Sequence[Hashable] | None = None,
        *,
        class_balance: ClassBalance | None = None,
        prior_accuracy: PriorAccuracy | None = None,
        default: Hashable | None = None,
        multi_label: bool = False,
        ties: str = "first",
    ) -> None:
        self.classes = classes
        self.class_balance = class_balance
        self.prior_accuracy = prior_accuracy
        self.default = default
        self.multi_label = multi_label
        self.ties = ties

    def evidence(self, votes: RowVotes) -> np.ndarray:
        """What the votes add to the log-probability of each class, without the prior; 0 on a row with no vote.

        Only the differences within a row matter. With `multi_label`, it is what they add to each class's log-odds.

        Args:
            votes: As for `predict_proba`.
        """
        found = []
        for parameters, indicators in problems_of(self, vote_matrix(self, votes)):
            scores = np.empty((indicators.n_rows, len(parameters.class_prior)))
            for rows, added in parameters.scores(indicators):
                scores[rows] = added
            found.append(scores[:, 1] - scores[:, 0] if self.multi_label else scores)
        return np.column_stack(found)

    def summary(self) -> pd.DataFrame:
        """A line for each LF, with its `accuracy` and `weight`. LFs of the same `group` copy each other.

        Without gold, `accuracy` is close to a guess: four times in five, the truth lies between `accuracy_low` and
        `accuracy_high`. Do not rank LFs whose ranges overlap.

        `kind` is "rater" for an LF that is modelled as an annotator, with a confusion table, and otherwise "rule".
        """
        self._require_fitted()
        return lf_summary(self)

    def explain(self, votes: RowVotes, row: int) -> pd.DataFrame:
        """What the prior and each vote on one row add to each class. The softmax of the sums is the row's probability.

        With `multi_label`, the sums are log-odds. A row with no vote is explained by the prior alone.

        Args:
            votes: As for `predict_proba`.
            row: The position of the row.
        """
        matrix = vote_matrix(self, votes)
        given, matrix = matrix.ballots(row), self._aligned(matrix[[row]])
        added = []
        for parameters, indicators in problems_of(self, matrix):
            by_lf = parameters.scores_by_lf(indicators, len(matrix.lf_names))
            added.append(by_lf[:, 1] - by_lf[:, 0] if self.multi_label else by_lf)
        voters = pd.Index(matrix.lf_names).get_indexer(list(given))
        prior = scipy.special.logit(self.class_balance_) if self.multi_label else np.log(self.class_balance_)
        table = pd.DataFrame(np.vstack([prior, np.column_stack(added)[voters]]), columns=self.classes_)
        table.insert(0, "vote", pd.Series([None, *given.values()], dtype=object), allow_duplicates=True)
        return table.set_axis(pd.Index(["(prior)", *given], name="lf"))

    def _learn(self, partitions: Partitions[Partition], covered: int) -> None:
        if not covered:
            raise InputError("No LF voted on any row, so there is nothing to learn from. Check the LFs on a few rows.")
        # Several problems read each partition, so it is read once and kept.
        read = partitions.map(self._read) if self.multi_label else partitions.view(self._read)
        with stage("Fitting the label model") as advance:
            fits = [
                fit_parameters(PartitionedRows(read.map(_voted_rows, problem)), given, advance)
                for problem, given in zip(self._problems(), self._given_priors(), strict=True)
            ]
        self._fits = [parameters for parameters, _ in fits]
        priors = np.array([parameters.class_prior for parameters in self._fits])
        self.class_balance_ = priors[:, 1] if self.multi_label else priors[0]
        self.accuracies_, self.weights_ = accuracies_and_weights(fits, len(self.lf_names_))
        self.gold_votes_ = sum(
            np.bincount(parameters.outputs.lfs, sums.with_gold.sum(axis=1), len(self.lf_names_))
            for parameters, sums in fits
        )
        self.dependent_ = dependent_groups(self._fits, self.lf_names_)
        self._warn(has_gold=bool(np.any(self.gold_votes_)))

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        if not self.multi_label:
            probabilities = np.empty((len(matrix), len(self.classes_)))
            for rows, added in self._fits[0].scores(_indicators(self._aligned(matrix), None)):
                probabilities[rows] = posterior(added, self.class_balance_)
            return probabilities
        named, entries = np.zeros((len(matrix), len(self.classes_)), bool), entries_of(matrix)
        kinds, weights = entries.details()
        in_favour = (kinds != Kind.NOT) & (weights > 0)
        named[entries.rows()[in_favour], entries.labels[in_favour]] = True
        return named * scipy.special.expit(self.evidence(matrix) + scipy.special.logit(self.class_balance_))

    def _aligned(self, matrix: LabelMatrix) -> LabelMatrix:
        """The LFs of the fit in their places, and then any new ones."""
        names = list(dict.fromkeys([*self.lf_names_, *matrix.lf_names]))
        return matrix if names == matrix.lf_names else matrix.with_lfs(names)

    def _read(self, partition: Partition) -> _VotesAndGold:
        return _VotesAndGold(self._aligned(partition.votes), *self._gold(partition.gold, len(partition)))

    def _problems(self) -> Sequence[int | None]:
        """With `multi_label` each class's position stands for its yes-or-no problem. Otherwise there is one: None."""
        return range(len(self.classes_)) if self.multi_label else [None]

    def _given_priors(self) -> Iterator[GivenPriors]:
        class_prior = read_class_prior(self.class_balance, self._numbered_classes, multi_label=self.multi_label)
        class_prior = self._in_class_order(class_prior)
        accuracy = read_accuracy(self.prior_accuracy, self.lf_names_)
        if not self.multi_label:
            yield GivenPriors(accuracy, class_prior, self._default_position())
            return
        for position in range(len(self.classes_)):
            shares = None if class_prior is None else np.array([1 - class_prior[position], class_prior[position]])
            yield GivenPriors(accuracy, shares, default=0)

    def _warn(self, has_gold: bool) -> None:
        if (voting := np.count_nonzero(~np.isnan(self.weights_))) < MIN_LFS_TO_LEARN and not has_gold:
            message = (
                f"Accuracy cannot be learned from {'one LF' if voting == 1 else 'so few LFs'}, so votes are followed "
                f"at their prior accuracy. Add LFs (it takes {MIN_LFS_TO_LEARN}), prior_accuracy or a few gold rows."
            )
            warnings.warn(message, WeaklyWarning, stacklevel=4)
        backed = np.array([parameters.outputs.masks.any(axis=0) for parameters in self._fits])
        missing = set(np.flatnonzero(~(backed[:, 1] if self.multi_label else backed[0]))) - {self._default_position()}
        if names := [repr(self.classes_[position]) for position in sorted(missing)]:
            shown = ", ".join(names[:_MAX_CLASSES_TO_NAME]) + ", ..." * (len(names) > _MAX_CLASSES_TO_NAME)
            may_default = self.default is None and not self.multi_label
            cure = f", or set default={names[0]} if that is what it means when all abstain" if may_default else ""
            warnings.warn(f"No LF votes for {shown}. Add one that does{cure}.", WeaklyWarning, stacklevel=4)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"fits": [parameters.to_arrays() for parameters in getattr(self, "_fits", [])]}

    def _restore(self, state: dict[str, Any]) -> None:
        self._fits = [RowParameters.from_arrays(arrays) for arrays in state.pop("fits")]
        super()._restore(state)


def lf_summary(model: LabelModel, by_content: np.ndarray | None = None) -> pd.DataFrame:
    """`LabelModel.summary`, with the rules' accuracies as measured `by_content` if there are such."""
    is_annotator = np.zeros(len(model.lf_names_), bool)
    for parameters in model._fits:
        is_annotator[parameters.outputs.lfs[parameters.annotated]] = True
    accuracies = (
        model.accuracies_ if by_content is None else np.where(np.isnan(by_content), model.accuracies_, by_content)
    )
    on_gold = getattr(model, "gold_votes_", np.zeros(len(accuracies)))
    low, high = accuracy_ranges(accuracies, is_annotator, on_gold, with_content=by_content is not None).T
    groups = {name: number for number, names in enumerate(model.dependent_, 1) for name in names}
    columns = {
        "kind": np.where(is_annotator, "rater", "rule"),
        "accuracy": accuracies,
        "weight": model.weights_,
        "group": pd.array([groups.get(name) for name in model.lf_names_], "Int64"),
        "accuracy_low": low,
        "accuracy_high": high,
    }
    return pd.DataFrame(columns, index=pd.Index(model.lf_names_, name="lf"))


def problems_of(model: LabelModel, votes: LabelMatrix) -> Iterator[tuple[RowParameters, VoteIndicators]]:
    """What was learned and the votes: once, or under `multi_label` for each class's yes-or-no problem."""
    matrix = model._aligned(votes)
    for parameters, problem in zip(model._fits, model._problems(), strict=True):
        yield parameters, _indicators(matrix, problem)


def _indicators(matrix: LabelMatrix, problem: int | None) -> VoteIndicators:
    votes = matrix if problem is None else votes_on_class(matrix, problem)
    return VoteIndicators.of(entries_of(votes), len(votes.lf_names), len(votes.classes))


def _voted_rows(read: _VotesAndGold, problem: int | None) -> VotedRows:
    gold = np.full(len(read.matrix), ABSTAIN, np.int16)
    gold[read.gold_rows] = read.gold_classes.argmax(axis=1) if problem is None else read.gold_classes[:, problem]
    return VotedRows(_indicators(read.matrix, problem), gold)
