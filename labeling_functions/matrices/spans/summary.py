"""What each span LF did: how much it marked, how it got on with the others, and what kind of errors it made."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from labeling_functions.matrices.spans.records import SpanRecords, overlapping_pairs
from labeling_functions.text.schemes import OUTSIDE


def summarise(matrix: SpanRecords, failures: Mapping[str, int], gold: SpanRecords | None) -> pd.DataFrame:
    votes, n_lfs = matrix.votes, len(matrix.lf_names)
    allowed = matrix.allowed()[votes["label"]]
    named = np.zeros((n_lfs, allowed.shape[1]), bool)
    np.logical_or.at(named, votes["lf"], allowed)
    named[matrix.readings["lf"], 0] = True
    overlapping, conflicting = _overlaps(matrix, allowed)

    def share_of_rows(chosen: np.ndarray) -> np.ndarray:
        pairs = np.unique(chosen["row"] * n_lfs + chosen["lf"])
        return np.bincount(pairs % max(n_lfs, 1), minlength=n_lfs) / max(len(matrix.offsets) - 1, 1)

    names = np.array([*matrix.classes, OUTSIDE], object)
    columns = {
        "classes": [names[np.roll(own, -1)].tolist() for own in named],
        "votes": np.bincount(votes["lf"], minlength=n_lfs),
        "tokens": np.bincount(votes["lf"], votes["end"] - votes["start"], n_lfs).astype(int),
        "coverage": share_of_rows(votes),
        "overlap": share_of_rows(votes[overlapping]),
        "conflict": share_of_rows(votes[conflicting]),
    }
    if failures:
        columns["failures"] = [failures.get(name, 0) for name in matrix.lf_names]
    if gold is not None:
        columns |= _against_gold(matrix, gold, allowed, named)
    return pd.DataFrame(columns, index=pd.Index(matrix.lf_names, name="lf"))


def _overlaps(matrix: SpanRecords, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which votes share a token with another, and which with one that cannot be right as well."""
    starts, ends = matrix.bounds()
    one, other = overlapping_pairs(starts, ends)
    shared = allowed[one] & allowed[other]
    same_bounds = (starts[one] == starts[other]) & (ends[one] == ends[other])
    clash = ~(shared[:, 0] | (same_bounds & shared.any(axis=1)))
    return np.unique(np.r_[one, other]), np.unique(np.r_[one[clash], other[clash]])


def _against_gold(
    matrix: SpanRecords, gold: SpanRecords, allowed: np.ndarray, named: np.ndarray
) -> dict[str, np.ndarray]:
    votes, (starts, ends), (gold_starts, gold_ends) = matrix.votes, matrix.bounds(), gold.bounds()
    gold_kinds = gold.allowed().argmax(axis=1)[gold.votes["label"]]
    # The first gold span that ends after a vote starts; a sentinel stands in where there is none.
    nearest = np.searchsorted(gold_ends, starts, side="right")
    near_starts, near_ends = (np.r_[bounds, matrix.offsets[-1]][nearest] for bounds in (gold_starts, gold_ends))
    meets, exact = near_starts < ends, (near_starts == starts) & (near_ends == ends)
    fits = allowed[np.arange(len(votes)), np.r_[gold_kinds, 0][nearest]]
    marks_entity, judged = ~allowed[:, 0], np.isin(votes["row"], gold.readings["row"])

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(votes["lf"][chosen & judged], minlength=len(named))

    counts = {
        "correct": count(np.where(marks_entity, exact & fits, ~meets | fits)),
        "type_errors": count(np.where(marks_entity, exact, meets) & ~fits),
        "boundary_errors": count(marks_entity & meets & ~exact),
        "spurious": count(marks_entity & ~meets),
    }
    with np.errstate(invalid="ignore"):
        precision = counts["correct"] / count(judged)
        recall = count(marks_entity & exact & fits) / _findable(matrix, gold, gold_kinds, named)
    return {"precision": precision, "recall": recall, **counts}


def _findable(matrix: SpanRecords, gold: SpanRecords, gold_kinds: np.ndarray, named: np.ndarray) -> np.ndarray:
    """For each LF the gold spans of its types; for an annotator, those in the rows that they read or marked."""
    findable = named @ np.bincount(gold_kinds, minlength=named.shape[1])
    in_row = np.bincount(gold.votes["row"], minlength=len(gold.offsets) - 1)
    for lf in np.unique(matrix.readings["lf"]):
        rows = np.union1d(*(records["row"][records["lf"] == lf] for records in (matrix.readings, matrix.votes)))
        findable[lf] = in_row[rows].sum()
    return findable
