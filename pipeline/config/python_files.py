"""Running a user's Python file, whatever it is called, from snapshots of it and of what it reads from beside it."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from threading import get_ident
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.exits import running
from labeling_functions.applying.purity import OWN_PACKAGES
from labeling_functions.text.files.snapshots import Snapshot, Snapshots

_MODULE_NAME = "_weakly_user_lfs"
_Listener = Callable[[Path], None]


class PythonFile(NamedTuple):
    lfs: list[Any]
    # The modules and other files under its folder that it loaded. A run keeps copies, so that it can be moved.
    companions: list[Path]


def load_python_file(path: Path, snapshots: Snapshots | None = None) -> PythonFile:
    names, companions = run_python_file(path, snapshots or Snapshots())
    return PythonFile(_lfs_in(names), companions)


def run_python_file(path: Path, snapshots: Snapshots) -> tuple[dict[str, Any], list[Path]]:
    """The names that the file defines, and its companions."""
    if not (source := snapshots.of(path)).exists:
        raise InputError(f"There is no Python file at {path}.")
    module, siblings = ModuleType(_MODULE_NAME), _Siblings(path.parent, snapshots)
    module.__file__ = str(path)
    with running(str(path)), _noting_opened_files(siblings.opened), siblings.importable_from(module):
        try:
            exec(siblings.compiled(source.path), vars(module))
        except Exception as error:
            raise InputError(_failure(path, error)) from error
    return vars(module), sorted(siblings.read - {source.path})


def _failure(path: Path, error: Exception) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}."
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path.absolute())]
    cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{path}, line {lines[-1]}: {cause}" if lines else f"{path}: {cause}"


def _lfs_in(names: dict[str, Any]) -> list[Any]:
    from labeling_functions.base.function import LabelingFunction
    from labeling_functions.kinds.snorkel_lfs import is_snorkel_lf

    for chosen in (names.get("lfs"), names.get("LFS")):
        if isinstance(chosen, list | tuple):
            return list(chosen)
    values = (item for value in names.values() for item in (value if isinstance(value, list | tuple) else [value]))
    return list({id(lf): lf for lf in values if isinstance(lf, LabelingFunction) or is_snorkel_lf(lf)}.values())


class _SnapshotLoader(SourceFileLoader):
    def __init__(self, name: str, compiled: Callable[[Path], CodeType], path: str) -> None:
        super().__init__(name, path)
        self._compiled = compiled

    def get_code(self, fullname: str) -> CodeType:
        return self._compiled(Path(self.path))


class _Siblings:
    """The project's own files, under one folder. It is the import system's finder for those that are modules."""

    def __init__(self, folder: Path, snapshots: Snapshots) -> None:
        self._folder, self._snapshots = folder, snapshots
        self._installed = [Path(prefix).resolve() / "lib" for prefix in (sys.prefix, sys.base_prefix)]
        self._earlier = set(sys.modules)
        self.read: set[Path] = set()

    def _holds(self, file: Path) -> bool:
        if not file.is_relative_to(self._folder) or file.suffix == ".pyc":
            return False
        is_package = not {"site-packages", "dist-packages"}.isdisjoint(file.relative_to(self._folder).parts)
        return not is_package and not any(map(file.is_relative_to, self._installed))

    def _source(self, file: Path) -> Snapshot:
        self.read.add(file)
        return self._snapshots.of(file)

    def compiled(self, file: Path) -> CodeType:
        """Never from cached byte code, which misses an edit made within the same second."""
        content = self._source(file).content()
        code = compile(file.read_bytes() if content is None else content, file, "exec", dont_inherit=True)
        for name in self._earlier.intersection(code.co_names):
            if name.partition(".")[0] not in OWN_PACKAGES and self._is_own_module(name):
                message = f"{name!r} was imported before {file.name} ran, so an edit since then is not seen"
                warnings.warn(f"{message}, and a run keeps no copy of it. Import it afterwards.", WeaklyWarning, 2)
        return code

    def _is_own_module(self, name: str) -> bool:
        return getattr(sys.modules.get(name), "__file__", None) == f"{self._folder.joinpath(*name.split('.'))}.py"

    def opened(self, file: Path) -> None:
        if self._holds(file := file.resolve()) and file.is_file():
            self._source(file).require_current()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        is_source = spec and type(spec.loader) is SourceFileLoader and name.partition(".")[0] not in OWN_PACKAGES
        if spec and spec.origin and is_source and self._holds(file := Path(spec.origin)):
            root = file.parents[name.count(".") + (file.stem == "__init__")]
            if root == self._folder or not any(root.glob("*.dist-info")):  # As `pip install --target` leaves.
                spec.loader = _SnapshotLoader(name, self.compiled, spec.origin)
        return spec

    @contextmanager
    def importable_from(self, module: ModuleType) -> Iterator[None]:
        """They come last on the path, so that none hides a package, and are then forgotten."""
        folder = str(self._folder)
        sys.modules[_MODULE_NAME] = module
        sys.path.append(folder)
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            new = [name for name in set(sys.modules) - self._earlier if self._is_sibling(name)]
            del sys.path[-1 - sys.path[::-1].index(folder)]
            for known in [known for known in sys.path_importer_cache if Path(known).is_relative_to(folder)]:
                del sys.path_importer_cache[known]
            for name in [*new, _MODULE_NAME]:
                sys.modules.pop(name, None)

    def _is_sibling(self, name: str) -> bool:
        """A module that was loaded from a snapshot, or a folder of them with no __init__.py."""
        if (spec := getattr(sys.modules[name], "__spec__", None)) is None:
            return False
        folders = () if spec.origin else spec.submodule_search_locations or ()
        return isinstance(spec.loader, _SnapshotLoader) or any(self._holds(Path(folder)) for folder in folders)


@cache
def _listeners() -> dict[int, _Listener]:
    """Who is told of the files that each thread reads. An audit hook cannot be removed, so there is one."""
    by_thread: dict[int, _Listener] = {}

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and get_ident() in by_thread and isinstance(path := arguments[0], str | bytes | os.PathLike):
            listener = by_thread.pop(get_ident())  # It opens the file too.
            try:
                if not arguments[2] & (os.O_WRONLY | os.O_TRUNC):
                    listener(Path(os.fsdecode(path)))
            finally:
                by_thread[get_ident()] = listener

    sys.addaudithook(note)
    return by_thread


@contextmanager
def _noting_opened_files(listener: _Listener) -> Iterator[None]:
    _listeners()[get_ident()] = listener
    try:
        yield
    finally:
        _listeners().pop(get_ident(), None)
