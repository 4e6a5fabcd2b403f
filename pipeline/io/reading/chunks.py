"""Any source of rows as a stream of tables."""

from collections.abc import Iterable, Iterator

import numpy as np

from labeling_functions._runtime.errors import InputError
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.partitions.blocks import Sizing
from pipeline.io.reading.partitions.documents import LONGEST_WHOLE_DOCUMENT, Borders
from pipeline.io.reading.passes import Source, SourcePass
from pipeline.io.reading.table import Table


def read_chunks(
    source: Source,
    options: ReadOptions | None = None,
    *,
    expected: Iterable[str | None] = (),
    rows: int = 50_000,
    doc: str | None = None,
    max_bytes: int | None = None,
) -> Iterator[Table]:
    """The rows of `read_table`, `rows` at a time. The chunks share `files` and `guesses`, which grow as they come.

    If `doc` names the column of documents, a chunk goes on to the end of its last document. A chunk has fewer
    rows if, going by the first, they would pass `max_bytes`.
    """
    if rows < 1:
        raise InputError(f"rows must be at least 1; got {rows}.")
    reading = SourcePass(options, expected)
    held: list[SourceBatch] = []
    start = size = 0
    for batch, starts in _with_document_starts(reading.batches(source), doc):
        if max_bytes and not (start or size) and len(batch.lines):
            rows = min(rows, Sizing(None, max_bytes, "").rows_like(batch))
        taken = 0
        while (cut := _cut(starts, taken + rows - size)) < len(batch.lines):
            if cut > taken:
                held.append(batch.between(taken, cut))
            yield Table(held, reading.files, reading.guesses, start)
            held, start, size, taken = [], start + size + cut - taken, 0, cut
        if len(batch.lines) or not (start or held):
            held.append(batch.between(taken, len(batch.lines)))
            size += len(batch.lines) - taken
    yield Table(held, reading.files, reading.guesses, start)


def _with_document_starts(batches: Iterable[SourceBatch], doc: str | None) -> Iterator[tuple[SourceBatch, np.ndarray]]:
    last = None
    for batch in batches:
        borders = Borders.of(batch.frame, doc)
        yield batch, borders.starts[1:] if borders.continues(last) else borders.starts
        last = borders.last if len(batch.lines) else last


def _cut(starts: np.ndarray, wanted: int) -> int:
    """The first start of a document from `wanted` on, unless that is too far to wait for."""
    furthest = max(0, wanted + LONGEST_WHOLE_DOCUMENT)
    after = int(np.searchsorted(starts, wanted))
    return min(int(starts[after]), furthest) if after < len(starts) else furthest
