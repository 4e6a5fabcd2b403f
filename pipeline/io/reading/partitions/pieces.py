"""The pieces of a source. One is read without parsing those before it, and gives the rows that a whole read would."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files.byte_file import ByteFile
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.formats import read_file
from pipeline.io.reading.formats.typed_tables import read_parquet, row_group_runs
from pipeline.io.reading.partitions import ranges
from pipeline.io.reading.partitions.ranges import ByteRange, RangeFile
from pipeline.io.reading.passes import SourcePass, Unit
from pipeline.io.reading.sources import STANDARD_INPUT


class UnsafeCutError(Exception):
    """A range met an error or a guess that the file's head did not show. Only a whole read can say what it means."""


@dataclass
class SourcePiece:
    """A whole unit."""

    unit: Unit

    def batches(self, reading: SourcePass) -> Iterator[SourceBatch]:
        """The rows. Their documents, and `reading.documents`, count on from the end of the piece before."""
        return reading.read(self.unit)

    @property
    def can_travel(self) -> bool:
        """Whether another process can read it."""
        paths = [self.unit] if isinstance(self.unit, Path) else getattr(self.unit, "paths", [STANDARD_INPUT])
        return not any(path == STANDARD_INPUT or path.is_fifo() for path in paths)


@dataclass
class _RowGroups(SourcePiece):
    unit: Path
    groups: range

    def batches(self, reading: SourcePass) -> Iterator[SourceBatch]:
        return map(reading.aligned, read_parquet(ByteFile(self.unit), reading.origin(str(self.unit)), self.groups))


@dataclass
class _LineRange(SourcePiece):
    unit: Path
    head: ByteRange
    own: ByteRange
    head_lines: int
    guesses: list[str]

    def batches(self, reading: SourcePass) -> Iterator[SourceBatch]:
        try:
            with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
                yield from self._after_head(reading)
        except InputError:
            raise UnsafeCutError from None
        if reading.guesses != self.guesses:
            raise UnsafeCutError

    def _after_head(self, reading: SourcePass) -> Iterator[SourceBatch]:
        origin = reading.origin(str(self.unit))
        skipped, documents = 0 if self.own == self.head else self.head_lines, 0
        for batch in map(reading.aligned, read_file(RangeFile(self.unit, self.head, self.own), origin)):
            first = int(np.searchsorted(batch.lines, skipped, side="right"))
            if first and origin.numbers_documents:
                documents = int(batch.frame["doc"].iloc[first - 1]) + 1
            _, frame, lines = batch.between(first, len(batch.lines)).with_documents_from(-documents)
            if len(lines):
                yield SourceBatch(origin, frame, lines - skipped + self.own.lines_before)
        reading.documents = origin.documents - documents


def cut_into_pieces(unit: Unit, reading: SourcePass) -> tuple[list[SourcePiece], list[str]]:
    """A unit's pieces, and its first columns."""
    if not isinstance(unit, Path):
        return [SourcePiece(unit)], []
    with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
        first = next(reading.read(unit), None)
    if first is None:
        return [SourcePiece(unit)], []
    can_be_cut = len(first.lines) and unit.stat().st_size > ranges.RANGE_BYTES and ByteFile(unit).is_plain()
    pieces = _pieces(unit, first) if can_be_cut else []
    return pieces if len(pieces) > 1 else [SourcePiece(unit)], list(first.frame)


def _pieces(path: Path, first: SourceBatch) -> list[SourcePiece]:
    origin = first.origin
    if origin.format == "parquet":
        return [_RowGroups(path, groups) for groups in row_group_runs(path, ranges.RANGE_BYTES)]
    # In other encodings, a byte that looks like a line end or a quote need not be one.
    cuts = ranges.cut_into_ranges(path, origin.format, int(first.lines[-1])) if origin.is_utf8 else []
    return [_LineRange(path, cuts[0], own, cuts[1].lines_before, origin.guesses) for own in cuts if len(cuts) > 1]
