"""Folders that a program saved as one table: which of their files hold its rows, and what their names say."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files.byte_file import ByteFile
from pipeline.io.reading.origin import counted

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,10}")
_DOCUMENTATION = (".md", ".txt", ".yaml", ".yml", ".log", ".crc")
_DELTA_ENTRY = re.compile(r"([0-9]+)\.(json|checkpoint.*)")
# Logs that are not read here, by a pattern that finds one in a table's folder.
_OTHER_LOGS = {"metadata/*.metadata.json": "Iceberg", ".hoodie": "Hudi", "_spark_metadata": "Spark streaming"}


def data_files(files: list[Path], root: Path, notes: list[str]) -> list[Path]:
    """Those of the files found under `root` that hold rows."""
    for file in (file for file in files if file.name == "dataset_dict.json"):
        splits = sorted(path for path in file.parent.iterdir() if path.is_dir())
        example = f", as in {splits[0]}" if splits else ""
        raise InputError(f"{file.parent} holds a DatasetDict, whose splits must not be mixed. Name one{example}.")
    unsaved = {file for state in files if state.name == "state.json" for file in _beside_a_dataset(state)}
    files = [file for file in files if file not in unsaved]
    if not any(map(is_parquet, files)):
        return files
    plain = [file for file in files if not any(part.startswith("_") for part in file.relative_to(root).parts)]
    parquet = [file for file in plain if is_parquet(file)]
    texts = {file for file in plain if file.suffix.lower() in _DOCUMENTATION or file.name in ("README", "LICENSE")}
    if not parquet or sum(file.suffix == ".txt" for file in texts) > len(parquet):
        return files
    stale = set().union(*(_stale_files(folder, parquet) for folder in _folders_above(parquet)))
    if stale:
        notes.append(f"{root}: left out {counted(len(stale), 'file')} that its log does not count among its rows")
    if texts:
        notes.append(f"{root}: left out {counted(len(texts), 'other file')}, such as {min(texts).name}")
    return [file for file in plain if file not in stale and file not in texts and not _is_iceberg_metadata(file)]


def partition_values(path: Path) -> dict[str, str | None]:
    """The columns that the folders above a file stand for, as in team=a/part-0.parquet."""
    pairs = (part.partition("=") for part in path.absolute().parent.parts)
    return {
        unquote(key): None if text == _NULL_PARTITION else unquote(text) for key, sign, text in pairs if key and sign
    }


def text_partitions(files: Iterable[Path]) -> set[str]:
    """The partition columns that are text. As for pyarrow, the others hold only integers of 32 bits."""
    pairs = {pair for file in {file.parent: file for file in files}.values() for pair in partition_values(file).items()}
    texts = ((key, text) for key, text in pairs if text is not None)
    return {key for key, text in texts if not (_WHOLE_NUMBER.fullmatch(text) and abs(int(text)) < 2**31)}


def is_parquet(file: Path) -> bool:
    if file.suffix or not file.is_file():
        return file.suffix.lower() in (".parquet", ".pq", ".parq")
    return ByteFile(file).head(4) == b"PAR1"  # Hive gives its files no ending.


def _is_iceberg_metadata(file: Path) -> bool:
    return file.parent.name == "metadata" and file.name.endswith((".metadata.json", ".avro", ".text"))


def _beside_a_dataset(state: Path) -> list[Path]:
    """What Hugging Face's `save_to_disk` keeps beside the rows, and what `map` has cached there since."""
    saved = [file for entry in _json_lines(state, whole=True) for file in entry.get("_data_files", ())]
    names = [file.get("filename") for file in saved if isinstance(file, dict)]
    for name in (name for name in names if not (state.parent / str(name)).exists()):
        raise InputError(f"{state} lists the file {name!r}, which is not there. Copy the whole folder again.")
    return [file for file in state.parent.iterdir() if file.name not in names] if names else []


def _folders_above(files: list[Path]) -> list[Path]:
    return sorted(
        {folder for parent in {file.absolute().parent for file in files} for folder in (parent, *parent.parents)}
    )


def _stale_files(folder: Path, files: list[Path]) -> set[Path]:
    """The files that a log in `folder` has taken out of the table, and that are still on disk."""
    for pattern, kind in _OTHER_LOGS.items():
        if any(folder.glob(pattern)):
            _warn(
                f"{folder} has a log of {kind}, which is not read, so rows that were changed or deleted may come back"
            )
    commits = (entry for file in folder.glob("_committed_*") for entry in _json_lines(file, whole=True))
    removed = {folder / str(name) for entry in commits for name in entry.get("removed") or ()}
    if (folder / "_delta_log").is_dir():
        removed |= _not_in_delta_table(folder, {file.absolute() for file in files if folder in file.absolute().parents})
    return {file for file in files if file.absolute() in removed} if removed else set()


def _not_in_delta_table(table: Path, files: set[Path]) -> set[Path]:
    live: dict[Path, dict[str, Any]] = {}
    removed, has_checkpoint, settings = set(), False, dict[str, str]()
    for actions, is_checkpoint in _delta_entries(table / "_delta_log"):
        has_checkpoint |= is_checkpoint
        for kind in ("remove", "add"):
            for action in (action[kind] for action in actions if isinstance(action.get(kind), dict)):
                path = table / unquote(str(action.get("path")))
                if kind == "add":
                    live[path] = action
                elif not is_checkpoint:
                    removed.add(path)
                    live.pop(path, None)
        for action in actions:
            settings = dict(action["metaData"].get("configuration") or {}) if action.get("metaData") else settings
            if action.get("sidecar"):
                raise _unreadable_delta(table, "checkpoints in several levels")
    if any(action.get("deletionVector") for action in live.values()):
        raise _unreadable_delta(table, "deletion vectors")
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise _unreadable_delta(table, "renamed columns")
    # A checkpoint forgets old removals, so after one, whatever it does not list is gone.
    stale = (files if has_checkpoint else files & removed) - set(live)
    if differing := live and (files - stale - set(live) or {path for path in live if not path.exists()}):
        _warn(f"The log of {table} and its files differ on {min(differing).name}. The files that are there are read")
    return stale


def _delta_entries(log: Path) -> Iterator[tuple[list[dict[str, Any]], bool]]:
    """The actions of the last checkpoint, and then those of each later commit."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    found = (_DELTA_ENTRY.fullmatch(file.name) for file in log.iterdir())
    entries = sorted((int(entry[1]), entry[2] != "json", log / entry[0]) for entry in found if entry)
    last = max((version for version, is_checkpoint, _ in entries if is_checkpoint), default=-1)
    for version, is_checkpoint, file in entries:
        if version > last or (version == last and is_checkpoint):
            try:
                actions = list(_json_lines(file)) if file.suffix == ".json" else pq.read_table(file).to_pylist()
            except (pa.ArrowException, OSError):
                raise _unreadable_delta(log.parent, f"a damaged {file.name}") from None
            yield actions, is_checkpoint


def _json_lines(file: Path, whole: bool = False) -> Iterator[dict[str, Any]]:
    """The objects in a program's own file. A marker may hold anything, or nothing."""
    content = ByteFile(file).read() if file.is_file() else b""
    for line in [content] if whole else filter(bytes.strip, content.splitlines()):
        try:
            if isinstance(value := json.loads(line), dict):
                yield value
        except (ValueError, RecursionError):
            if not whole:
                _warn(f"{file} is damaged, so rows that were changed or deleted may come back")


def _unreadable_delta(table: Path, feature: str) -> InputError:
    return InputError(
        f"{table} is a Delta table with {feature}, so its files do not say what its rows are. "
        "Save it as plain Parquet, or read it with Delta's own library and give that table."
    )


def _warn(fault: str) -> None:
    warnings.warn(f"{fault}.", WeaklyWarning, stacklevel=2)
