"""A line of figures for each LF."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.rows.entries import Entries, offsets_of
from labeling_functions.matrices.rows.gold import RowGold, read_gold
from labeling_functions.matrices.vote_kinds import Kind

_ROWS_IN_A_CHUNK = 1 << 13


def summarise(
    entries: Entries, lf_names: Sequence[str], classes: Sequence[Hashable], gold: RowGold | None
) -> pd.DataFrame:
    count = _count_plain if entries.kinds is None else _count_rich
    named, overlaps = count(entries, len(lf_names), len(classes))
    n_rows = max(entries.n_rows, 1)
    columns = {
        "classes": [[classes[position] for position in np.flatnonzero(line).tolist()] for line in named],
        "votes": overlaps.sum(axis=1),
        "coverage": overlaps.sum(axis=1) / n_rows,
        "overlap": overlaps[:, 1:].sum(axis=1) / n_rows,
        "conflict": overlaps[:, 2] / n_rows,
    }
    if gold is not None:
        rows, members = read_gold(gold, entries.n_rows, ClassIndex(classes))
        columns |= _against_gold(entries if len(rows) == entries.n_rows else entries.take_rows(rows), members, named)
    return pd.DataFrame(columns, index=pd.Index(lf_names, name="lf"))


def _count_plain(entries: Entries, n_lfs: int, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each LF votes for each class; and its votes alone, in agreement, and on rows with a conflict."""
    named, overlaps = np.zeros(n_lfs * n_classes, bool), np.zeros(n_lfs * 3, np.int64)
    for start in range(0, entries.n_rows, _ROWS_IN_A_CHUNK):
        chunk = entries.row_range(start, start + _ROWS_IN_A_CHUNK)
        lfs, lengths = chunk.lfs.astype(np.int64), np.diff(chunk.offsets)
        named[lfs * n_classes + chunk.labels] = True
        firsts, lengths = chunk.offsets[:-1][lengths > 0], lengths[lengths > 0]
        changes = offsets_of(chunk.labels[1:] != chunk.labels[:-1])
        conflict = changes[firsts + lengths - 1] > changes[firsts]
        overlaps += np.bincount(
            lfs * 3 + np.repeat(np.minimum(lengths, 2) - 1 + conflict, lengths), minlength=n_lfs * 3
        )
    return named.reshape(n_lfs, n_classes), overlaps.reshape(n_lfs, 3)


def _count_rich(entries: Entries, n_lfs: int, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """As `_count_plain`. The votes on a row conflict when no class is favoured by all of them."""
    rows, lfs, votes, labels = _favoured(entries, n_classes)
    named, overlaps = np.zeros((n_lfs, n_classes), bool), np.zeros((n_lfs, 3), np.int64)
    named[lfs[votes], labels] = True
    voters = np.bincount(rows, minlength=entries.n_rows)
    cells, supporters = np.unique(rows[votes] * n_classes + labels, return_counts=True)
    conflict = voters > 1
    conflict[cells[supporters == voters[cells // n_classes]] // n_classes] = False
    np.add.at(overlaps, (lfs, ((voters > 1).astype(int) + conflict)[rows]), 1)
    return named, overlaps


def _favoured(entries: Entries, n_classes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The row and LF of each vote, and the (vote, class) pairs where the class has that vote's largest share."""
    opens, shares = entries.opens_vote(), entries.shares(n_classes).tocoo()
    largest = np.zeros(shares.shape[0])
    np.maximum.at(largest, shares.row, shares.data)
    best = shares.data >= largest[shares.row] - 1e-9
    return entries.rows()[opens], entries.lfs[opens], shares.row[best], shares.col[best]


def _against_gold(entries: Entries, members: np.ndarray, named: np.ndarray) -> dict[str, np.ndarray]:
    """Precision among an LF's votes on rows with gold; recall among such rows of the classes that it votes for."""
    n_lfs, n_classes = named.shape
    if entries.kinds is None:
        lfs = entries.lfs
        right = members[entries.rows(), entries.labels]
        found = correct = np.bincount(lfs[right], minlength=n_lfs)
    else:
        rows, lfs, votes, labels = _favoured(entries, n_classes)
        hits = np.bincount(votes[members[rows[votes], labels]], minlength=len(lfs))
        opens = entries.opens_vote()
        kinds = entries.kinds[opens]
        right = hits >= np.where(kinds == Kind.ALL_OF, np.bincount(votes, minlength=len(lfs)), 1)
        # A vote against is right on a multi-label row that has no class at all, too.
        refuted = np.bincount(np.cumsum(opens) - 1, members[entries.rows(), entries.labels], minlength=len(lfs)) > 0
        right = np.where(kinds == Kind.NOT, ~refuted, right)
        correct = np.bincount(lfs[right], minlength=n_lfs)
        found = np.bincount(lfs, hits, minlength=n_lfs)
    judged = np.bincount(lfs, minlength=n_lfs)
    with np.errstate(invalid="ignore"):
        precision, recall = correct / judged, found / (named @ members.sum(axis=0))
    return {"correct": correct, "incorrect": judged - correct, "precision": precision, "recall": recall}
