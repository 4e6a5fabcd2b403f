"""Plain text, with a line or a whole file as a document."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.limits import MAX_ROW_CHARACTERS
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import Cells, NumberedRow, SourceBatch, batches_of_objects
from pipeline.io.reading.origin import Origin
from pipeline.io.reading.sources import rereadable


def read_lines(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    columns = origin.options.columns or []
    name = columns[0] if len(columns) == 1 else "text"
    return ((number, {name: line}) for number, line in file.lines() if line.strip())


def is_text_file(path: Path) -> bool:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix in ("", ".txt", ".text", ".md") or suffix[1:].isdecimal()


def read_documents(paths: list[Path], folder: Path, origin: Origin) -> Iterator[SourceBatch]:
    """A row for each file: its path within `folder`, its text with the line ends untouched, and its own folder."""
    origin = replace(origin, row_names=[str(path) for path in paths], revealing=[{"id", "folder"}])
    return batches_of_objects(origin, enumerate(read_document(path, folder, origin) for path in paths))


def read_document(path: Path, folder: Path, origin: Origin) -> Cells:
    with rereadable(path) as source:
        file = TextFile(source, origin.options.encoding)
        if file.size > 4 * MAX_ROW_CHARACTERS or len(text := file.read()) > MAX_ROW_CHARACTERS:
            raise InputError(
                f"{file.name} is longer than the limit of {MAX_ROW_CHARACTERS:,} characters for one document. "
                'Split it, or set `format` to "lines".'
            )
    if file.guess:
        origin.guesses.append(f"{file.name}: {file.guess}")
    name = path.absolute().relative_to(folder.absolute()).as_posix().encode(errors="replace").decode()
    return {"id": name, "text": text, "folder": path.parent.name.encode(errors="replace").decode()}
