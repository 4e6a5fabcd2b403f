"""An annotator's confusion table, shrunk toward that of all annotators at the annotator's own accuracy and habits."""

import numpy as np
from scipy import sparse

from generative.rows.estimation.sources import RowSources

# What a prior counts for, in votes or rows, and what an accuracy that the user gave does.
PSEUDO_COUNT = 4.0
_GIVEN_PSEUDO_COUNT = 20.0
# Uncertain rows echo the model back to it. A table's prior grows with their uncertainty, to stop the drift.
TABLE_SHRINKAGE = 0.1
# Of iterative scaling, which fits the prior table to how often the annotator gives each label.
HABIT_ROUNDS = 3


class ConfusionTables:
    """`given` is the user's prior accuracy for each LF, or NaN; `typical` is that of an unknown LF."""

    def __init__(self, sources: RowSources, given: np.ndarray, typical: float) -> None:
        outputs, self._typical = sources.outputs, typical
        lfs, self._owners = np.unique(outputs.lfs[sources.annotated], return_inverse=True)
        self._given, self._labels = given[lfs], outputs.masks[sources.annotated].argmax(axis=1)
        self._own = np.arange(len(self._labels)), self._labels
        self._per_annotator = indicator(self._owners, len(lfs))
        self._per_label = indicator(self._labels, outputs.masks.shape[1])

    def confusion(self, counts: np.ndarray, uncertainty: np.ndarray) -> np.ndarray:
        """P(the output | the class, its annotator voted), from the expected count of each output in each class."""
        by_class = self._per_annotator @ counts
        votes, right = by_class.sum(axis=1), self._per_annotator @ counts[self._own]
        # Each annotator counts about once in the pooled table, however much they voted.
        pooled, pooled_accuracy = self._pooled(counts * (PSEUDO_COUNT / (votes + PSEUDO_COUNT))[self._owners, None])
        is_given = ~np.isnan(self._given)
        pseudo_counts = np.where(is_given, _GIVEN_PSEUDO_COUNT, PSEUDO_COUNT)
        accuracy = (right + pseudo_counts * np.where(is_given, self._given, pooled_accuracy)) / (votes + pseudo_counts)
        prior = self._prior_table(pooled, _odds(accuracy) / _odds(pooled_accuracy), counts, by_class)
        pseudo_counts = (pseudo_counts + TABLE_SHRINKAGE * (self._per_annotator @ uncertainty))[:, None]
        return (counts + pseudo_counts[self._owners] * prior) / (by_class + pseudo_counts)[self._owners]

    def _prior_table(
        self, pooled: np.ndarray, boost: np.ndarray, counts: np.ndarray, by_class: np.ndarray
    ) -> np.ndarray:
        """The pooled table at each annotator's odds of being right, scaled to how often they give each label."""
        table = pooled[self._labels]
        table[self._own] *= boost[self._owners]
        of_unused_labels = 1 + np.outer(boost - 1, pooled.diagonal()) - self._per_annotator @ table
        habit, used, by_class = np.ones(len(table)), counts.sum(axis=1), by_class[self._owners]
        for _ in range(HABIT_ROUNDS + 1):
            prior = table * habit[:, None]
            prior /= (self._per_annotator @ prior + of_unused_labels)[self._owners]
            habit *= (used + PSEUDO_COUNT) / (np.einsum("oc,oc->o", prior, by_class) + PSEUDO_COUNT * habit)
        return prior

    def evidence(self, confusion: np.ndarray) -> np.ndarray:
        """Log-likelihoods, capped so that a vote never favours another class over its own."""
        capped = np.log(np.minimum(confusion, confusion[self._own][:, None]))
        return capped - capped.min(axis=1, keepdims=True)

    def correlation(self, counted: sparse.csr_array, beliefs: np.ndarray, confusion: np.ndarray) -> float:
        """How alike the annotators' errors on a row are, as when some rows are hard for everyone.

        The number of right votes among n then varies 1 + correlation * (n - 1) times as much as by chance.
        """
        right = self._labels[:, None] == np.arange(confusion.shape[1])
        surprise = right - (self._per_annotator @ (confusion * right))[self._owners]
        # Copies share one vote between them, and so vary like one.
        separately = (beliefs * (counted @ surprise**2)).sum(axis=1)
        jointly = (beliefs * (counted @ surprise) ** 2).sum(axis=1)
        others = np.maximum(counted.sum(axis=1) - 1, 0)
        return float(np.clip((jointly - separately)[others > 0].sum() / (separately @ others + 1), 0, 1))

    def _pooled(self, counts: np.ndarray) -> tuple[np.ndarray, float]:
        """P(label | class) over all annotators, and their accuracy."""
        n_classes = counts.shape[1]
        typical = np.where(np.eye(n_classes), self._typical, (1 - self._typical) / (n_classes - 1))
        table = self._per_label @ counts + PSEUDO_COUNT * typical
        return table / table.sum(axis=0), table.trace() / table.sum()


def indicator(groups: np.ndarray, n_groups: int) -> sparse.csr_array:
    """The matrix that sums lines by group."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (n_groups, len(groups)))


def _odds(probability: np.ndarray | float) -> np.ndarray:
    return np.divide(probability, 1 - probability)
