"""A label model that weighs each LF without gold."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from scipy import optimize, sparse, special

from generative.rows.base import RowModel
from labeling_functions.voting.matrix import LabelMatrix

_PRIOR_ACCURACY = 0.8
_PULL = 0.1


class LabelModel(RowModel):
    """The least committed model under which each LF is about as precise as expected, so that copies count once.

    >>> votes = [[0, 0, 1], [1, 1, -1], [-1, 1, 1]]
    >>> LabelModel(["ham", "spam"]).fit(votes).predict(votes).tolist()
    ['ham', 'spam', 'spam']
    """

    def __init__(
        self, classes: Sequence[Hashable] | None = None, *, default: Hashable | None = None, ties: str = "first"
    ) -> None:
        self.classes = classes
        self.default = default
        self.ties = ties

    def fit(self, votes: Any, gold: Any = None) -> Self:
        """Learn a weight for each LF."""
        matrix = self._start_fit(votes)
        design, n_classes = self._design(matrix), len(self.classes_)
        counts = design.sum(axis=0)
        prior_weight = np.log(_PRIOR_ACCURACY / (1 - _PRIOR_ACCURACY) * (n_classes - 1))

        def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
            scores, gap = (design @ weights).reshape(-1, n_classes), weights - prior_weight
            loss = special.logsumexp(scores, axis=1).sum() + counts @ (_PULL / 2 * gap**2 - _PRIOR_ACCURACY * weights)
            return loss, special.softmax(scores, axis=1).ravel() @ design + counts * (_PULL * gap - _PRIOR_ACCURACY)

        start = np.full(len(counts), prior_weight)
        self.weights_ = optimize.minimize(objective, start, jac=True, bounds=[(0, None)] * len(start)).x
        self.class_balance_ = np.full(n_classes, 1 / n_classes)
        return self

    def evidence(self, votes: Any) -> np.ndarray:
        """The log-likelihood of each row's votes under each class, up to a constant a row."""
        return (self._design(self._matrix(votes)) @ self.weights_).reshape(-1, len(self.classes_))

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        return special.softmax(self.evidence(matrix), axis=1)

    def _design(self, matrix: LabelMatrix) -> sparse.csr_array:
        entries, n_classes = matrix.with_lfs(self.lf_names_)._entries, len(self.classes_)
        opens, shares = entries.opens_vote(), entries.shares(n_classes).tocoo()
        cells = entries.rows()[opens][shares.row] * n_classes + shares.col
        shape = (len(matrix) * n_classes, len(self.lf_names_))
        return sparse.csr_array((shares.data, (cells, entries.lfs[opens][shares.row])), shape)
