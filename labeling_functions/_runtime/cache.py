"""Results on disk, by key. The cache is private to its user, and an entry is checked before it is trusted."""

import hashlib
import io
import os
import pickle
import secrets
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_ENDING = ".entry"
_OWN_PACKAGES = ("labeling_functions", "generative", "taggers")
_LIBRARIES = ("numpy", "pandas", "pyarrow", "regex", "scipy", "ahocorasick-rs")
_PACKAGES_OF_DATA = {"builtins", "datetime", "decimal", "fractions", "numpy", "pandas", "labeling_functions"}

_USUAL_BYTES = 2_000_000_000

_in_use: ContextVar["Store | None"] = ContextVar("cache", default=None)
_for_costly_work: ContextVar["Store | None"] = ContextVar("cache for costly work")


@cache
def product_version() -> str:
    """Changes with weakly's own code, in a checkout too, and with what it matches text by."""
    folders = [Path(spec.origin).parent for name in _OWN_PACKAGES if (spec := find_spec(name)) and spec.origin]
    files = [
        (status := path.stat(), status.st_size, status.st_mtime_ns)[1:]
        for top in folders
        for path in sorted(top.rglob("*.py"))
    ]
    return repr([sys.version, unicodedata.unidata_version, *map(version, ("weakly", *_LIBRARIES)), files])


class _Hashing(io.RawIOBase):
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> int:
        self.hash.update(data)
        return memoryview(data).nbytes


class _DataPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Any other object, such as a path or a function, may stand for more than its bytes show."""
        home = getattr(value, "__module__", None) or type(value).__module__
        if home.partition(".")[0] not in _PACKAGES_OF_DATA:
            raise TypeError(home)
        return NotImplemented


def digest(value: Any) -> str | None:
    """A key for plain data; None for anything else."""
    pickler = _DataPickler(sink := _Hashing(), protocol=4)
    pickler.fast = True  # Equal values then give equal bytes, whether or not they share objects.
    try:
        pickler.dump(value)
    except Exception:
        return None
    return sink.hash.hexdigest()


@dataclass(frozen=True)
class Store:
    """A cache that fails, by a full disk or a damaged entry, only costs the time to work a result out again."""

    folder: Path
    most_bytes: int

    def _path(self, key: str) -> Path:
        return self.folder / (hashlib.sha256(f"{_version_digest()}{key}".encode()).hexdigest() + _ENDING)

    def get(self, key: str) -> Any:
        """What was put under `key`, or None."""
        path = self._path(key)
        with suppress(Exception):
            data = memoryview(path.read_bytes())
            if data[:4] == _checksum(data[4:], path):
                value = pickle.loads(data[4:])
                os.utime(path)
                return value
        return None

    def put(self, key: str, value: Any) -> None:
        path, scratch = self._path(key), self.folder / f"{secrets.token_hex(8)}.partial{_ENDING}"
        try:
            data = pickle.dumps(value, protocol=5)
            if len(data) <= self.most_bytes // 2:
                with scratch.open("wb") as file:
                    file.writelines([_checksum(data, path), data])
                scratch.replace(path)
                # Pruning a share of the time, by size, bounds a long run without listing the folder at every entry.
                if secrets.randbelow(self.most_bytes // 20 + 1) < len(data):
                    self.prune()
        except (OSError, pickle.PicklingError, TypeError, AttributeError):
            with suppress(OSError):
                scratch.unlink()

    def prune(self) -> None:
        """Remove the entries that were used longest ago, until the rest fit."""
        entries = []
        for path in self.folder.glob(f"*{_ENDING}"):
            with suppress(OSError):
                entries.append(((status := path.stat()).st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            if (total := total + size) > self.most_bytes:
                with suppress(OSError):
                    path.unlink()


@cache
def _version_digest() -> str:
    return hashlib.sha256(product_version().encode()).hexdigest()


def _checksum(data: bytes | memoryview, path: Path) -> bytes:
    return zlib.crc32(data, zlib.crc32(path.name.encode())).to_bytes(4)


def default_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(os.environ.get("WEAKLY_CACHE") or Path(home, "weakly"))


def open_store(most_bytes: int) -> Store | None:
    """The user's cache; None if it is turned off, cannot be made, or could have been written by someone else."""
    if os.environ.get("WEAKLY_CACHE") == "off":
        return None
    try:
        (folder := default_folder().resolve()).mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    is_shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o002)
    return None if is_shared else Store(folder, most_bytes)


@contextmanager
def cached_in(store: Store | None, *, only_costly_work: bool = False) -> Iterator[None]:
    """Let the work inside this block reuse results through `store`, or with None reuse nothing."""
    tokens = _in_use.set(None if only_costly_work else store), _for_costly_work.set(store)
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)
        if store:
            store.prune()


def store_in_use() -> Store | None:
    return _in_use.get()


def store_for_costly_work() -> Store | None:
    """A pretrained model's outputs are worth keeping outside a run too, where nothing else is cached."""
    try:
        return _for_costly_work.get()
    except LookupError:
        return open_store(_USUAL_BYTES)


def remembered(inputs: Callable[[], Any], work: Callable[[], T]) -> T:
    """`work()`, or its result from an earlier run. `inputs()` is plain data that holds all that it depends on."""
    if (store := store_in_use()) is None or (key := digest(inputs())) is None:
        return work()
    if (result := store.get(key)) is None:
        store.put(key, result := work())
    return result
