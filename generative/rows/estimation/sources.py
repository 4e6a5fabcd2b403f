"""The two ways in which an LF's votes tell of the class, and which of them fits each LF.

An annotator (Dawid and Skene 1979) chooses among all the classes, so *what* it says is the evidence. A rule has one
thing to say, so *that* it voted is the evidence. An LF that is no annotator is one rule for each of its outputs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from generative.rows.estimation.indicators import RowOutputs

# Dirichlet concentrations of the votes' classes: an annotator's resemble everyone's, a rule's sit in a corner.
_ANNOTATOR_CONCENTRATION = 2.0
_RULE_CONCENTRATION = 0.05
_NEARLY_ALL_ROWS = 0.9
# It takes three votes on a row to tell who is right.
_MIN_OTHER_VOTES = 1.5


@dataclass(frozen=True, eq=False)
class RowSources:
    """Whether each output is an annotator's, and its source: an annotator's share one, a rule is its own."""

    outputs: RowOutputs
    annotated: np.ndarray
    of_output: np.ndarray

    @classmethod
    def of(cls, outputs: RowOutputs, annotators: np.ndarray) -> Self:
        annotated = annotators[outputs.lfs] & (outputs.masks.sum(axis=1) == 1)
        keys = np.where(annotated, outputs.lfs, len(annotators) + np.arange(len(outputs)))
        return cls(outputs, annotated, np.unique(keys, return_inverse=True)[1])

    def __len__(self) -> int:
        return int(self.of_output.max(initial=-1)) + 1


def find_multipolar(outputs: RowOutputs, totals: np.ndarray, n_lfs: int, n_rows: int) -> np.ndarray:
    """Whether each LF votes for all the classes. One with few votes is taken to be like the others."""
    single = outputs.masks.sum(axis=1) == 1
    lfs, labels, counts = outputs.lfs[single], outputs.masks[single].argmax(axis=1), totals[single]
    n_classes = outputs.masks.shape[1]
    votes, classes_named = np.bincount(lfs, counts, n_lfs), np.bincount(lfs, minlength=n_lfs)
    if classes_named.max(initial=0) < 2:
        return np.zeros(n_lfs, bool)
    from scipy.special import expit, gammaln  # Slow to import, and plain rules never get here.

    def log_likelihood(concentration: np.ndarray) -> np.ndarray:
        by_class = gammaln(counts + concentration[labels]) - gammaln(concentration[labels])
        return np.bincount(lfs, by_class, n_lfs) + gammaln(concentration.sum()) - gammaln(votes + concentration.sum())

    everyone = (np.bincount(labels, counts, n_classes) + 1) / (counts.sum() + n_classes)
    log_ratio = log_likelihood(_ANNOTATOR_CONCENTRATION * n_classes * everyone)
    log_ratio -= log_likelihood(np.full(n_classes, _RULE_CONCENTRATION))
    # An LF that always votes cannot be telling anything by voting.
    log_ratio[(classes_named > 1) & (votes >= _NEARLY_ALL_ROWS * n_rows)] = np.inf
    log_odds = 0.0
    for _ in range(20):
        chances = expit(log_ratio[votes > 0] + log_odds)
        log_odds = np.log((chances.sum() + 0.5) / ((1 - chances).sum() + 0.5))
    return (log_ratio + log_odds > 0) & (votes > 0)


def find_annotators(multipolar: np.ndarray, outputs: RowOutputs, matrix: sparse.csr_array) -> np.ndarray:
    """The multipolar LFs, if they vote on the same rows often enough to judge each other; otherwise none."""
    votes_on_row = matrix @ multipolar[outputs.lfs].astype(float)
    others = votes_on_row @ np.maximum(votes_on_row - 1, 0) / max(votes_on_row.sum(), 1)
    return multipolar & (others >= _MIN_OTHER_VOTES)
