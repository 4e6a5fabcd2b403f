"""A piece's rows on disk in small blocks, and which stretches of them make each part."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NamedTuple

from pipeline.io.reading.origin import Batch, Origin
from pipeline.io.reading.partitions.documents import LONGEST_WHOLE_DOCUMENT, Borders, document_column
from pipeline.io.reading.partitions.pieces import Piece
from pipeline.io.reading.passes import Reading

_MOST_ROWS = 100_000


class Sizing(NamedTuple):
    """A part has about `rows` rows, or if that is None about `bytes` bytes. `doc` is the column of documents."""

    rows: int | None
    bytes: int
    doc: str

    def rows_like(self, batch: Batch) -> int:
        if self.rows:
            return self.rows
        sample = batch.frame.iloc[:: 1 + len(batch.lines) // 200].to_numpy().tolist()
        return max(1, min(_MOST_ROWS, self.bytes * len(sample) // len(pickle.dumps(sample))))


class Block(NamedTuple):
    offset: int
    rows: int
    part_rows: int
    # Only its first two starts.
    borders: Borders


@dataclass
class Spilled:
    """What is known of a piece once its rows are in the file `path`."""

    path: Path
    origin: Origin | None = None
    blocks: list[Block] = field(default_factory=list)
    columns: dict[str, None] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)
    documents: int = 0
    # Whether its documents are told apart by the numbers that the reader gave them.
    by_number: bool = False


class Stretch(NamedTuple):
    """Consecutive rows of one block."""

    path: Path
    offset: int
    start: int
    end: int
    origin: Origin
    documents_before: int

    def batch(self) -> Batch:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            whole = Batch(self.origin, *pickle.load(file))
        return whole.between(self.start, self.end).with_documents_from(self.documents_before)


def spill(piece: Piece, reading: Reading, sizing: Sizing, file: IO[bytes], path: Path) -> Spilled:
    spilled = Spilled(path, guesses=reading.guesses)
    for batch in piece.batches(reading):
        spilled.origin = batch.origin
        spilled.columns |= dict.fromkeys(batch.frame)
        spilled.by_number = batch.origin.numbers_documents and document_column(batch.frame, sizing.doc) == "doc"
        size = sizing.rows_like(batch)
        for start in range(0, len(batch.lines), size):
            _, frame, lines = batch.between(start, start + size)
            borders = Borders.of(frame, sizing.doc)
            spilled.blocks.append(Block(file.tell(), len(lines), size, borders._replace(starts=borders.starts[:2])))
            pickle.dump((frame, lines), file, pickle.HIGHEST_PROTOCOL)
    spilled.documents = reading.documents
    return spilled


class _Segment(NamedTuple):
    stretch: Stretch
    # As a share of a part.
    size: float
    # The same for segments that must stay together.
    group: int


def in_parts(pieces: Iterable[Spilled]) -> Iterator[list[Stretch]]:
    """Each part's stretches. A cut falls between documents, unless one is too long for that."""
    held: list[Stretch] = []
    size = 0.0
    for run in _runs(_segments(pieces)):
        added = sum(segment.size for segment in run)
        if held and size + added / 2 > 1:
            yield held
            held, size = [], 0.0
        for stretch, _, _ in run:
            if held and held[-1][:2] == stretch[:2]:
                stretch = stretch._replace(start=held.pop().start)
            held.append(stretch)
        size += added
    if held:
        yield held


def _runs(segments: Iterable[_Segment]) -> Iterator[list[_Segment]]:
    for _, members in groupby(segments, lambda segment: segment.group):
        run = list(members)
        rows = sum(stretch.end - stretch.start for stretch, _, _ in run[1:])
        yield from [run] if rows <= LONGEST_WHOLE_DOCUMENT else ([segment] for segment in run)


def _segments(pieces: Iterable[Spilled]) -> Iterator[_Segment]:
    """Each block, or its two halves if it starts with the end of a document."""
    documents = group = 0
    last: Any = None
    for piece in pieces:
        for offset, rows, part_rows, borders in piece.blocks:
            assert piece.origin is not None
            if piece.by_number:
                borders = borders._replace(first=borders.first + documents, last=borders.last + documents)
            lead = int([*borders.starts, rows][1]) if borders.continues(last) else 0
            for start, end, opens in ((0, lead, False), (lead, rows, True)):
                if start < end:
                    group += opens
                    stretch = Stretch(piece.path, offset, start, end, piece.origin, documents)
                    yield _Segment(stretch, (end - start) / part_rows, group)
            last = borders.last
        documents += piece.documents
