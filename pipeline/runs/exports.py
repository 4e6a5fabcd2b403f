"""A run's labels or predictions on their way to a file that the user named."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.snapshots import sha256
from pipeline.io.reading import find_files
from pipeline.io.writing.destination import Destination
from pipeline.io.writing.tools.marks import MarkedText
from pipeline.rows import Rows
from pipeline.runs import manifest as names
from pipeline.tasks.protocols import Labelling


def destination_for(
    folder: Path, labelling: Labelling, out: str | os.PathLike[str], format: str | None, data: object = None
) -> Destination:
    """Never a file of the run in `folder`, nor one that it read, nor of `data`."""
    manifest, target = names.read_manifest(folder), Path(out)
    own = (folder / name for name in (names.MANIFEST, *manifest["files"], *manifest["inputs"]))
    inputs = find_files(data) if isinstance(data, str | os.PathLike) else []
    for path in (*inputs, *own) if target.exists() else ():
        if path.exists() and (target.samefile(path) or (target.is_dir() and target.samefile(path.parent))):
            raise InputError(f"{out} is one of the inputs, or a part of the run, so it is left alone. Name another.")
    return Destination.of(target, format, labelling.tagset())


def with_texts(results: pd.DataFrame, rows: Rows, labelling: Labelling) -> pd.DataFrame:
    return results if "text" in results else results.assign(text=pd.Series(labelling.texts(rows), dtype=object))


def write_for_tool(
    destination: Destination,
    labelling: Labelling,
    model_file: Path,
    chunks: Iterable[pd.DataFrame],
    numbers: Sequence[int] = range(2**62),
) -> str:
    """The `chunks` have a `text`, and `numbers` are those of their rows. Returns what to do in the tool."""
    version = f"weakly-{model_file.parent.name}-{model_file.stem}"
    if model_file.exists():  # A run folder's name is used again and again.
        version += f"-{sha256(model_file)[:8]}"
    return destination.write_marked(_marked(labelling, chunks, numbers), labelling.tagset(), version)


def _marked(labelling: Labelling, chunks: Iterable[pd.DataFrame], numbers: Sequence[int]) -> Iterator[MarkedText]:
    start = 0
    for chunk in filter(len, chunks):
        ids = chunk["id"].tolist() if "id" in chunk else [None] * len(chunk)
        for text in labelling.marked(chunk):
            yield text._replace(row=numbers[start + text.row], id=_plain(ids[text.row]))
        start += len(chunk)


def _plain(given: object) -> object:
    return given if type(given) in (int, str) else None if pd.isna(given) is True else str(given)
