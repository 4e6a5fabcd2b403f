"""Sources that say the same thing more often than the class can explain, and how their votes are discounted."""

import numpy as np
from scipy import sparse

from generative.rows.estimation.annotators import indicator
from generative.rows.estimation.sources import RowSources

# Agreement counts as copying only beyond this many standard deviations.
_SIGNIFICANCE = 3.0
MIN_COPYING = 0.2
_MIN_CORRELATION = 0.005
# With so few sources, or more than this share of all pairs copying, a dense product is the faster.
_FEW_SOURCES = 100
_DENSE = 0.1


class Agreements:
    """For the pairs of sources that ever agree: how often they do, and how often they would if one copied the other."""

    def __init__(self, sources: RowSources, together: sparse.csr_array, totals: np.ndarray, n_rows: int) -> None:
        outputs, owners, annotated = sources.outputs, sources.of_output, sources.annotated
        self._sources, self._coverage, self._n_rows = sources, totals / n_rows, n_rows
        label_sets = np.unique(np.packbits(outputs.masks, axis=1), axis=0, return_inverse=True)[1].ravel()
        pairs = sparse.triu(together, k=1).tocoo()
        a, b = pairs.row, pairs.col
        alike = (label_sets[a] == label_sets[b]) & (outputs.lfs[a] != outputs.lfs[b])
        both_annotated = annotated[a] & annotated[b]
        of_rules, of_annotators = alike & ~both_annotated, alike & both_annotated

        self._rule_pairs, self._together = (a[of_rules], b[of_rules]), pairs.data[of_rules]
        alone = together.diagonal()
        self._together_if_copied = np.sqrt(alone[a[of_rules]] * alone[b[of_rules]])

        self._by_source = indicator(owners, len(sources))
        shape = (len(sources), len(sources))
        pair_owners = owners[a[of_annotators]], owners[b[of_annotators]]
        agreed = sparse.csr_array((pairs.data[of_annotators], pair_owners), shape).tocoo()
        met = values_at(self._by_source @ together @ self._by_source.T, agreed.row, agreed.col)
        enough = met > _SIGNIFICANCE
        self._annotator_pairs = agreed.row[enough], agreed.col[enough]
        self._agreed, self._met = agreed.data[enough], met[enough]

    def copying(self, skill: np.ndarray, confusion: np.ndarray, class_prior: np.ndarray) -> sparse.csr_array:
        """For each pair of sources, from 0 (as often as independence predicts, or less) to 1 (always)."""
        owners, masks = self._sources.of_output, self._sources.outputs.masks
        a, b = self._rule_pairs
        lift = 1 + skill[a] * skill[b] * (1 / (masks @ class_prior)[a] - 1)
        independent = self._n_rows * self._coverage[a] * self._coverage[b] * lift
        expected = np.minimum(independent, 0.8 * self._together_if_copied)
        of_rules = _excess(self._together, expected, self._together_if_copied)
        of_annotators = _excess(self._agreed, self._met * self._chance_of_agreeing(confusion, class_prior), self._met)

        first, second = (
            np.concatenate([owners[x], y]) for x, y in zip(self._rule_pairs, self._annotator_pairs, strict=True)
        )
        copying = np.concatenate([of_rules, of_annotators])
        kept, size = copying >= MIN_COPYING, len(self._sources)
        upper = sparse.csr_array((copying[kept], (first[kept], second[kept])), (size, size))
        return sparse.csr_array(upper + upper.T)

    def _chance_of_agreeing(self, confusion: np.ndarray, class_prior: np.ndarray) -> np.ndarray:
        first, second = self._annotator_pairs
        chance = np.zeros(len(first))
        if len(first):
            owners = self._sources.of_output[self._sources.annotated]
            labels = self._sources.outputs.masks[self._sources.annotated].argmax(axis=1)
            for label in np.unique(labels):
                says = np.zeros((len(self._sources), len(class_prior)))
                says[owners[labels == label]] = confusion[labels == label]
                chance += (says[first] * says[second]) @ class_prior
        return chance


def discounted(votes: sparse.csr_array, owners: np.ndarray, copying: sparse.csr_array) -> sparse.csr_array:
    """Each vote divided by one plus the copies of it on its row, so that n copies count as one."""
    if not copying.nnz:
        return votes
    sources = owners[votes.indices]
    present = sparse.csr_array((votes.data, sources, votes.indptr), (votes.shape[0], copying.shape[0]))
    rows = np.repeat(np.arange(votes.shape[0]), np.diff(votes.indptr))
    if copying.shape[0] <= _FEW_SOURCES or copying.nnz > _DENSE * copying.shape[0] ** 2:
        copies = (present @ copying.toarray())[rows, sources]
    else:
        copies = values_at(present @ copying, rows, sources)
    return sparse.csr_array((votes.data / (1 + copies), votes.indices, votes.indptr), votes.shape)


def damped(votes: sparse.csr_array, annotated: np.ndarray, correlation: float) -> sparse.csr_array:
    """The votes of n annotators whose errors are correlated, each divided by 1 + correlation * (n - 1)."""
    if correlation < _MIN_CORRELATION:
        return votes
    damping = 1 + correlation * np.maximum(votes @ annotated.astype(float) - 1, 0)
    divisors = np.where(annotated[votes.indices], np.repeat(damping, np.diff(votes.indptr)), 1)
    return sparse.csr_array((votes.data / divisors, votes.indices, votes.indptr), votes.shape)


def values_at(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    if not len(rows):
        return np.zeros(0)
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()  # Sorted columns are searched by bisection.
    return np.asarray(matrix[rows, columns]).ravel()


def _excess(observed: np.ndarray, expected: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    margin = _SIGNIFICANCE * np.sqrt(np.maximum(expected * (1 - expected / ceiling), 0))
    return np.clip((observed - expected - margin) / (np.maximum(ceiling - expected - margin, 0) + 1), 0, 1)
