"""One pass over a source of rows: the files behind it, and their batches."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd
import pyarrow as pa

from labeling_functions._runtime.any_frame import AnyFrame, as_arrow, as_rows
from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from pipeline.io.reading.batches import SourceBatch, object_column
from pipeline.io.reading.expected import Expected
from pipeline.io.reading.formats import read_file
from pipeline.io.reading.formats.json_rows import is_json_row
from pipeline.io.reading.formats.plain_text import is_text_file, read_documents
from pipeline.io.reading.formats.tools.brat import brat_files, read_brat
from pipeline.io.reading.formats.tools.class_names import INFO_FILE
from pipeline.io.reading.formats.tools.fasttext import starts_as_fasttext
from pipeline.io.reading.formats.tools.translation import translated
from pipeline.io.reading.formats.typed_tables import InMemoryRows, read_in_memory
from pipeline.io.reading.numbers import infer_number_columns
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.origin import Origin, counted, folded
from pipeline.io.reading.sources import STANDARD_INPUT, Paths, expand, files_under, find_files, rereadable
from pipeline.io.reading.table_folders import is_parquet, partition_values, text_partitions

Source: TypeAlias = Paths | InMemoryRows
# As a user may give it.
AnySource: TypeAlias = Source | AnyFrame | Mapping[str, object]

_PARTITIONED_FORMATS = ("parquet", "arrow", "csv", "tsv", "json", "jsonl")


class DocumentFiles(NamedTuple):
    """Files that are each one row."""

    paths: list[Path]
    folder: Path
    notes: list[str]
    is_brat: bool = False


# What is read, and guessed about, as a whole.
Unit: TypeAlias = Path | DocumentFiles | InMemoryRows


class SourcePass:
    """One pass over a source, which gives the columns of all its files the names that they have in the first."""

    def __init__(
        self,
        options: ReadOptions | None,
        expected: Iterable[str | None],
        names: Iterable[str] = (),
        text_keys: Iterable[str] = (),
    ) -> None:
        self.files: list[Path] = []
        self.guesses: list[str] = []
        self.options = options or ReadOptions()
        self.expected = Expected.of(expected)
        self.documents = 0
        # The columns named by folders, as in team=a, that hold text somewhere in the source.
        self.text_keys = set(text_keys)
        self._names = {folded(name): name for name in reversed(list(names))}

    def batches(self, source: Source) -> Iterator[SourceBatch]:
        empty = True
        for batch in self.read(self.units(source)):
            empty = False
            yield batch
        if empty:
            raise self.no_rows()

    def no_rows(self) -> InputError:
        return InputError(f"There are no rows in {', '.join(map(str, self.files[:3])) or 'the input'}.")

    def units(self, source: Source) -> Iterator[Unit]:
        """The source's units in order. Their files are added to `files`."""
        units = list(_units(source, self.options, self.guesses))
        self.text_keys = text_partitions(unit for unit in units if isinstance(unit, Path))
        for unit in units:
            self.files += [path for path in paths_of(unit) if path != STANDARD_INPUT]
            yield unit

    def read(self, units: Iterable[Unit]) -> Iterator[SourceBatch]:
        for unit in units:
            if isinstance(unit, Path):
                with rereadable(unit) as file:
                    yield from self.read_file(file)
            elif isinstance(unit, DocumentFiles):
                origin = self.origin(str(unit.folder))
                for note in unit.notes:
                    origin.note(note)
                yield from self.plain((read_brat if unit.is_brat else read_documents)(unit.paths, unit.folder, origin))
            else:
                yield from self.plain(read_in_memory(unit, self.origin("the table")))

    def read_file(self, file: ByteFile) -> Iterator[SourceBatch]:
        origin, rows = self.origin(file.name), 0
        for batch in self.plain(read_file(file, origin)):
            rows += len(batch.lines)
            yield batch
        if not rows:
            origin.note("has no rows")
        self.documents = origin.documents

    def origin(self, name: str) -> Origin:
        return Origin(name, self.options, self.expected, self.guesses, documents=self.documents)

    def plain(self, batches: Iterable[SourceBatch]) -> Iterator[SourceBatch]:
        """The batches of one origin, as the caller expects them."""
        return translated(map(self._aligned, batches))

    def _aligned(self, batch: SourceBatch) -> SourceBatch:
        origin, frame, lines = batch
        if origin.format in _PARTITIONED_FORMATS:
            frame = self._with_partition_columns(frame, origin)
        names: dict[str, None] = {}
        for name in frame.columns:
            earlier = self._names.setdefault(folded(name), name)
            names[name if earlier in frame.columns or earlier in names else earlier] = None
        frame = frame.set_axis(list(names), axis=1)
        if origin.cells_are_text and not origin.columns:
            infer_number_columns(origin, frame, lines)
        origin.columns.update(names)
        return SourceBatch(origin, frame, lines)

    def _with_partition_columns(self, frame: pd.DataFrame, origin: Origin) -> pd.DataFrame:
        for key, text in partition_values(Path(origin.name)).items():
            if folded(key) not in map(folded, frame):
                cell: object = (text or "") if origin.cells_are_text else text
                if not origin.cells_are_text and text is not None and key not in self.text_keys:
                    cell = int(text)
                frame = frame.assign(**{key: object_column([cell] * len(frame)).set_axis(frame.index)})
        return frame


def files_read(source: Source, options: ReadOptions) -> list[Path]:
    """Unlike `find_files`, without what lies in a folder beside the rows, such as brat's settings."""
    return [path for unit in _units(source, options, []) for path in paths_of(unit) if path != STANDARD_INPUT]


def paths_of(unit: Unit) -> list[Path]:
    return unit.paths if isinstance(unit, DocumentFiles) else [unit] if isinstance(unit, Path) else []


def as_source(given: AnySource, text: str = "text", tokens: str = "tokens") -> Source:
    """Any table in a form that can be read more than once. Arrow's metadata, which may name classes, is kept."""
    source = as_arrow(given)
    if isinstance(source, list | tuple) and source and all(map(_is_pair, source)):
        return [{text: pair[0], **pair[1]} for pair in source]
    return as_rows(source, text, tokens, vectors=False) if isinstance(source, Mapping) else source


def _is_pair(row: object) -> bool:
    """A text and its annotations, as in spaCy's examples."""
    return isinstance(row, list | tuple) and is_json_row(list(row))


def is_in_memory(source: object) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and isinstance(source[0], Mapping)
    return isinstance(source, pd.DataFrame | pa.Table)


def _units(source: Source, options: ReadOptions, notes: list[str]) -> Iterator[Unit]:
    if is_in_memory(source := as_source(source)):
        yield source
        return
    paths = expand(source, notes)
    if options.format == "documents":
        yield DocumentFiles(find_files(paths) or [STANDARD_INPUT], _common_folder(paths), [])
        return
    if options.format in (None, "brat") and (loose := brat_files([path for path in paths if not path.is_dir()])):
        yield DocumentFiles(loose, _common_folder(loose), [], is_brat=True)
        paths = [path for path in paths if path.suffix not in (".ann", ".txt", ".conf") or path.is_dir()]
    for path in paths:
        yield from _units_in_folder(path, files_under(path, notes), options) if path.is_dir() else [path]


def _common_folder(paths: list[Path]) -> Path:
    return Path(os.path.commonpath([(path if path.is_dir() else path.parent).absolute() for path in paths]))


def _units_in_folder(folder: Path, files: list[Path], options: ReadOptions) -> Sequence[Unit]:
    if options.format in (None, "brat") and (annotated := brat_files(files)):
        return [DocumentFiles(annotated, folder, ["read as brat's texts and annotations"], is_brat=True)]
    files = [file for file in files if file.name != INFO_FILE] or files
    texts = [file for file in files if is_text_file(file)]
    if options.format or 2 * len(texts) <= len(files) or is_parquet(texts[0]) or starts_as_fasttext(texts[0]):
        return files
    notes = ["each text file is one document; if not, set `format`"]
    if others := sorted(set(files) - set(texts)):
        notes.append(f"left out {counted(len(others), 'other file')}, such as {others[0].name}")
    return [DocumentFiles(texts, folder, notes)]
