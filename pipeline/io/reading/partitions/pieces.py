"""The pieces of a source. One is read without parsing those before it, and gives the rows that a whole read would."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files.byte_file import ByteFile
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.formats.typed_tables import read_parquet
from pipeline.io.reading.partitions import ranges
from pipeline.io.reading.partitions.ranges import ByteRange, RangeFile
from pipeline.io.reading.passes import SourcePass, Unit

# Gives the rows. Their documents, and the pass's count of them, go on from the end of the piece before.
SourcePiece = Callable[[SourcePass], Iterator[SourceBatch]]


class UnsafeCutError(Exception):
    """A range met an error or a guess that the file's head did not show. Only a whole read can say what it means."""


def uncut(unit: Unit) -> SourcePiece:
    return partial(SourcePass.read, units=[unit])


def cut_into_pieces(unit: Unit, reading: SourcePass) -> tuple[list[SourcePiece], list[str]]:
    """A unit's pieces, and its first columns."""
    with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
        if not isinstance(unit, Path) or (first := next(reading.read([unit]), None)) is None:
            return [uncut(unit)], []
    can_be_cut = len(first.lines) and unit.stat().st_size > ranges.RANGE_BYTES and ByteFile(unit).is_plain()
    # A tool's CSV has a row for each reviewer, and those on one text must stay together.
    can_be_cut = can_be_cut and not (first.origin.tool and first.origin.cells_are_text)
    pieces = list(_pieces(unit, first)) if can_be_cut else []
    return pieces if len(pieces) > 1 else [uncut(unit)], list(first.frame)


def _pieces(path: Path, first: SourceBatch) -> Iterator[SourcePiece]:
    import pyarrow.parquet as pq

    origin = first.origin
    if origin.format == "parquet":
        metadata, start, held = pq.read_metadata(path), 0, 0
        for group in range(metadata.num_row_groups):
            held += metadata.row_group(group).total_byte_size
            if held >= ranges.RANGE_BYTES or group == metadata.num_row_groups - 1:
                yield partial(_row_groups, path, range(start, group + 1))
                start, held = group + 1, 0
    # In other encodings, a byte that looks like a line end or a quote need not be one.
    elif origin.is_utf8 and len(cuts := ranges.cut_into_ranges(path, origin.format, int(first.lines[-1]))) > 1:
        yield from (_LineRange(path, cuts[0], own, cuts[1].lines_before, origin.guesses) for own in cuts)


def _row_groups(path: Path, groups: range, reading: SourcePass) -> Iterator[SourceBatch]:
    return reading.plain(read_parquet(ByteFile(path), reading.origin(str(path)), groups))


@dataclass
class _LineRange:
    path: Path
    head: ByteRange
    own: ByteRange
    head_lines: int
    guesses: list[str]

    def __call__(self, reading: SourcePass) -> Iterator[SourceBatch]:
        try:
            with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
                yield from self._after_head(reading)
        except InputError:
            raise UnsafeCutError from None
        if reading.guesses != self.guesses:
            raise UnsafeCutError

    def _after_head(self, reading: SourcePass) -> Iterator[SourceBatch]:
        skipped, documents = 0 if self.own == self.head else self.head_lines, 0
        for batch in reading.read_file(RangeFile(self.path, self.head, self.own)):
            first = int(np.searchsorted(batch.lines, skipped, side="right"))
            if first and batch.origin.numbers_documents:
                documents = int(batch.frame["doc"].iloc[first - 1]) + 1
            origin, frame, lines = batch.between(first, len(batch.lines)).with_documents_from(-documents)
            if len(lines):
                yield SourceBatch(origin, frame, lines - skipped + self.own.lines_before)
        reading.documents -= documents
