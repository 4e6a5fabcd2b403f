"""Work on each partition of a Dask DataFrame. The rows stay on Dask's workers, and only the results come back."""

import sys
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeGuard, TypeVar

import pandas as pd

from labeling_functions._runtime.errors import LFError
from labeling_functions._runtime.progress import stage, watched_by
from labeling_functions.base.batch import cells, document_bounds
from labeling_functions.base.printed_cells import printed_value

if TYPE_CHECKING:
    from dask.dataframe import DataFrame
    from dask.delayed import Delayed

T = TypeVar("T")

_ROWS_LOOKED_AT = 100


class _DocumentEnds(NamedTuple):
    rows: int
    # How many rows its first document has, and the names of that and of its last.
    opening: int
    first: Hashable
    last: Hashable


def is_dask_frame(data: object) -> "TypeGuard[DataFrame]":
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def first_rows(frame: "DataFrame") -> pd.DataFrame:
    return frame.partitions[0].to_delayed()[0].head(_ROWS_LOOKED_AT).compute()


def with_lists_restored(rows: pd.DataFrame, text: str) -> pd.DataFrame:
    """By default Dask turns a column of lists or dicts into one of their text. The column `text` stays as it is."""
    restored = rows.copy(deep=False)
    for name in rows:
        if name != text and isinstance(rows[name].dtype, pd.StringDtype) and _starts_as_printed(rows[name]):
            values = [None if cell is None else printed_value(cell) for cell in cells(rows[name])]
            if values.count(None) == rows[name].isna().sum():
                restored[name] = pd.Series(values, rows.index, object)
    return restored


def _starts_as_printed(column: pd.Series) -> bool:
    return any(printed_value(cell) is not None for cell in column.dropna().iloc[:1])


def partition_results(frame: "DataFrame", work: Callable[[pd.DataFrame], T], doc: str | None) -> Iterator[T]:
    """`work` of each partition in turn. With `doc`, a document that spans several is first moved into one."""
    import dask

    partitions = frame.to_delayed() if doc is None or doc not in frame.columns else _whole_documents(frame, doc)
    shared = dask.delayed(work, traverse=False, pure=False)
    with stage("Applying LFs"):
        results = dask.compute(*(dask.delayed(_attempt, pure=False)(rows, shared) for rows in partitions))
    for result in results:
        if isinstance(result, LFError):
            raise result
        yield result


def _attempt(rows: pd.DataFrame, work: Callable[[pd.DataFrame], T]) -> T | LFError:
    """An LF's error is returned, to be raised in its turn, when it is known how many rows came before."""
    try:
        with watched_by(None):
            return work(rows)
    except LFError as error:
        return error


def _whole_documents(frame: "DataFrame", doc: str) -> "list[Delayed]":
    import dask

    outlines = dask.compute(*(dask.delayed(_outline)(rows, doc) for rows in frame[[doc]].to_delayed()))
    groups: list[list[Delayed]] = []
    last = None
    for rows, outline in zip(frame.to_delayed(), outlines, strict=True):
        lead = outline.opening if last is not None and outline.first == last else 0
        if lead:
            groups[-1].append(rows.iloc[:lead])
        if lead < outline.rows:
            groups.append([rows.iloc[lead:]])
            last = outline.last
    return [dask.delayed(pd.concat)(group) for group in groups] or frame.to_delayed()


def _outline(rows: pd.DataFrame, doc: str) -> _DocumentEnds:
    if not len(rows):
        return _DocumentEnds(0, 0, None, None)
    first, last = (None if pd.isna(name) else name for name in rows[doc].iloc[[0, -1]])
    return _DocumentEnds(len(rows), int(document_bounds(rows, doc)[1]), first, last)
