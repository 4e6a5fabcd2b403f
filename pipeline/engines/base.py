"""What all engines share. They differ only in where a call runs."""

import gc
import math
import re
import secrets
import threading
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from labeling_functions.caching.store import cached_in
from labeling_functions.errors import InputError, WeaklyWarning
from labeling_functions.progress import watched_by
from pipeline.engines.storage import Shared

T = TypeVar("T")
Call = Callable[[], T]

# Users' LFs and the warning filters are not safe in threads, so a process takes one call at a time.
_ONE_CALL_AT_A_TIME = threading.RLock()
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_MOST_CALLS_IN_A_TRIP = 5


class Engine(ABC):
    """Runs calls, and keeps what they make in a folder that all its workers see. So a lost worker loses one call."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._said: set[str] = set()

    @abstractmethod
    def _submit(self, call: Call[T]) -> Call[T]:
        """Start a call, and return a function that waits for its result."""

    @abstractmethod
    def _workers(self) -> int: ...

    @abstractmethod
    def close(self) -> None:
        """Stop whatever is still running."""

    def new_path(self) -> Path:
        # An earlier run in this folder may still have objects that delete their files, or values loaded on workers.
        return self.folder / secrets.token_hex(8)

    def share(self, value: T) -> Call[T]:
        """A small call that gives `value` on any worker."""
        return Shared.of(value, self.new_path())

    def run(self, calls: Iterable[Call[T]]) -> Iterator[T]:
        """The results in order. Only a few calls run ahead, so results do not pile up."""
        # A call stays in the queue beside its result, because the files that it reads last only as long as it does.
        begun = ((call, self._submit(partial(_heard, call, self.folder))) for call in calls)
        queue = deque(islice(begun, 3 * self._workers()))
        while queue:
            result, heard = queue[0][1]()
            queue.popleft()
            queue.extend(islice(begun, 1))
            self._repeat(heard)
            yield result

    def run_bundled(self, calls: Sequence[Call[T]]) -> Iterator[T]:
        """As `run`, for quick calls: several go to a worker in one trip, so long as each worker gets some."""
        size = min(math.ceil(len(calls) / self._workers()), _MOST_CALLS_IN_A_TRIP) or 1
        bundles = (partial(_in_turn, calls[start : start + size]) for start in range(0, len(calls), size))
        return chain.from_iterable(self.run(bundles))

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        [result] = self.run([partial(function, *arguments)])
        return result

    def _repeat(self, heard: list[tuple[str, bool]]) -> None:
        """Give a worker's warnings here, but not again for each part with other figures."""
        for message, is_ours in heard:
            if (wording := re.sub(r"\d[\d,]*", "", message)) not in self._said:
                self._said.add(wording)
                about = "" if wording == message else " (That is in one part of the rows; others may add to it.)"
                warnings.warn(message + about, WeaklyWarning if is_ours else UserWarning, stacklevel=2)


def _in_turn(calls: Sequence[Call[T]]) -> list[T]:
    return [call() for call in calls]


def _heard(call: Call[T], folder: Path) -> tuple[T, list[tuple[str, bool]]]:
    """The call's result, and its warnings."""
    if not folder.is_dir():
        raise InputError(f"A worker cannot see {folder.parent}. Put it and the data on a disk that all workers share.")
    with _ONE_CALL_AT_A_TIME, watched_by(None), cached_in(None), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WeaklyWarning)
        with _collecting_seldom():
            result = call()
    return result, list(dict.fromkeys((str(each.message), isinstance(each.message, WeaklyWarning)) for each in caught))


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A part makes many small objects and few cycles, so the garbage collector would search them again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_BETWEEN_COLLECTIONS), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
