"""Running a user's file of LFs, whatever it is called, and noting what it read."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import get_ident
from types import ModuleType
from typing import Any, NamedTuple

from labeling_functions._runtime.errors import InputError

_MODULE_NAME = "_weakly_user_lfs"


class PythonFile(NamedTuple):
    lfs: list[Any]
    # The modules and other files under its folder that it loaded. A run keeps copies, so that it can be moved.
    companions: list[Path]


def load_python_file(path: Path) -> PythonFile:
    if not path.is_file():
        raise InputError(f"There is no Python file at {path}.")
    module = ModuleType(_MODULE_NAME)
    module.__file__ = str(path)
    source = path.read_bytes()
    with _noting_opened_files() as opened, _importing_from(path.parent, module) as siblings:
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except Exception as error:
            raise InputError(_failure(path, error)) from error
    read = {Path(name).resolve() for name in opened} | siblings
    return PythonFile(_lfs_in(module), sorted(file for file in read - {path} if _belongs_to_project(file, path.parent)))


def _belongs_to_project(file: Path, folder: Path) -> bool:
    installed = file.is_relative_to(Path(sys.prefix).resolve()) or file.suffix == ".pyc"
    return file.is_relative_to(folder) and file.is_file() and not installed


def _failure(path: Path, error: Exception) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}."
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{path}, line {lines[-1]}: {cause}" if lines else f"{path}: {cause}"


def _lfs_in(module: ModuleType) -> list[Any]:
    from labeling_functions.base.function import LabelingFunction
    from labeling_functions.kinds.snorkel_lfs import is_snorkel_lf

    names = vars(module)
    for chosen in (names.get("lfs"), names.get("LFS")):
        if isinstance(chosen, list | tuple):
            return list(chosen)
    values = (item for value in names.values() for item in (value if isinstance(value, list | tuple) else [value]))
    return list({id(lf): lf for lf in values if isinstance(lf, LabelingFunction) or is_snorkel_lf(lf)}.values())


@contextmanager
def _importing_from(folder: Path, module: ModuleType) -> Iterator[set[Path]]:
    """Let the file import its siblings. They come last on the path, so none hides a package, and are then forgotten."""
    siblings: set[Path] = set()
    before = set(sys.modules)
    sys.modules[_MODULE_NAME] = module
    sys.path.append(str(folder))
    # Cached byte code would miss an edit made within the same second.
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield siblings
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        del sys.path[-1 - sys.path[::-1].index(str(folder))]
        sys.path_importer_cache.pop(str(folder), None)
        for name in set(sys.modules) - before:
            file, top = getattr(sys.modules[name], "__file__", None), folder / name.partition(".")[0]
            is_ours = name.partition(".")[0] in ("labeling_functions", "generative", "taggers", "pipeline", "weakly")
            if file and not is_ours and (Path(file) == top.with_suffix(".py") or Path(file).is_relative_to(top)):
                siblings.add(Path(file))
                del sys.modules[name]
        sys.modules.pop(_MODULE_NAME, None)


@cache
def _listeners() -> dict[int, set[str]]:
    """The files opened so far by each thread that is loading one. An audit hook cannot be removed, so there is one."""
    by_thread: dict[int, set[str]] = {}

    def note(event: str, arguments: tuple[object, ...]) -> None:
        if event == "open" and get_ident() in by_thread and isinstance(path := arguments[0], str | bytes | os.PathLike):
            by_thread[get_ident()].add(os.fsdecode(path))

    sys.addaudithook(note)
    return by_thread


@contextmanager
def _noting_opened_files() -> Iterator[set[str]]:
    try:
        yield _listeners().setdefault(get_ident(), set())
    finally:
        _listeners().pop(get_ident(), None)
