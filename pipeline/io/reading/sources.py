"""From what the user named to the files behind it."""

import glob
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile, missing_file
from pipeline.io.reading.table_folders import data_files

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
STANDARD_INPUT = Path("-")

_PACKED = (".gz", ".parquet", ".pq")
_USUAL_PACKING = 4
# What Hadoop, Spark and their kin leave beside the files of a table, in any format.
_MARKER = re.compile(r"_(success|temporary|(common_|spark_)?metadata|delta_log|(committed|started)_\w+)|.*_\$folder\$")


def find_files(source: Paths) -> list[Path]:
    """Every file that a path, a glob, a folder or a list of them stands for, in the order of reading."""
    files = [file for path in expand(source) for file in (files_under(path) if path.is_dir() else [path])]
    return [file for file in files if file != STANDARD_INPUT]


def unpacked_size(source: Paths) -> int:
    """About how many bytes of text the files hold."""
    files = [path for path in find_files(source) if path.is_file()]
    return sum(path.stat().st_size * (_USUAL_PACKING if path.suffix in _PACKED else 1) for path in files)


def expand(source: object, notes: list[str] | None = None) -> list[Path]:
    """The files and folders that a source names, each once. `notes` is told what a glob leaves out."""
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(names, Sequence) or not all(isinstance(name, str | os.PathLike) for name in names):
        kind = f"{repr(source).splitlines()[0]:.60} (of type {type(source).__name__})"
        raise InputError(f"Rows come from paths, a data frame, a dict of columns or a list of dicts, not {kind}.")
    if not names:
        raise InputError("The list of files is empty.")
    paths: dict[str, Path] = {}
    for name in names:
        for path in _matches(Path(os.path.expanduser(name)), [] if notes is None else notes):  # noqa: PTH111
            paths.setdefault(os.path.realpath(path), path)
    return list(paths.values())


def _matches(path: Path, notes: list[str]) -> list[Path]:
    if path == STANDARD_INPUT or os.path.exists(path):  # noqa: PTH110 - never raises, whatever the name
        return [path]
    if not re.search(r"[*?\[]", str(path)):
        raise missing_file(path)
    # The folders that exist are no part of the pattern, though their names may hold brackets.
    root = next((parent for parent in path.parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    pattern = str(path.relative_to(root))
    names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
    found = [root / name for name in names if not any(map(_MARKER.fullmatch, Path(name).parts))]
    found = [match for match in found if not _is_clutter(match.name)]
    files, folders = ([match for match in found if match.is_dir() == is_folder] for is_folder in (False, True))
    # What lies beside the folders of a partitioned table only describes it.
    if (
        folders
        and all("=" in each.name for each in folders)
        and all(file.parent == folders[0].parent for file in files)
    ):
        files = []
    if not (found := data_files(files, root, notes) if files else folders):
        raise InputError(f"No file matches {path}.")
    return sorted(found)


def files_under(folder: Path, notes: list[str] | None = None) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.")

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_clutter(name)]
        files += [Path(parent, name) for name in names if not _is_clutter(name)]
    if not (files := data_files(files, folder, [] if notes is None else notes)):
        raise InputError(f"The folder {folder} has no files.")
    return sorted(files)


def _is_clutter(name: str) -> bool:
    """Hidden files, and what operating systems and Office leave behind."""
    is_left_behind = name.lower() in ("thumbs.db", "desktop.ini", "__macosx") or _MARKER.fullmatch(name.lower())
    return name.startswith((".", "~$")) or bool(is_left_behind)


def is_pipe(path: Path) -> bool:
    return path == STANDARD_INPUT or path.is_fifo()


@contextmanager
def rereadable(path: Path) -> Iterator[ByteFile]:
    """The file at `path`. Standard input and pipes give their bytes only once, so they are copied to disk."""
    if not is_pipe(path):
        yield ByteFile(path)
        return
    with tempfile.TemporaryDirectory(prefix="weakly-") as folder:
        copy = Path(folder, "input")
        given = nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb")
        with given as pipe, copy.open("wb") as target:
            shutil.copyfileobj(pipe, target)
        yield ByteFile(copy, "standard input" if path == STANDARD_INPUT else str(path))
