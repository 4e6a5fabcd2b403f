"""A source of rows as partitions, each a table. Workers do the reading."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
import pandas as pd

from labeling_functions._runtime.engines import Call, Engine
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions._runtime.storage import Stored
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.partitions.blocks import RowBlock, Sizing, SpilledPiece, blocks_by_partition, spill
from pipeline.io.reading.partitions.pieces import SourcePiece, UnsafeCutError, cut_into_pieces
from pipeline.io.reading.passes import Source, SourcePass, is_in_memory
from pipeline.io.reading.sources import STANDARD_INPUT, expand
from pipeline.io.reading.table import Table, read_table


@dataclass
class TablePartitions:
    partitions: Partitions[Table]
    files: list[Path]
    guesses: list[str]


def read_tables(
    engine: Engine, source: Source, options: ReadOptions, expected: Iterable[str], sizing: Sizing
) -> TablePartitions:
    """The rows, files and guesses of `read_table`. An engine with no folder gets one partition, in memory."""
    if engine.folder is None:
        table = read_table(source, options, expected=expected)
        return TablePartitions(Partitions.of([table], engine), table.files, table.guesses)
    reading = SourcePass(options, expected)
    wholes = [SourcePiece(unit) for unit in reading.units(_from_anywhere(source))]
    fresh = partial(SourcePass, options, reading.expected)
    by_unit, columns = _cut(engine, wholes, fresh)
    on_disk = partial(_on_disk, engine, partial(fresh, columns), sizing)
    spilled = on_disk(by_unit)
    read_whole = iter(on_disk([[whole] for whole, pieces in zip(wholes, spilled, strict=True) if not pieces]))
    spilled = [pieces or next(read_whole) for pieces in spilled]
    for pieces in spilled:
        reading.guesses += pieces[0].guesses
        _unite_columns(pieces)
    if not (loaders := _loaders([*chain.from_iterable(spilled)])):
        raise reading.no_rows()
    return TablePartitions(Partitions(engine, loaders), reading.files, reading.guesses)


def _from_anywhere(source: Source) -> Source:
    """Workers have working folders of their own."""
    if is_in_memory(source):
        return source
    return [path if path == STANDARD_INPUT else path.absolute() for path in expand(source)]


def _cut(
    engine: Engine, wholes: list[SourcePiece], fresh: Call[SourcePass]
) -> tuple[list[list[SourcePiece]], list[str]]:
    """Each unit's pieces, and the names of the columns at the heads of all."""
    found = iter(list(engine.run(partial(cut_into_pieces, each.unit, fresh()) for each in wholes if each.can_travel)))
    cuts = [next(found) if whole.can_travel else ([whole], []) for whole in wholes]
    return [pieces for pieces, _ in cuts], list(dict.fromkeys(name for _, names in cuts for name in names))


def _on_disk(
    engine: Engine, fresh: Call[SourcePass], sizing: Sizing, by_unit: list[list[SourcePiece]]
) -> list[list[SpilledPiece]]:
    """Each unit's pieces on disk, or none of them if it could not be cut safely."""
    jobs = [(piece, Stored[None](engine.new_path())) for pieces in by_unit for piece in pieces]
    work = partial(_spill_if_safe, fresh, sizing)
    from_workers = engine.run(partial(work, piece, file) for piece, file in jobs if piece.can_travel)
    done = []
    with stage("Reading the rows", len(jobs)) as advance:
        for piece, file in jobs:
            if spilled := next(from_workers) if piece.can_travel else work(piece, file):
                # The file lasts as long as this object, and not as long as a worker's copy of it.
                spilled.blocks = [block._replace(file=file) for block in spilled.blocks]
            done.append(spilled)
            advance(1)
    results = iter(done)
    grouped = ([next(results) for _ in pieces] for pieces in by_unit)
    return [[piece for piece in pieces if piece] if all(pieces) else [] for pieces in grouped]


def _spill_if_safe(
    fresh: Call[SourcePass], sizing: Sizing, piece: SourcePiece, file: Stored[None]
) -> SpilledPiece | None:
    try:
        return spill(piece, fresh(), sizing, file)
    except UnsafeCutError:
        return None


def _unite_columns(pieces: list[SpilledPiece]) -> None:
    """A file has every column that any of its pieces has."""
    origins = [piece.origin for piece in pieces if piece.origin]
    columns = {name: None for origin in origins for name in origin.columns}
    for origin in origins:
        origin.columns = columns


def _loaders(pieces: list[SpilledPiece]) -> Sequence[Call[Table]]:
    """One for each partition. Headers with no rows make one empty table."""
    origins = [piece.origin for piece in pieces if piece.origin]
    if not (partitions := list(blocks_by_partition(pieces))):
        headers = [SourceBatch(origin, pd.DataFrame(columns=list(origin.columns)), np.arange(0)) for origin in origins]
        return [partial(Table, headers, [], [])] if headers else []
    columns = list(dict.fromkeys(name for origin in origins for name in origin.columns))
    starts = accumulate((sum(block.rows for block in blocks) for blocks in partitions), initial=0)
    return [partial(_table, blocks, start, columns) for blocks, start in zip(partitions, starts, strict=False)]


def _table(blocks: list[RowBlock], start: int, columns: list[str]) -> Table:
    table = Table([block.batch() for block in blocks], [], [], start)
    table.frame = table.frame.assign(**{name: None for name in columns if name not in table.frame})[columns]
    return table
