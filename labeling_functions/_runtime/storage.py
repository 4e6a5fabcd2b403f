"""Where an engine keeps a value: in memory, or in a file that lasts as long as the object that stands for it."""

import pickle
import secrets
import weakref
from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle

from labeling_functions._runtime.atomic import appearing
from labeling_functions._runtime.errors import InputError

T = TypeVar("T")


class Held(Generic[T]):
    """Call it for the value, which is in memory."""

    def __init__(self, value: T) -> None:
        self.value = value

    def __call__(self) -> T:
        return self.value


class Stored(Generic[T]):
    """Call it to load the value. The file is the run's own scratch, which no later process opens."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # A copy that is unpickled on a worker does not pass through here.
        weakref.finalize(self, path.unlink, missing_ok=True)

    def __call__(self, offset: int = 0) -> T:
        with self.path.open("rb") as file:
            file.seek(offset)
            return pickle.load(file)

    @cached_property
    def size(self) -> int:
        """The bytes of the value that has been written."""
        return self.path.stat().st_size

    def write(self, values: Iterable[T]) -> list[int]:
        """Gives the offset of each."""
        offsets = []
        with appearing(self.path, self.path.parent) as scratch, scratch.open("wb") as file:
            for value in values:
                offsets.append(file.tell())
                pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
        return offsets


class Shared(Generic[T]):
    """A value that many calls use, so a worker unpacks it once. The user's functions in it travel with their code."""

    def __init__(self, value: T, path: Path | None) -> None:
        try:
            packed = cloudpickle.dumps(value)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise InputError(
                f"The LFs cannot be sent to other processes ({error}). Open files and connections inside the LF, "
                'or use one process: n_jobs = 1, and in a config engine.kind = "local".'
            ) from error
        # A worker must not take it for an equal value of an earlier call, whose LFs may have read files since.
        self._source, self._token = path or packed, secrets.token_hex(8)
        if path is not None:
            weakref.finalize(self, path.unlink, missing_ok=True)
            path.write_bytes(packed)

    def __call__(self) -> T:
        return _unpacked(self._source, self._token)


@lru_cache(maxsize=4)
def _unpacked(source: Path | bytes, token: str) -> Any:
    return pickle.loads(source.read_bytes() if isinstance(source, Path) else source)
