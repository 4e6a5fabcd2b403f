"""What a fit found, by LF instead of by output."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from generative.rows.estimation.em import OutputSums
from generative.rows.estimation.parameters import RowParameters

_COPYING_TO_LIST = 0.5


def accuracies_and_weights(
    fits: Sequence[tuple[RowParameters, OutputSums]], n_lfs: int
) -> tuple[np.ndarray, np.ndarray]:
    """Averages over each LF's votes: the chance that one is right, and the log-odds that it adds, after discounts."""
    votes, right, added = np.zeros((3, n_lfs))
    for parameters, sums in fits:
        lfs, masks, evidence = parameters.outputs.lfs, parameters.outputs.masks, parameters.evidence
        margin = (evidence * masks).sum(axis=1) / masks.sum(axis=1)
        margin -= (evidence * ~masks).sum(axis=1) / (~masks).sum(axis=1)
        votes += np.bincount(lfs, sums.votes, n_lfs)
        right += np.bincount(lfs, sums.votes * parameters.precision, n_lfs)
        added += np.bincount(lfs, sums.counted * margin, n_lfs)
    with np.errstate(invalid="ignore"):
        return right / votes, added / votes


def dependent_groups(fits: Sequence[RowParameters], lf_names: Sequence[str]) -> list[list[str]]:
    """The groups of LFs that strong copying links."""
    links = sparse.csr_array((len(lf_names), len(lf_names)))
    for parameters in fits:
        lf_of_source = np.zeros(parameters.copying.shape[0], np.int64)
        lf_of_source[parameters.owners] = parameters.outputs.lfs
        first, second = (parameters.copying >= _COPYING_TO_LIST).nonzero()
        links += sparse.csr_array((np.ones(len(first)), (lf_of_source[first], lf_of_source[second])), links.shape)
    if not links.nnz:  # As in most fits, which then need not wait for SciPy to load its graphs.
        return []
    groups: dict[int, list[str]] = {}
    for name, group in zip(lf_names, sparse.csgraph.connected_components(links, directed=False)[1], strict=True):
        groups.setdefault(group, []).append(name)
    return [names for names in groups.values() if len(names) > 1]
