"""Values in an engine's folder. A file lasts as long as the object that stands for it in the main process."""

import pickle
import weakref
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import cloudpickle

from labeling_functions.atomic import appearing
from labeling_functions.errors import InputError


class Stored:
    """Call it to load the value."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # A copy that is unpickled on a worker does not pass through here.
        weakref.finalize(self, path.unlink, missing_ok=True)

    def __call__(self) -> Any:
        with self.path.open("rb") as file:
            return pickle.load(file)

    @cached_property
    def size(self) -> int:
        """The bytes of the value that has been written."""
        return self.path.stat().st_size

    def write(self, value: Any) -> None:
        with appearing(self.path, self.path.parent) as scratch, scratch.open("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)


class Shared(Stored):
    """A value that many calls use, so a worker loads it once. The user's functions in it travel with their code."""

    @classmethod
    def of(cls, value: Any, path: Path) -> Self:
        shared = cls(path)
        try:
            pickled = cloudpickle.dumps(value)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise InputError(
                f"The LFs cannot be sent to other processes ({error}). Open files and connections inside the LF, "
                'or set engine.kind = "local" and engine.n_jobs = 1.'
            ) from error
        shared.path.write_bytes(pickled)
        return shared

    def __call__(self) -> Any:
        return _loaded(self.path)


@lru_cache(maxsize=2)
def _loaded(path: Path) -> Any:
    return pickle.loads(path.read_bytes())
