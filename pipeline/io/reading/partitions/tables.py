"""A source of rows as partitions, each a table. Workers do the reading."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
import pandas as pd

from labeling_functions._runtime.engines import Call, Engine
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.partitions.blocks import BlockFile, RowBlock, Sizing, SpilledPiece, blocks_by_partition, spill
from pipeline.io.reading.partitions.pieces import SourcePiece, UnsafeCutError, cut_into_pieces, uncut
from pipeline.io.reading.passes import Source, SourcePass, Unit, is_in_memory, paths_of
from pipeline.io.reading.sources import STANDARD_INPUT, expand, is_pipe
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
    units = list(reading.units(_from_anywhere(source, reading.guesses)))
    spilled = _spilled(
        engine, units, partial(SourcePass, options, reading.expected, text_keys=reading.text_keys), sizing
    )
    if not (loaders := _loaders([*chain.from_iterable(spilled)])):
        raise reading.no_rows()
    guesses = reading.guesses + [guess for pieces in spilled for guess in pieces[0].guesses]
    return TablePartitions(Partitions(engine, loaders), reading.files, guesses)


def _from_anywhere(source: Source, notes: list[str]) -> Source:
    """Workers have working folders of their own."""
    if is_in_memory(source):
        return source
    return [path if path == STANDARD_INPUT else path.absolute() for path in expand(source, notes)]


def _workers_can_read(unit: Unit) -> bool:
    return bool(paths := paths_of(unit)) and not any(map(is_pipe, paths))


def _spilled(
    engine: Engine, units: list[Unit], fresh: Callable[..., SourcePass], sizing: Sizing
) -> list[list[SpilledPiece]]:
    """Each unit's pieces on disk, with the columns spelled as they are at the heads of the first files."""
    sent = {number: unit for number, unit in enumerate(units) if _workers_can_read(unit)}
    cuts = list(engine.run(partial(cut_into_pieces, unit, fresh()) for unit in sent.values()))
    fresh = partial(fresh, list(dict.fromkeys(name for _, names in cuts for name in names)))
    on_disk = partial(_on_disk, engine, partial(_spill_if_safe, fresh, sizing))
    spilled = on_disk({number: pieces for number, (pieces, _) in zip(sent, cuts, strict=True)})
    spilled |= on_disk({number: [uncut(unit)] for number, unit in sent.items() if number not in spilled})
    for number, unit in enumerate(units):
        if number not in sent:
            with stage("Reading the rows"):
                spilled[number] = [spill(uncut(unit), fresh(), sizing, BlockFile(engine.new_path()))]
    return [spilled[number] for number in range(len(units))]


def _on_disk(
    engine: Engine, work: Callable[[SourcePiece, BlockFile], SpilledPiece | None], by_unit: dict[int, list[SourcePiece]]
) -> dict[int, list[SpilledPiece]]:
    """Each unit's pieces on disk, without the units that could not be cut safely."""
    jobs = [(piece, BlockFile(engine.new_path())) for pieces in by_unit.values() for piece in pieces]
    done = []
    with stage("Reading the rows", len(jobs)) as advance:
        for (_, file), spilled in zip(jobs, engine.run(partial(work, *job) for job in jobs), strict=True):
            if spilled:
                # The file lasts as long as this object, and not as long as a worker's copy of it.
                spilled.blocks = [block._replace(file=file) for block in spilled.blocks]
            done.append(spilled)
            advance(1)
    results = iter(done)
    grouped = {number: [next(results) for _ in pieces] for number, pieces in by_unit.items()}
    return {number: [piece for piece in pieces if piece] for number, pieces in grouped.items() if all(pieces)}


def _spill_if_safe(fresh: Call[SourcePass], sizing: Sizing, piece: SourcePiece, file: BlockFile) -> SpilledPiece | None:
    try:
        return spill(piece, fresh(), sizing, file)
    except UnsafeCutError:
        return None


def _loaders(pieces: list[SpilledPiece]) -> Sequence[Call[Table]]:
    """One for each partition. Headers with no rows make one empty table."""
    origins = [piece.origin for piece in pieces if piece.origin]
    by_file: dict[str, dict[str, None]] = {}
    for origin in origins:  # A file has every column that any of its pieces has.
        by_file.setdefault(origin.name, {}).update(origin.columns)
        origin.columns = by_file[origin.name]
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
