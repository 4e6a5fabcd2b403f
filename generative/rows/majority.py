"""The baseline: every LF counts the same."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from generative.partition import Partition, outline
from generative.rows.base import RowModel
from generative.rows.one_class import votes_on_class
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.rows.matrix import LabelMatrix


class MajorityVote(RowModel):
    """The class with the most votes; the probabilities are the shares of the votes.

    A tied row gets no label, the first of the tied classes or a (repeatable) random one, as `ties` says:
    "abstain", "first" or "random". A row with no vote gets the class `default`, or no label.
    With `multi_label`, a row is in each class that has more votes for it than against it.

    >>> votes = [[0, 0, 1], [0, 1, -1], [-1, -1, -1]]
    >>> MajorityVote(["ham", "spam"], default="ham").fit(votes).predict(votes).tolist()
    ['ham', None, 'ham']
    """

    def __init__(
        self,
        classes: Sequence[Hashable] | None = None,
        *,
        ties: str = "abstain",
        default: Hashable | None = None,
        multi_label: bool = False,
    ) -> None:
        self.classes = classes
        self.ties = ties
        self.default = default
        self.multi_label = multi_label

    def fit(self, votes: Any, gold: Any = None) -> Self:
        """Note the classes and LFs. There is nothing to learn, so `gold` is not used."""
        self._start_fit(votes)
        return self

    def _fit_parts(self, parts: Partitions[Partition]) -> Self:
        return self.fit(outline(parts))

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        if not self.multi_label:
            return _shares(matrix._tally(), without_votes=1 / len(self.classes_))
        tallies = (votes_on_class(matrix, position)._tally() for position in range(len(self.classes_)))
        return np.column_stack([_shares(tally, without_votes=0.0)[:, 1] for tally in tallies])


def _shares(tally: np.ndarray, without_votes: float) -> np.ndarray:
    totals = np.einsum("rc->r", tally)
    with np.errstate(invalid="ignore"):
        tally /= totals[:, None]
    tally[totals == 0] = without_votes
    return tally
