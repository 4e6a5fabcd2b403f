"""The generative label model: what each LF is worth, learned without gold."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy  # It loads `special` on first use, and most fits have none.

from generative.partition import Partition, outline
from generative.rows.base import RowModel
from generative.rows.estimation import findings
from generative.rows.estimation.fitting import FEWEST_LFS_TO_LEARN, fit_parameters
from generative.rows.estimation.knowledge import Knowledge, read_accuracy, read_balance
from generative.rows.estimation.parameters import Parameters, posterior
from generative.rows.estimation.rows import HeldRows, Rows, Voted, rows_in_parts
from generative.rows.estimation.signals import Firings
from generative.rows.one_class import votes_on_class
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.classes import ABSTAIN
from labeling_functions.matrices.rows.matrix import LabelMatrix

_MOST_CLASSES_TO_NAME = 10


class LabelModel(RowModel):
    """Learns how far to trust each LF, which LFs copy each other, and the class balance.

    `class_balance` is the share of each class, as a list or a dict, if you know it. `prior_accuracy` is the share
    of right votes that you expect, from every LF or (a dict) from those named. `default` is the class of a row with
    no vote. With `multi_label` a row may be in any number of classes. `ties` is as in MajorityVote.

    After `fit`, `class_balance_` is the balance in use and `dependent_` lists the groups of LFs that copy each other.

    >>> votes = [[0, 0, 1], [1, 1, 1], [-1, 1, 1], [0, 0, -1], [-1, -1, -1]]
    >>> LabelModel(["ham", "spam"]).fit(votes).predict(votes).tolist()
    ['ham', 'spam', 'spam', 'ham', None]
    """

    def __init__(
        self,
        classes: Sequence[Hashable] | None = None,
        *,
        class_balance: Sequence[float] | Mapping[Any, float] | None = None,
        prior_accuracy: float | Mapping[str, float] | None = None,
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

    def fit(self, votes: Any, gold: Any = None) -> Self:
        """Learn from a LabelMatrix or an array of class positions. `gold` has a class or None for each row."""
        matrix = self._start_fit(votes)
        return self._learn(self._problems(matrix, gold), any_votes=matrix.covered.any())

    def evidence(self, votes: Any) -> np.ndarray:
        """What the votes add to the log-probability of each class, leaving out the balance; 0 on a row with no vote.

        Only the differences within a row matter. With `multi_label`, it is what they add to each class's log-odds.
        """
        return self._evidence(self._matrix(votes))

    def summary(self) -> pd.DataFrame:
        """A line for each LF: whether it is modelled as a rule or a rater, its accuracy, its weight and its group.

        `weight` is the log-odds that one of its votes adds on average, after the discount for copies.
        LFs of the same `group` copy each other.
        """
        self._require_fitted()
        is_rater = np.zeros(len(self.lf_names_), bool)
        for parameters in self._fits:
            is_rater[parameters.signals.lfs[parameters.rated]] = True
        groups = {name: number for number, names in enumerate(self.dependent_, 1) for name in names}
        columns = {
            "kind": np.where(is_rater, "rater", "rule"),
            "accuracy": self.accuracies_,
            "weight": self.weights_,
            "group": pd.array([groups.get(name) for name in self.lf_names_], "Int64"),
        }
        return pd.DataFrame(columns, index=pd.Index(self.lf_names_, name="lf"))

    def explain(self, votes: Any, row: int) -> pd.DataFrame:
        """What the prior and each vote on one row add to each class. The softmax of the sums is the row's probability.

        With `multi_label`, the sums are log-odds. A row with no vote is explained by the prior alone.
        """
        matrix = self._matrix(votes)
        ballots, matrix = matrix.ballots(row), self._aligned(matrix[[row]])
        added = []
        for parameters, firings in zip(self._fits, self._firings(matrix), strict=True):
            evidence, chunks = parameters.counted(firings)
            counted, by_lf = next(chunks)[1], np.zeros((len(matrix.lf_names), evidence.shape[1]))
            np.add.at(by_lf, firings.signals.lfs[counted.indices], counted.data[:, None] * evidence[counted.indices])
            added.append(by_lf[:, 1] - by_lf[:, 0] if self.multi_label else by_lf)
        voters = pd.Index(matrix.lf_names).get_indexer(list(ballots))
        prior = scipy.special.logit(self.class_balance_) if self.multi_label else np.log(self.class_balance_)
        table = pd.DataFrame(np.vstack([prior, np.column_stack(added)[voters]]), columns=self.classes_)
        table.insert(0, "vote", pd.Series([None, *ballots.values()], dtype=object), allow_duplicates=True)
        return table.set_axis(pd.Index(["(prior)", *ballots], name="lf"))

    def _fit_parts(self, parts: Partitions[Partition]) -> Self:
        """As `fit` on the votes and gold of all the parts, up to rounding."""
        self._start_fit(outline(parts))
        voted = parts.map(self._voted)
        return self._learn(rows_in_parts(voted), any_votes=any(voted.results(attrgetter("any_votes"))))

    def _voted(self, part: Partition) -> Voted:
        matrix = self._aligned(self._matrix(part.votes))
        return Voted(part.number, list(self._problems(matrix, part.gold)), bool(matrix.covered.any()))

    def _learn(self, problems: Iterable[Rows], any_votes: bool | np.bool_) -> Self:
        if not any_votes:
            raise InputError("No LF voted on any row, so there is nothing to learn from. Check the LFs on a few rows.")
        with stage("Fitting the label model") as advance:
            pairs = zip(problems, self._knowledge(), strict=True)
            fits = [fit_parameters(rows, known, advance) for rows, known in pairs]
        self._fits = [parameters for parameters, _ in fits]
        balances = np.array([parameters.balance for parameters in self._fits])
        self.class_balance_ = balances[:, 1] if self.multi_label else balances[0]
        self.accuracies_, self.weights_ = findings.accuracies_and_weights(fits, len(self.lf_names_))
        self.dependent_ = findings.dependent_groups(self._fits, self.lf_names_)
        self._warn(has_gold=any(sums.with_gold.any() for _, sums in fits))
        return self

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        if not self.multi_label:
            probabilities = np.empty((len(matrix), len(self.classes_)))
            evidence, chunks = self._fits[0].counted(next(self._firings(self._aligned(matrix))))
            for rows, counted in chunks:
                probabilities[rows] = posterior(counted @ evidence, self.class_balance_)
            return probabilities
        named = np.zeros((len(matrix), len(self.classes_)), bool)
        named[matrix._entries.rows(), matrix._entries.labels] = True
        return named * scipy.special.expit(self._evidence(matrix) + scipy.special.logit(self.class_balance_))

    def _evidence(self, matrix: LabelMatrix) -> np.ndarray:
        found = []
        for parameters, firings in zip(self._fits, self._firings(self._aligned(matrix)), strict=True):
            evidence, chunks = parameters.counted(firings)
            scores = np.empty((len(matrix), evidence.shape[1]))
            for rows, counted in chunks:
                scores[rows] = counted @ evidence
            found.append(scores[:, 1] - scores[:, 0] if self.multi_label else scores)
        return np.column_stack(found)

    def _aligned(self, matrix: LabelMatrix) -> LabelMatrix:
        """The LFs of the fit in their places, and then any new ones."""
        return matrix.with_lfs(dict.fromkeys([*self.lf_names_, *matrix.lf_names]))

    def _firings(self, matrix: LabelMatrix) -> Iterator[Firings]:
        """The votes of each problem: there is one, or with `multi_label` a yes-or-no problem for each class."""
        by_class = (votes_on_class(matrix, position) for position in range(len(self.classes_)))
        for votes in by_class if self.multi_label else [matrix]:
            yield Firings.of(votes._entries, len(votes.lf_names), len(votes.classes))

    def _problems(self, matrix: LabelMatrix, gold: Any) -> Iterator[HeldRows]:
        rows, members = self._gold(gold, len(matrix))
        for position, firings in enumerate(self._firings(matrix)):
            truth = np.full(len(matrix), ABSTAIN, np.int16)
            truth[rows] = members[:, position] if self.multi_label else members.argmax(axis=1)
            yield HeldRows(firings, truth)

    def _knowledge(self) -> Iterator[Knowledge]:
        balance = read_balance(self.class_balance, self.classes_, multi_label=self.multi_label)
        accuracy = read_accuracy(self.prior_accuracy, self.lf_names_)
        if not self.multi_label:
            yield Knowledge(accuracy, balance, self._default_position())
            return
        for position in range(len(self.classes_)):
            shares = None if balance is None else np.array([1 - balance[position], balance[position]])
            yield Knowledge(accuracy, shares, default=0)

    def _warn(self, has_gold: bool) -> None:
        if (voting := np.count_nonzero(~np.isnan(self.weights_))) < FEWEST_LFS_TO_LEARN and not has_gold:
            message = (
                f"Accuracy cannot be learned from {'one LF' if voting == 1 else 'so few LFs'}, so votes are followed "
                f"at their prior accuracy. Add LFs (it takes {FEWEST_LFS_TO_LEARN}), prior_accuracy or a few gold rows."
            )
            warnings.warn(message, WeaklyWarning, stacklevel=4)
        backed = np.array([parameters.signals.masks.any(axis=0) for parameters in self._fits])
        missing = set(np.flatnonzero(~(backed[:, 1] if self.multi_label else backed[0]))) - {self._default_position()}
        if names := [repr(self.classes_[position]) for position in sorted(missing)]:
            shown = ", ".join(names[:_MOST_CLASSES_TO_NAME]) + ", ..." * (len(names) > _MOST_CLASSES_TO_NAME)
            may_default = self.default is None and not self.multi_label
            cure = f", or set default={names[0]} if that is what silence means" if may_default else ""
            warnings.warn(f"No LF votes for {shown}. Add one that does{cure}.", WeaklyWarning, stacklevel=4)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"fits": [parameters.to_arrays() for parameters in getattr(self, "_fits", [])]}

    def _restore(self, state: dict[str, Any]) -> None:
        self._fits = [Parameters.from_arrays(arrays) for arrays in state.pop("fits")]
        super()._restore(state)
