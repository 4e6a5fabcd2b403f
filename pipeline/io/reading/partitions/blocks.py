"""A piece's rows on disk in small blocks, and which blocks make each partition."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from labeling_functions._runtime.atomic import appearing
from labeling_functions._runtime.storage import Stored
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.origin import Origin
from pipeline.io.reading.partitions.documents import LONGEST_WHOLE_DOCUMENT, Borders, document_column
from pipeline.io.reading.partitions.pieces import SourcePiece
from pipeline.io.reading.passes import SourcePass

_MAX_ROWS = 100_000

BlockFile = Stored[tuple[pd.DataFrame, np.ndarray]]


class Sizing(NamedTuple):
    """A partition has about `rows` rows, or if that is None about `bytes` bytes. `doc` is the column of documents."""

    rows: int | None
    bytes: int
    doc: str

    def rows_like(self, batch: SourceBatch) -> int:
        if self.rows:
            return self.rows
        sample = batch.frame.iloc[:: 1 + len(batch.lines) // 200].to_numpy().tolist()
        return max(1, min(_MAX_ROWS, self.bytes * len(sample) // len(pickle.dumps(sample))))


class RowBlock(NamedTuple):
    """Consecutive rows, pickled at `offset` in `file`, that fill `share` of a partition."""

    file: BlockFile
    offset: int
    origin: Origin
    rows: int
    share: float
    # Only its first and last document.
    borders: Borders
    documents_before: int = 0

    def batch(self) -> SourceBatch:
        return SourceBatch(self.origin, *self.file(self.offset)).with_documents_from(self.documents_before)


@dataclass
class SpilledPiece:
    """What is known of a piece once its rows are on disk. It has no origin if it has neither rows nor a header."""

    guesses: list[str]
    origin: Origin | None = None
    blocks: list[RowBlock] = field(default_factory=list)
    documents: int = 0
    # Whether its documents are told apart by the numbers that the reader gave them.
    by_number: bool = False


def spill(piece: SourcePiece, reading: SourcePass, sizing: Sizing, file: BlockFile) -> SpilledPiece:
    spilled = SpilledPiece(reading.guesses)
    with appearing(file.path, file.path.parent) as scratch, scratch.open("wb") as stream:
        for batch in piece(reading):
            spilled.origin = batch.origin
            spilled.by_number = batch.origin.numbers_documents and document_column(batch.frame, sizing.doc) == "doc"
            size = sizing.rows_like(batch)
            for start in range(0, len(batch.lines), size):
                before = spilled.blocks[-1].borders if spilled.blocks else None
                for (origin, frame, lines), borders in _split(batch.between(start, start + size), sizing.doc, before):
                    spilled.blocks.append(RowBlock(file, stream.tell(), origin, len(lines), len(lines) / size, borders))
                    pickle.dump((frame, lines), stream, pickle.HIGHEST_PROTOCOL)
    spilled.documents = reading.documents
    return spilled


def _split(rows: SourceBatch, doc: str, before: Borders | None) -> Iterator[tuple[SourceBatch, Borders]]:
    """The end of a document is a block of its own. At the top of a piece, any first document may be such an end."""
    starts, first, last = borders = Borders.of(rows.frame, doc)
    no_starts = np.arange(0)
    if len(starts) > 1 and borders.continues(before.last if before else first):
        yield rows.between(0, starts[1]), Borders(no_starts, first, first)
        rows, first = rows.between(starts[1], len(rows.lines)), None
    yield rows, Borders(no_starts, first, last)


def blocks_by_partition(pieces: Iterable[SpilledPiece]) -> Iterator[list[RowBlock]]:
    """A cut falls between documents, unless one is too long for that."""
    held: list[RowBlock] = []
    filled = 0.0
    for group in _joined_by_documents(pieces):
        is_too_long = sum(block.rows for block in group[1:]) > LONGEST_WHOLE_DOCUMENT
        for blocks in [[block] for block in group] if is_too_long else [group]:
            added = sum(block.share for block in blocks)
            if held and filled + added / 2 > 1:
                yield held
                held, filled = [], 0.0
            held += blocks
            filled += added
    if held:
        yield held


def _joined_by_documents(pieces: Iterable[SpilledPiece]) -> list[list[RowBlock]]:
    """The blocks in groups, in which each goes on with the document that the one before it ends on."""
    groups: list[list[RowBlock]] = []
    documents, last = 0, None
    for piece in pieces:
        for block in piece.blocks:
            borders = block.borders.numbered_from(documents) if piece.by_number else block.borders
            if not borders.continues(last):
                groups.append([])
            groups[-1].append(block._replace(documents_before=documents))
            last = borders.last
        documents += piece.documents
    return groups
