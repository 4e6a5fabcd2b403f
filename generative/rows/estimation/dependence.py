"""Sources that say the same thing more often than the class can explain, and how their votes are discounted."""

import numpy as np
from scipy import sparse

from generative.rows.estimation.raters import indicator
from generative.rows.estimation.sources import Sources

# Agreement counts as copying only beyond this many standard deviations.
_SIGNIFICANCE = 3.0
_LEAST_COPYING = 0.05
_LEAST_CORRELATION = 0.005
# With so few sources, or more than this share of all pairs copying, a dense product is the faster.
_FEW_SOURCES = 100
_DENSE = 0.1


class Agreements:
    """For the pairs of sources that ever agree: how often they do, and how often they would if one copied the other."""

    def __init__(self, sources: Sources, together: sparse.csr_array, totals: np.ndarray, n_rows: int) -> None:
        signals, owners, rated = sources.signals, sources.of_signal, sources.rated
        self._sources, self._coverage, self._n_rows = sources, totals / n_rows, n_rows
        ballots = np.unique(np.packbits(signals.masks, axis=1), axis=0, return_inverse=True)[1].ravel()
        pairs = sparse.triu(together, k=1).tocoo()
        a, b = pairs.row, pairs.col
        alike = (ballots[a] == ballots[b]) & (signals.lfs[a] != signals.lfs[b])
        of_rules, of_raters = alike & ~(rated[a] & rated[b]), alike & rated[a] & rated[b]

        self._rule_pairs, self._fired_together = (a[of_rules], b[of_rules]), pairs.data[of_rules]
        alone = together.diagonal()
        self._fired_if_copied = np.sqrt(alone[a[of_rules]] * alone[b[of_rules]])

        self._by_source = indicator(owners, len(sources))
        shape = (len(sources), len(sources))
        agreed = sparse.csr_array((pairs.data[of_raters], (owners[a[of_raters]], owners[b[of_raters]])), shape).tocoo()
        met = values_at(self._by_source @ together @ self._by_source.T, agreed.row, agreed.col)
        enough = met > _SIGNIFICANCE
        self._rater_pairs, self._agreed, self._met = (
            (agreed.row[enough], agreed.col[enough]),
            agreed.data[enough],
            met[enough],
        )

    def copying(self, skill: np.ndarray, confusion: np.ndarray, balance: np.ndarray) -> sparse.csr_array:
        """For each pair of sources, from 0 (as often as independence predicts, or less) to 1 (always)."""
        owners, masks = self._sources.of_signal, self._sources.signals.masks
        a, b = self._rule_pairs
        lift = 1 + skill[a] * skill[b] * (1 / (masks @ balance)[a] - 1)
        fired = np.minimum(self._n_rows * self._coverage[a] * self._coverage[b] * lift, 0.8 * self._fired_if_copied)
        of_rules = _excess(self._fired_together, fired, self._fired_if_copied)
        of_raters = _excess(self._agreed, self._met * self._chance_of_agreeing(confusion, balance), self._met)

        first, second = (
            np.concatenate([owners[x], y]) for x, y in zip(self._rule_pairs, self._rater_pairs, strict=True)
        )
        copying = np.concatenate([of_rules, of_raters])
        kept, size = copying >= _LEAST_COPYING, len(self._sources)
        upper = sparse.csr_array((copying[kept], (first[kept], second[kept])), (size, size))
        return sparse.csr_array(upper + upper.T)

    def _chance_of_agreeing(self, confusion: np.ndarray, balance: np.ndarray) -> np.ndarray:
        first, second = self._rater_pairs
        chance = np.zeros(len(first))
        if len(first):
            owners = self._sources.of_signal[self._sources.rated]
            labels = self._sources.signals.masks[self._sources.rated].argmax(axis=1)
            for label in np.unique(labels):
                says = np.zeros((len(self._sources), len(balance)))
                says[owners[labels == label]] = confusion[labels == label]
                chance += (says[first] * says[second]) @ balance
        return chance


def discounted(firings: sparse.csr_array, owners: np.ndarray, copying: sparse.csr_array) -> sparse.csr_array:
    """Each vote divided by one plus the copies of it on its row, so that n copies count as one."""
    if not copying.nnz:
        return firings
    sources = owners[firings.indices]
    present = sparse.csr_array((firings.data, sources, firings.indptr), (firings.shape[0], copying.shape[0]))
    rows = np.repeat(np.arange(firings.shape[0]), np.diff(firings.indptr))
    if copying.shape[0] <= _FEW_SOURCES or copying.nnz > _DENSE * copying.shape[0] ** 2:
        copies = (present @ copying.toarray())[rows, sources]
    else:
        copies = values_at(present @ copying, rows, sources)
    return sparse.csr_array((firings.data / (1 + copies), firings.indices, firings.indptr), firings.shape)


def damped(firings: sparse.csr_array, rated: np.ndarray, correlation: float) -> sparse.csr_array:
    """The votes of n raters whose errors are correlated, each divided by 1 + correlation * (n - 1)."""
    if correlation < _LEAST_CORRELATION:
        return firings
    damping = 1 + correlation * np.maximum(firings @ rated.astype(float) - 1, 0)
    divisors = np.where(rated[firings.indices], np.repeat(damping, np.diff(firings.indptr)), 1)
    return sparse.csr_array((firings.data / divisors, firings.indices, firings.indptr), firings.shape)


def values_at(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    if not len(rows):
        return np.zeros(0)
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()  # Sorted columns are searched by bisection.
    return np.asarray(matrix[rows, columns]).ravel()


def _excess(observed: np.ndarray, expected: np.ndarray, most: np.ndarray) -> np.ndarray:
    doubt = _SIGNIFICANCE * np.sqrt(np.maximum(expected * (1 - expected / most), 0))
    return np.clip((observed - expected - doubt) / (np.maximum(most - expected - doubt, 0) + 1), 0, 1)
