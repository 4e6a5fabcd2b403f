"""The loops that touch every vote."""

import numpy as np
from numba import njit

from labeling_functions.classes import ABSTAIN


@njit(cache=True, nogil=True)
def gather_votes(block: np.ndarray, ends: np.ndarray, lfs: np.ndarray, labels: np.ndarray) -> None:
    """Copy the votes of a dense block to the front of `lfs` and `labels`, noting where each row's votes end."""
    found = 0
    for row in range(block.shape[0]):
        for lf in range(block.shape[1]):
            # Writing every cell and advancing only past votes avoids a branch that cannot be predicted.
            lfs[np.uint64(found)] = lf
            labels[np.uint64(found)] = block[row, lf]
            found += block[row, lf] != ABSTAIN
        ends[row] = found


@njit(cache=True, nogil=True)
def count_by_row(offsets: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        for entry in range(offsets[row], offsets[row + 1]):
            counts[row, labels[entry]] += 1


@njit(cache=True, nogil=True)
def count_by_lf(
    offsets: np.ndarray, lfs: np.ndarray, labels: np.ndarray, by_class: np.ndarray, company: np.ndarray
) -> None:
    """Count each LF's votes by class, and by company: alone (0), with others that agree (1), or in conflict (2)."""
    for row in range(len(offsets) - 1):
        start, stop = offsets[row], offsets[row + 1]
        conflict = False
        for entry in range(start + 1, stop):
            conflict |= labels[entry] != labels[start]
        column = (stop - start > 1) + conflict
        for entry in range(start, stop):
            by_class[lfs[entry], labels[entry]] += 1
            company[lfs[entry], column] += 1
