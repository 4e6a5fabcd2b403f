"""One version of each file for the length of a run, however often the user saves it meanwhile."""

import hashlib
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from labeling_functions._runtime.errors import InputError

# A larger file is not held in memory. It must stay as it is until it has been copied.
_MAX_HELD_BYTES = 250_000_000


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def state_of(path: Path) -> tuple[int, ...] | None:
    """Changes whenever the file is saved, in place or by renaming. None if there is no regular file."""
    with suppress(OSError, ValueError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
    return None


def saved_meanwhile(path: Path) -> InputError:
    return InputError(f"{path} changed while it was being read, and two versions must not be mixed. Run again.")


@contextmanager
def unchanged(paths: Iterable[Path]) -> Iterator[None]:
    """Raise if one of these files is saved during the block, which also explains any error in reading it."""
    states = {path: state_of(path) for path in paths}

    def check() -> None:
        for path, state in states.items():
            if state_of(path) != state:
                raise saved_meanwhile(path) from None

    try:
        yield
    except Exception:
        check()
        raise
    check()


class Snapshot(os.PathLike[str]):
    """A path with the bytes that it had. A `ByteFile` reads those, and any other reader the file as it is now."""

    def __init__(self, path: Path, *, held: bool = True) -> None:
        self.path, self._name, self._state = path.absolute(), str(path), state_of(path)
        self._content: bytes | None = None
        # Whether these very bytes are known to have been read.
        self.was_read = False
        if held and self._state and self._state[0] <= _MAX_HELD_BYTES:
            with unchanged([path]), suppress(OSError):
                self._state, self._content = state_of(path), path.read_bytes()

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self._name

    @property
    def exists(self) -> bool:
        return self._state is not None

    def content(self) -> bytes | None:
        """None if the bytes are not held."""
        self.was_read = self._content is not None
        return self._content

    def require_current(self) -> None:
        if state_of(self.path) != self._state:
            with suppress(OSError):
                if self._content is not None and self.path.read_bytes() == self._content:
                    return
            raise saved_meanwhile(self.path)

    @cached_property
    def digest(self) -> str:
        if self._content is not None:
            return hashlib.sha256(self._content).hexdigest()
        with unchanged([self.path]):
            self.require_current()
            return sha256(self.path)

    def copy_to(self, target: Path) -> Path:
        target.parent.mkdir(parents=True, exist_ok=True)
        if self._content is not None:
            target.write_bytes(self._content)
            return target
        with unchanged([self.path]):
            self.require_current()
            return shutil.copyfile(self.path, target)


class Snapshots:
    """The snapshots of a config's files, which all its sections share. Each is taken when it is first asked for."""

    def __init__(self) -> None:
        self._taken: dict[Path, Snapshot] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Workers get what was built from the files, so they need none of the bytes."""
        return Snapshots, ()

    def __eq__(self, other: object) -> bool:
        """They are no part of what a config says."""
        return isinstance(other, Snapshots)

    def __iter__(self) -> Iterator[Snapshot]:
        return iter(self._taken.values())

    def of(self, path: Path, *, held: bool = True) -> Snapshot:
        if (key := path.absolute()) in self._taken:
            return self._taken[key]
        snapshot = Snapshot(path, held=held)
        return self._taken.setdefault(key, snapshot) if snapshot.exists else snapshot

    @contextmanager
    def on_disk(self, paths: Iterable[Path]) -> Iterator[None]:
        """For a reader that opens the files itself. They must be as in their snapshots until it has finished."""
        snapshots = list(map(self.of, paths))
        with unchanged(snapshot.path for snapshot in snapshots):
            for snapshot in snapshots:
                snapshot.require_current()
                snapshot.was_read = True
            yield
