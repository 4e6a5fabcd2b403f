"""What a fit found, by LF instead of by output."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import sparse

from generative.rows.estimation.em import OutputSums
from generative.rows.estimation.parameters import RowParameters

_COPYING_TO_LIST = 0.5
# Set so that the ranges hold the truth as often as they claim. Annotators err alike, which passes for being right.
_RULE_VOTES, _RULE_VOTES_WITH_CONTENT, _ANNOTATOR_VOTES, _SHARED_ERRORS = 1.6, 1.8, 20.0, 0.1


def accuracies_and_weights(
    fits: Sequence[tuple[RowParameters, OutputSums]], n_lfs: int
) -> tuple[np.ndarray, np.ndarray]:
    """Averages over each LF's votes: the chance that one is right, and the log-odds that it adds, after discounts."""
    votes, right, added = np.zeros((3, n_lfs))
    for parameters, sums in fits:
        lfs, masks, evidence = parameters.outputs.lfs, parameters.outputs.masks, parameters.evidence.of_outputs
        margin = (evidence * masks).sum(axis=1) / masks.sum(axis=1)
        margin -= (evidence * ~masks).sum(axis=1) / (~masks).sum(axis=1)
        votes += np.bincount(lfs, sums.votes, n_lfs)
        right += np.bincount(lfs, sums.votes * parameters.precision, n_lfs)
        added += np.bincount(lfs, sums.counted * margin, n_lfs)
    with np.errstate(invalid="ignore"):
        return right / votes, added / votes


def accuracy_ranges(
    accuracies: np.ndarray, is_annotator: np.ndarray, on_gold: np.ndarray, *, with_content: bool
) -> np.ndarray:
    """For each LF, the central 80% of a beta distribution that is as sure as so many votes with a known answer."""
    of_rules = _RULE_VOTES_WITH_CONTENT if with_content else _RULE_VOTES
    known = np.where(is_annotator, _ANNOTATOR_VOTES, of_rules)
    means = accuracies * (1 - is_annotator * _SHARED_ERRORS * known / (known + on_gold))
    right, wrong = (known + on_gold) * means, (known + on_gold) * (1 - means)
    low, high = (scipy.special.betaincinv(right, wrong, tail) for tail in (0.1, 0.9))
    return np.column_stack([np.minimum(low, accuracies), np.maximum(high, accuracies)])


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
