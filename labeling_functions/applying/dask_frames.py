"""`apply` on a Dask DataFrame. The rows stay on the workers, and only their votes come back."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import pandas as pd

from labeling_functions._runtime.errors import LFError, LFWarning
from labeling_functions._runtime.progress import stage, watched_by
from labeling_functions.base.batch import document_bounds

_ROWS_LOOKED_AT = 100

# Applies the LFs to a pandas DataFrame, and gives their matrix and their failures.
Vote = Callable[[pd.DataFrame], tuple[Any, list[LFWarning]]]


class _Outline(NamedTuple):
    rows: int
    # How many rows its first document has, and the names of that and of its last.
    opening: int
    first: Any
    last: Any


def is_dask_frame(data: object) -> bool:
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def first_rows(frame: Any) -> pd.DataFrame:
    return frame.partitions[0].to_delayed()[0].head(_ROWS_LOOKED_AT).compute()


def apply_to_partitions(frame: Any, vote: Vote, doc: str | None) -> Any:
    """The votes on all partitions. With `doc`, a document that spans several is first moved into one."""
    import dask

    partitions = frame.to_delayed() if doc is None or doc not in frame.columns else _whole_documents(frame, doc)
    shared = dask.delayed(vote, traverse=False, pure=False)
    with stage("Applying LFs"):
        results = dask.compute(*(dask.delayed(_voted, pure=False)(part, shared) for part in partitions))
    failures: dict[str, LFError] = {}
    starts = accumulate((rows for rows, _, _ in results), initial=0)
    for start, (_, matrix, failed) in zip(starts, results, strict=False):
        for error in (LFError(error.lf, error.row + start, error.cause) for error in failed):
            if matrix is None:
                raise error
            failures.setdefault(error.lf, error)
    matrices = [matrix for _, matrix, _ in results]
    whole = matrices[0].vstack(matrices)
    whole.failures = dict(sum((Counter(matrix.failures) for matrix in matrices), Counter()))
    for name, first in failures.items():
        warnings.warn(LFWarning(first, whole.failures[name]), stacklevel=3)
    return whole


def _voted(rows: pd.DataFrame, vote: Vote) -> tuple[int, Any, list[LFError]]:
    """An LF's error is returned, since only the caller knows how many rows came before."""
    try:
        with watched_by(None):
            matrix, failures = vote(rows)
    except LFError as error:
        return len(rows), None, [error]
    return len(rows), matrix, [failure.first for failure in failures]


def _whole_documents(frame: Any, doc: str) -> list[Any]:
    import dask

    outlines = dask.compute(*(dask.delayed(_outline)(part, doc) for part in frame[[doc]].to_delayed()))
    groups: list[list[Any]] = []
    last = None
    for part, outline in zip(frame.to_delayed(), outlines, strict=True):
        lead = outline.opening if last is not None and outline.first == last else 0
        if lead:
            groups[-1].append(part.iloc[:lead])
        if lead < outline.rows:
            groups.append([part.iloc[lead:]])
            last = outline.last
    return [dask.delayed(pd.concat)(group) for group in groups] or frame.to_delayed()


def _outline(rows: pd.DataFrame, doc: str) -> _Outline:
    if not len(rows):
        return _Outline(0, 0, None, None)
    first, last = (None if pd.isna(name) else name for name in rows[doc].iloc[[0, -1]])
    return _Outline(len(rows), int(document_bounds(rows, doc)[1]), first, last)
