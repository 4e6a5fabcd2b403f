"""The two ways in which an LF's votes tell of the class, and which of them fits each LF.

A rater chooses among all the classes, so *what* it says is the evidence. A rule has one thing to say,
so *that* it fired is the evidence. An LF that is not a rater is one rule for each thing that it says.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from generative.rows.estimation.signals import Signals

# Dirichlet concentrations of the votes' classes: a rater's resemble everyone's, a rule's sit in a corner.
_RATER_CONCENTRATION = 2.0
_RULE_CONCENTRATION = 0.05
_NEARLY_ALL_ROWS = 0.9
# It takes three votes on a row to tell who is right.
_FEWEST_COLLEAGUES = 1.5


@dataclass(frozen=True, eq=False)
class Sources:
    """Whether each signal is a rater's, and its source: a rater's signals share one, a rule is its own."""

    signals: Signals
    rated: np.ndarray
    of_signal: np.ndarray

    @classmethod
    def of(cls, signals: Signals, raters: np.ndarray) -> Self:
        rated = raters[signals.lfs] & (signals.masks.sum(axis=1) == 1)
        keys = np.where(rated, signals.lfs, len(raters) + np.arange(len(signals)))
        return cls(signals, rated, np.unique(keys, return_inverse=True)[1])

    def __len__(self) -> int:
        return int(self.of_signal.max(initial=-1)) + 1


def find_choosers(signals: Signals, totals: np.ndarray, n_lfs: int, n_rows: int) -> np.ndarray:
    """Whether each LF chooses among all the classes. One with few votes is taken to be like the others."""
    single = signals.masks.sum(axis=1) == 1
    lfs, labels, counts = signals.lfs[single], signals.masks[single].argmax(axis=1), totals[single]
    n_classes = signals.masks.shape[1]
    votes, classes_named = np.bincount(lfs, counts, n_lfs), np.bincount(lfs, minlength=n_lfs)
    if classes_named.max(initial=0) < 2:
        return np.zeros(n_lfs, bool)
    from scipy.special import expit, gammaln  # Slow to import, and plain rules never get here.

    def log_likelihood(concentration: np.ndarray) -> np.ndarray:
        by_class = gammaln(counts + concentration[labels]) - gammaln(concentration[labels])
        return np.bincount(lfs, by_class, n_lfs) + gammaln(concentration.sum()) - gammaln(votes + concentration.sum())

    everyone = (np.bincount(labels, counts, n_classes) + 1) / (counts.sum() + n_classes)
    log_ratio = log_likelihood(_RATER_CONCENTRATION * n_classes * everyone)
    log_ratio -= log_likelihood(np.full(n_classes, _RULE_CONCENTRATION))
    # An LF that always votes cannot be telling anything by firing.
    log_ratio[(classes_named > 1) & (votes >= _NEARLY_ALL_ROWS * n_rows)] = np.inf
    log_odds = 0.0
    for _ in range(20):
        chances = expit(log_ratio[votes > 0] + log_odds)
        log_odds = np.log((chances.sum() + 0.5) / ((1 - chances).sum() + 0.5))
    return (log_ratio + log_odds > 0) & (votes > 0)


def find_raters(choosers: np.ndarray, signals: Signals, firings: sparse.csr_array) -> np.ndarray:
    """The choosers, if they vote on the same rows often enough to judge each other; otherwise none."""
    votes_on_row = firings @ choosers[signals.lfs].astype(float)
    colleagues = votes_on_row @ np.maximum(votes_on_row - 1, 0) / max(votes_on_row.sum(), 1)
    return choosers & (colleagues >= _FEWEST_COLLEAGUES)
