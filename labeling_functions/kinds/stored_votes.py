"""`votes`: votes that are already in the data, from annotators or from other systems."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions.base.batch import RowBatch, SourceVotes, flattened
from labeling_functions.base.fixed_votes import listed
from labeling_functions.base.function import LabelingFunction, row_votes
from labeling_functions.matrices.classes import ABSTAIN
from labeling_functions.matrices.span_votes import check_span
from labeling_functions.text.legacy_tags import carried_over
from labeling_functions.text.schemes import OUTSIDE, Span, split_tag, tags_to_spans

_LISTS = (list, tuple, np.ndarray)


def _holds_tags(cell: object) -> bool:
    if isinstance(cell, Mapping):
        return any(map(_holds_tags, cell.values()))
    if not isinstance(cell, _LISTS) or not len(cell):
        return False
    # Classes named B or E look like untyped tags, so it takes an O or a typed tag to tell.
    return all(map(split_tag, cell)) and any(tag == OUTSIDE or len(tag) > 1 for tag in cell)


class StoredVotesLF(LabelingFunction):
    def __init__(self, name: str, column: str, names: list[str] | None, outside: str) -> None:
        super().__init__(name)
        self._column, self._names, self._outside = column, names, outside

    def _asks_for_spans(self, frame: pd.DataFrame) -> bool:
        return self._column in frame and any(map(_holds_tags, frame[self._column].head(100)))

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        cells = batch.column(self._column)
        if not batch.job.marks_spans and (quick := self._from_positions(cells, batch)):
            return quick
        by_source: dict[str, list[Any]] = {name: [None] * len(batch) for name in self._names or ()}
        sources = batch.call(self.name, lambda cell: self._by_source(cell, batch), cells)
        for row, given in enumerate(sources):
            for source, value in (given or {}).items():
                if source not in by_source:
                    by_source[source] = [None] * len(batch)
                by_source[source][row] = value
        checked = self._span_votes if batch.job.marks_spans else row_votes
        return [checked(source, values, batch) for source, values in by_source.items()]

    def _source_names(self, count: int) -> list[str]:
        return self._names or [f"{self.name}[{place}]" for place in range(count)]

    def _from_positions(self, cells: list[object], batch: RowBatch) -> list[SourceVotes] | None:
        """The quick way, for a full table of whole numbers."""
        try:
            table = np.array(cells)
            if table.ndim != 2 or table.dtype.kind != "i" or len(self._source_names(table.shape[1])) != table.shape[1]:
                return None
            values, which = np.unique(table, return_inverse=True)
            table = np.array([batch.job.classes.position(value) for value in values], np.int32)[which]
        except ValueError:  # Ragged lists or an unknown class: the slow way finds the row.
            return None
        columns = zip(self._source_names(table.shape[1]), table.T, strict=True)
        return [SourceVotes(name, rows := np.flatnonzero(votes != ABSTAIN), votes[rows]) for name, votes in columns]

    def _by_source(self, cell: object, batch: RowBatch) -> Mapping[str, object]:
        if isinstance(cell, Mapping):
            return {str(source): value for source, value in cell.items()}
        if cell is None or (isinstance(cell, str) and not cell.strip()):
            return {}
        if batch.job.marks_spans or not isinstance(cell, _LISTS):
            return {self.name: cell}
        width = len(self._names) if self._names else batch.shared(("width", self.name), lambda: len(cell))
        if len(cell) != width:
            raise InputError(f"it holds {len(cell)} votes where there are {width} sources. Use -1 for no vote.")
        return dict(zip(self._source_names(width), cell, strict=True))

    def _span_votes(self, source: str, tag_lists: Sequence[Any], batch: RowBatch) -> SourceVotes:
        def spans(row: int) -> list[Span] | None:
            if (given := tag_lists[row]) is None:
                return None
            tags, length = given.split() if isinstance(given, str) else list(given), len(batch.tokens[row])
            if len(tags) != length and len(tags := carried_over(tags, batch.texts()[row], batch.tokens[row])) != length:
                raise InputError(f"it has {len(tags)} tags for {length} tokens.")
            found = [] if tags.count(OUTSIDE) == length else tags_to_spans(tags)
            for span in found:
                check_span(span, length, batch.job.classes)
            return found

        found = batch.call(source, spans, range(len(batch)))
        seen = np.flatnonzero([marked is not None for marked in found]) if self._outside == "vote" else None
        return SourceVotes(source, *flattened(found), seen)


def votes(
    column: str,
    *,
    name: str | None = None,
    names: Iterable[str] | None = None,
    outside: Literal["abstain", "vote"] = "abstain",
) -> LabelingFunction:
    """The votes that a column already holds, as one LF for each source.

    Args:
        column: Each cell holds one vote, a list with a vote for each source, or a dict from source to vote. For spans
            it holds a list of tags, or a dict from source to tags; a source that is absent did not see the row.
        name: The LF's name; by default the column's.
        names: The names of the sources in a list of votes.
        outside: Whether the tag O is an abstention, which suits word lists, or a vote, which suits annotators.

    >>> from weakly import apply, votes
    >>> rows = [{"crowd": {"first": "spam", "second": "ham"}}, {"crowd": {"second": "spam"}}]
    >>> apply([votes("crowd")], rows, classes=["ham", "spam"]).to_numpy().tolist()
    [[1, 0], [-1, 1]]
    """
    require_one_of("outside", outside, ("abstain", "vote"))
    sources = None if names is None else listed("names", names)
    if sources and len(set(sources)) < len(sources):
        raise InputError(f"The sources of {column!r} need different names; got {sources}.")
    return StoredVotesLF(name or column, column, sources, outside)
