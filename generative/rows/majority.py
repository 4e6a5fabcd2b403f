"""The baseline: every LF counts the same."""

from collections.abc import Hashable, Sequence

import numpy as np

from generative.rows.base import RowModel, votes_on_class
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of


class MajorityVote(RowModel):
    """The class with the most votes; the probabilities are the shares of the votes.

    Args:
        classes: The classes, in order. By default those of the votes.
        ties: What a tied row gets: None ("abstain"), the "first" of its best classes, or a repeatable "random" one.
        default: The class of a row with no vote, or only votes against other classes. Without it, a row with no vote
            gets None.
        multi_label: Whether a row is in each class that has more votes for it than against it.

    Attributes:
        classes_: The classes, in the order of the columns of `predict_proba`.
        lf_names_: The LFs of the fit.
        n_features_in_: Their number.

    >>> from weakly import MajorityVote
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

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        if not self.multi_label:
            return _shares(matrix, without_votes=1 / len(self.classes_))
        by_class = (votes_on_class(matrix, position) for position in range(len(self.classes_)))
        return np.column_stack([_shares(votes, without_votes=0.0)[:, 1] for votes in by_class])


def _shares(matrix: LabelMatrix, without_votes: float) -> np.ndarray:
    tally = entries_of(matrix).tally(len(matrix.classes))
    totals = np.einsum("rc->r", tally)
    with np.errstate(invalid="ignore"):
        tally /= totals[:, None]
    tally[totals == 0] = without_votes
    return tally
