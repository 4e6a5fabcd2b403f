"""Building a run folder so that it appears whole or not at all, and nothing of the user's is lost."""

import ctypes
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain
from pathlib import Path

from filelock import FileLock, Timeout

from labeling_functions._runtime.errors import InputError
from pipeline.runs.manifest import MANIFEST, own_files

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def _beside(folder: Path, ending: str) -> Path:
    return folder.with_name(f".{folder.name}.{ending}")


def surviving(folder: Path) -> Path:
    """Where the run is: in `folder`, unless a kill fell between the two renames that some systems need."""
    previous = _beside(folder.resolve(), "previous")
    return previous if not folder.exists() and previous.is_dir() else folder


@contextmanager
def building(out: Path, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `out` if the block ends well."""
    target = out.resolve()
    draft, previous = _beside(target, "partial"), _beside(target, "previous")
    require_replaceable(out, inputs)
    with _locked(out, "lock"):
        if surviving(target) == previous:
            previous.rename(target)
        for leftover in (draft, previous):
            _remove(leftover)
        draft.mkdir()
        try:
            yield draft
            require_replaceable(out, inputs)
            _keep_users_files(target, draft)
            _flush(draft)
            _swap(draft, target, previous)
        finally:
            _remove(draft)


@contextmanager
def scratch_beside(out: Path) -> Iterator[Path]:
    """Yield the free name for the folder of a run's partitions. Whatever a killed run left there is removed."""
    require_replaceable(out)
    with _locked(out, "parts.lock"):
        _remove(folder := _beside(out.resolve(), "parts"))
        yield folder


def _locked(out: Path, ending: str) -> AbstractContextManager[object]:
    out.resolve().parent.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(_beside(out.resolve(), ending)).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing to {out}. Wait for it, or give another --out.") from None


def _remove(folder: Path) -> None:
    """Even if some of it is read-only, which would otherwise block every later run."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_dir() and not folder.is_symlink():
        for path in chain([folder], folder.rglob("*")):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


def _is_read_only(path: Path) -> bool:
    """By its mode too, which the system does not hold against root."""
    return path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def require_replaceable(out: Path, inputs: Iterable[Path] = ()) -> None:
    if not out.exists():
        return
    is_empty = out.is_dir() and not any(out.iterdir())
    replaced = set[str]() if is_empty else own_files(out)
    if replaced is None:
        raise InputError(f"{out} exists and is not a run folder, so it is left alone. Give another --out.")
    folders = {(out / name).parent for name in replaced}
    for path in filter(_is_read_only, [out, *sorted(folders), *(out / name for name in sorted(replaced))]):
        raise InputError(f"{path} is read-only, so that run is left alone. Make it writable, or give another --out.")
    if is_empty:
        return
    if Path.cwd().is_relative_to(out.resolve()):
        raise InputError(f"{out} is replaced as a whole, so run from outside it.")
    for path in {path.resolve() for path in inputs} & {(out / name).resolve() for name in replaced}:
        raise InputError(f"This run reads {path}, which writing to {out} would replace. Give another --out.")


def _keep_users_files(old: Path, draft: Path) -> None:
    """Notes or predictions that someone put into the old run go on into the new one."""
    if not (old / MANIFEST).is_file():
        return
    ours = own_files(old) or set()
    for path in old.rglob("*"):
        name = path.relative_to(old)
        if (path.is_symlink() or path.is_file()) and name.as_posix() not in ours:
            kept = draft / name
            while kept.exists():
                kept = kept.with_name(f"{kept.stem}.kept{kept.suffix}")
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, kept, follow_symlinks=False)


def _flush(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file() and not path.is_symlink():
            with suppress(PermissionError), path.open("r+b") as file:
                os.fsync(file.fileno())


def _swap(draft: Path, target: Path, previous: Path) -> None:
    if not target.exists():
        draft.rename(target)
    elif not _exchange(draft, target):
        target.rename(previous)
        try:
            draft.rename(target)
        except BaseException:
            previous.rename(target)
            raise
        _remove(previous)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    paths = (_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second))
    return rename is not None and rename(*paths, _RENAME_EXCHANGE) == 0
