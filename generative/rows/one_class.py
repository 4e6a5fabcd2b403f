"""Multi-label votes, seen one class at a time: is the row in this class or not?"""

import numpy as np

from labeling_functions.matrices.rows.entries import Entries
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of, matrix_of
from labeling_functions.matrices.vote_kinds import Kind


def votes_on_class(matrix: LabelMatrix, position: int) -> LabelMatrix:
    """The votes that name this class, as votes between False and True. Naming another class says nothing of it."""
    entries = entries_of(matrix)
    kinds, weights = entries.details()
    votes = np.cumsum(entries.opens_vote()) - 1
    weights = np.where(kinds == Kind.ANY_OF, 1 / np.bincount(votes)[votes], weights)
    yes_or_no = Entries(
        entries.offsets,
        entries.lfs,
        kinds != Kind.NOT,
        np.where(kinds == Kind.DISTRIBUTION, Kind.DISTRIBUTION, Kind.CLASS),
        weights,
    )
    return matrix_of(yes_or_no.where(entries.labels == position), matrix.lf_names, [False, True])
