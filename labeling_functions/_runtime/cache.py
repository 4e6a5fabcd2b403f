"""Results on disk, by key, as plain data in one SQLite file. The cache is private to its user."""

import hashlib
import os
import pickle
import re
import sqlite3
import sys
import time
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, reduce
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

_OWN_PACKAGES = ("labeling_functions", "generative", "taggers")
_LIBRARIES = ("numpy", "pandas", "pyarrow", "regex", "scipy", "ahocorasick-rs", "pystemmer")
_PACKAGES_OF_DATA = {"builtins", "datetime", "decimal", "fractions", "numpy", "pandas", "labeling_functions"}

_DEFAULT_BYTES = 2_000_000_000
_MAX_ENTRY_BYTES = 999_000_000  # SQLite's limit for a row.
_MAX_WAIT_SECONDS = 5
_BYTES_READ_AT_ONCE = 1 << 18
_FILE = "cache.sqlite3"
_FILE_OF_VERSION_0_1 = re.compile(r"([0-9a-f]{64}|[0-9a-f]{16}\.partial)\.entry")
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
# The time of use has a table of its own, since to update a row rewrites all of it.
_SCHEMA = """
    PRAGMA page_size = 16384;
    PRAGMA auto_vacuum = FULL;
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS entries (key BLOB PRIMARY KEY, checksum INTEGER, data BLOB);
    CREATE TABLE IF NOT EXISTS uses (key BLOB PRIMARY KEY, time INTEGER) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS by_time ON uses (time);
    PRAGMA user_version = 1;
    COMMIT;
"""


class UncachedWarning(ResourceWarning):
    """A result is not plain data. It only costs users time, so Python hides it from them; it fails the tests."""


@cache
def _version_digest() -> str:
    """Changes with weakly's own code, in a checkout too, and with what it matches text by."""
    folders = [Path(spec.origin).parent for name in _OWN_PACKAGES if (spec := find_spec(name)) and spec.origin]
    states = (path.stat() for folder in folders for path in sorted(folder.rglob("*.py")))
    files = [(state.st_size, state.st_mtime_ns) for state in states]
    versions = [sys.version, unicodedata.unidata_version, *map(version, ("weakly", *_LIBRARIES)), files]
    return hashlib.sha256(repr(versions).encode()).hexdigest()


class _DataPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Any other object, such as a path or a function, may stand for more than its bytes show."""
        home = getattr(value, "__module__", None) or type(value).__module__
        if home.partition(".")[0] not in _PACKAGES_OF_DATA:
            raise TypeError(home)
        return NotImplemented


def digest(value: object) -> str | None:
    """A key for data; None for anything else. The pickle is only hashed."""
    hashed = hashlib.sha256()
    pickler = _DataPickler(SimpleNamespace(write=hashed.update), protocol=4)
    pickler.fast = True  # Equal values then give equal bytes, whether or not they share objects.
    try:
        pickler.dump(value)
    except Exception:
        return None
    return hashed.hexdigest()


@dataclass(frozen=True)
class Store:
    """Holds what `plain_data.encode` takes, and drops the entries used longest ago to stay within `max_bytes`.

    A failure, such as a full disk, a damaged file or a lock that is held too long, only costs the time to work a
    result out again. Each call has its own connection, so a store may go to other threads and processes.
    """

    folder: Path
    max_bytes: int

    def get(self, key: str, records: Collection[type] = ()) -> Any:
        """What was put under `key`, or None."""
        return self.get_many([key], records).get(key)

    def put(self, key: str, value: object, records: Collection[type] = ()) -> None:
        """Keep `value`, or warn that it is not plain data."""
        for error in self.put_many({key: value}, records):
            warnings.warn(f"A result cannot be cached: {error}.", UncachedWarning, stacklevel=2)

    def get_many(self, keys: Iterable[str], records: Collection[type] = ()) -> dict[str, Any]:
        """The values of those keys that have one."""
        from labeling_functions._runtime.plain_data import decode  # The command line starts without NumPy.

        found, stored_keys = {}, {key: _stored_key(key) for key in keys}

        def read(database: sqlite3.Connection) -> None:
            database.execute("BEGIN")
            found.update({key: data for key, stored in stored_keys.items() if (data := _read(database, stored))})
            database.execute("COMMIT")  # What was read serves even if the disk is too full to note its use.
            database.execute("BEGIN")
            uses = [(time.time_ns(), stored_keys[key]) for key in found]
            database.executemany("UPDATE uses SET time = ? WHERE key = ?", uses)

        if stored_keys:
            self._attempt(read)
        return {key: decode(data, records) for key, data in found.items()}

    def put_many(self, values: Mapping[str, object], records: Collection[type] = ()) -> list[TypeError]:
        """Keep the values that are plain data, and return what is wrong with the others."""
        from labeling_functions._runtime.plain_data import encode

        encoded, errors = {}, []
        for key, value in values.items():
            try:
                encoded[_stored_key(key)] = encode(value, records)
            except TypeError as error:
                errors.append(error)

        def write(database: sqlite3.Connection) -> None:
            database.execute("BEGIN IMMEDIATE")
            for stored_key, pieces in encoded.items():
                if (size := sum(piece.nbytes for piece in pieces)) <= min(self.max_bytes // 2, _MAX_ENTRY_BYTES):
                    _write(database, stored_key, pieces, size)
            _evict(database, self.max_bytes)

        if encoded:
            self._attempt(write)
        return errors

    def trim(self) -> None:
        """Come within a limit that has been lowered."""
        with suppress(OSError):
            if (self.folder / _FILE).stat().st_size > self.max_bytes:
                self._attempt(lambda database: _evict(database, self.max_bytes))

    def _attempt(self, work: Callable[[sqlite3.Connection], None]) -> None:
        """Run `work` and commit it. A damaged file is removed, and the next call starts a new one."""
        try:
            with closing(sqlite3.connect(self.folder / _FILE, _MAX_WAIT_SECONDS)) as database:
                # Entries have checksums, so nothing needs to wait for the disk.
                database.executescript("PRAGMA synchronous = OFF; PRAGMA secure_delete = OFF")
                if database.execute("PRAGMA user_version").fetchone() == (0,):
                    database.executescript(_SCHEMA)
                work(database)
                database.commit()
        except (sqlite3.Error, UnicodeDecodeError) as error:  # The second is a message that quotes a damaged schema.
            if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in _DAMAGE:
                with suppress(OSError):
                    (self.folder / _FILE).unlink()


def _stored_key(key: str) -> bytes:
    return hashlib.sha256(f"{_version_digest()}{key}".encode()).digest()


def _checksum(key: bytes, pieces: Iterable[bytearray | memoryview]) -> int:
    return reduce(lambda so_far, piece: zlib.crc32(piece, so_far), pieces, zlib.crc32(key))


def _read(database: sqlite3.Connection, key: bytes) -> bytearray | None:
    if (entry := database.execute("SELECT rowid, checksum FROM entries WHERE key = ?", [key]).fetchone()) is None:
        return None
    with database.blobopen("entries", "data", entry[0], readonly=True) as blob:
        data = bytearray(len(blob))
        for start in range(0, len(data), _BYTES_READ_AT_ONCE):
            data[start : start + _BYTES_READ_AT_ONCE] = blob.read(_BYTES_READ_AT_ONCE)
    return data if _checksum(key, [data]) == entry[1] else None


def _write(database: sqlite3.Connection, key: bytes, pieces: list[memoryview], size: int) -> None:
    entry = database.execute("REPLACE INTO entries VALUES (?, ?, zeroblob(?))", [key, _checksum(key, pieces), size])
    with database.blobopen("entries", "data", entry.lastrowid or 0) as blob:
        for piece in pieces:
            blob.write(piece)
    database.execute("REPLACE INTO uses VALUES (?, ?)", [key, time.time_ns()])


def _evict(database: sqlite3.Connection, max_bytes: int) -> None:
    def size() -> int:
        names = ("page_count", "freelist_count", "page_size")
        pages, free, page_size = (database.execute(f"PRAGMA {name}").fetchone()[0] for name in names)
        return (pages - free) * page_size

    while size() > max_bytes and (oldest := database.execute("SELECT key FROM uses ORDER BY time LIMIT 1").fetchone()):
        database.execute("DELETE FROM entries WHERE key = ?", oldest)
        if not database.execute("DELETE FROM uses WHERE key = ?", oldest).rowcount:
            raise sqlite3.DatabaseError("the index lists an entry that the table lacks")


def open_store(max_bytes: int) -> Store | None:
    """The user's cache; None if it is turned off, cannot be made, or could have been written by someone else."""
    if os.environ.get("WEAKLY_CACHE") == "off":
        return None
    try:
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folder = Path(os.environ.get("WEAKLY_CACHE") or Path(home, "weakly")).resolve()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o002):
        return None
    with suppress(OSError):
        for name in filter(_FILE_OF_VERSION_0_1.fullmatch, (path.name for path in folder.iterdir())):
            (folder / name).unlink(missing_ok=True)
    return Store(folder, max_bytes)


class _CacheSetting(NamedTuple):
    store: Store | None
    only_costly_work: bool


# Features and a pretrained model's outputs are made deep inside `fit` and `predict`, which take no cache, and a
# store among a model's parameters would be cloned and saved with it. So a run sets its cache for all that it calls.
_setting: ContextVar[_CacheSetting | None] = ContextVar("cache", default=None)


@contextmanager
def cached_in(store: Store | None, *, only_costly_work: bool = False) -> Iterator[None]:
    """Let the work inside this block reuse results through `store`, or with None reuse nothing."""
    token = _setting.set(_CacheSetting(store, only_costly_work))
    try:
        yield
    finally:
        _setting.reset(token)
        if store:
            store.trim()


def store_in_use() -> Store | None:
    setting = _setting.get()
    return setting.store if setting and not setting.only_costly_work else None


def store_for_costly_work() -> Store | None:
    """A pretrained model's outputs are kept outside a run too, where nothing else is."""
    setting = _setting.get()
    return setting.store if setting else open_store(_DEFAULT_BYTES)


def remembered(inputs: Callable[[], object], work: Callable[[], T], records: Collection[type] = ()) -> T:
    """`work()`, or its result from an earlier run. `inputs()` is data that holds all that it depends on.

    The result must be plain data, which may hold instances of the named tuples and dataclasses in `records`.
    """
    if (store := store_in_use()) is None or (key := digest(inputs())) is None:
        return work()
    if (result := store.get(key, records)) is None:
        store.put(key, result := work(), records)
    return result
