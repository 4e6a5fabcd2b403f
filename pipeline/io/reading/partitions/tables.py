"""A source of rows as parts, each a table. Workers do the reading."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from labeling_functions._runtime.atomic import appearing
from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions._runtime.storage import Stored
from pipeline.io.reading import Table, read_table
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.origin import Batch
from pipeline.io.reading.partitions.blocks import Sizing, Spilled, Stretch, in_parts, spill
from pipeline.io.reading.partitions.pieces import Piece, Survey, UnsafeCutError, survey
from pipeline.io.reading.passes import Reading, Source, is_in_memory
from pipeline.io.reading.sources import STANDARD_INPUT, expand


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
    reading = Reading(options, expected)
    wholes = [Piece(unit) for unit in reading.units(_from_anywhere(source))]
    fresh = partial(Reading, options, reading.expected)
    surveys = _surveys(engine, wholes, fresh)
    fresh = partial(fresh, list(dict.fromkeys(name for each in surveys for name in each.columns)))
    spiller = _Spiller(engine, fresh, sizing)
    by_unit = spiller.spilled([each.pieces for each in surveys])
    unsafe = [position for position, pieces in enumerate(by_unit) if not pieces]
    for position, pieces in zip(unsafe, spiller.spilled([[wholes[position]] for position in unsafe]), strict=True):
        by_unit[position] = pieces
    for pieces in by_unit:
        reading.guesses += pieces[0].guesses
        _share_one_origin(pieces)
    spilled = [piece for pieces in by_unit for piece in pieces]
    if any(piece.blocks for piece in spilled):
        return TablePartitions(spiller.parts(spilled), reading.files, reading.guesses)
    # Standard input cannot be read again, so the empty table is made from what the pieces showed.
    headers = [
        Batch(piece.origin, pd.DataFrame(columns=list(piece.columns)), np.arange(0))
        for piece in spilled
        if piece.origin
    ]
    if not headers:
        raise reading.no_rows()
    return TablePartitions(Partitions.of([Table(headers, [], [])], engine), reading.files, reading.guesses)


def _from_anywhere(source: Source) -> Source:
    """Workers have working folders of their own."""
    if is_in_memory(source):
        return source
    return [path if path == STANDARD_INPUT else path.absolute() for path in expand(source)]


def _surveys(engine: Engine, wholes: list[Piece], fresh: partial[Reading]) -> list[Survey]:
    found = iter(list(engine.run(partial(survey, whole.unit, fresh()) for whole in wholes if whole.can_travel)))
    return [next(found) if whole.can_travel else Survey([], [whole]) for whole in wholes]


def _share_one_origin(pieces: list[Spilled]) -> None:
    """A file has every column that any of its pieces has."""
    origins = [piece.origin for piece in pieces if piece.origin]
    for piece in pieces if origins else ():
        origins[0].columns.update(piece.columns)
        piece.origin = origins[0]


class _Spiller:
    def __init__(self, engine: Engine, fresh: partial[Reading], sizing: Sizing) -> None:
        self.engine, self._spill = engine, partial(_spill, fresh=fresh, sizing=sizing)
        self._files: dict[Path, Stored] = {}

    def spilled(self, by_unit: list[list[Piece]]) -> list[list[Spilled]]:
        """Each unit's pieces on disk, or none of them if it could not be cut safely."""
        calls = [(piece, partial(self._spill, piece, self._new_file())) for pieces in by_unit for piece in pieces]
        from_workers = self.engine.run(call for piece, call in calls if piece.can_travel)
        done = []
        with stage("Reading the rows", len(calls)) as advance:
            for piece, call in calls:
                done.append(next(from_workers) if piece.can_travel else call())
                advance(1)
        results = iter(done)
        grouped = ([next(results) for _ in pieces] for pieces in by_unit)
        return [[piece for piece in pieces if piece] if all(pieces) else [] for pieces in grouped]

    def _new_file(self) -> Path:
        file = Stored[None](self.engine.new_path())
        self._files[file.path] = file
        return file.path

    def parts(self, pieces: list[Spilled]) -> Partitions[Table]:
        columns = list(dict.fromkeys(name for piece in pieces for name in piece.columns))
        parts = list(in_parts(pieces))
        starts = accumulate((sum(each.end - each.start for each in stretches) for stretches in parts), initial=0)
        loaders = (
            partial(_table, stretches, start, columns, {self._files[each.path] for each in stretches})
            for stretches, start in zip(parts, starts, strict=False)
        )
        return Partitions(self.engine, loaders)


def _spill(piece: Piece, path: Path, fresh: partial[Reading], sizing: Sizing) -> Spilled | None:
    try:
        with appearing(path, path.parent) as scratch, scratch.open("wb") as file:
            return spill(piece, fresh(), sizing, file, path)
    except UnsafeCutError:
        return None


def _table(stretches: list[Stretch], start: int, columns: list[str], kept_on_disk: set[Stored]) -> Table:
    table = Table([stretch.batch() for stretch in stretches], [], [], start)
    table.frame = table.frame.assign(**{name: None for name in columns if name not in table.frame})[columns]
    return table
