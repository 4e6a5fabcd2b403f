"""The one parallel runner. An engine only says where a call runs, and where its result is kept."""

import atexit
import gc
import math
import os
import re
import secrets
import tempfile
import threading
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing, contextmanager, nullcontext
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from labeling_functions._runtime.cache import cached_in
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.exits import Trail, death_of_worker, exits_raising
from labeling_functions._runtime.lifeline import Lifeline, join
from labeling_functions._runtime.progress import watched_by
from labeling_functions._runtime.storage import Held, Shared

T = TypeVar("T")
Call = Callable[[], T]
TrailedCall = Callable[[Trail | None], T]

# Users' LFs and the warning filters are not safe in threads, so a process takes one call at a time.
_ONE_CALL_AT_A_TIME = threading.RLock()
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_MAX_CALLS_IN_A_TRIP = 5
_IDLE_WORKER_SECONDS = 300
_ONE_THREAD_EACH = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores(n_jobs: int = -1) -> int:
    """A negative `n_jobs` counts back from all that this process may use."""
    if n_jobs == 1:
        return 1
    import joblib  # Slow to import, and a run in one process never needs it.

    return joblib.effective_n_jobs(n_jobs)


class Engine:
    """Runs calls in this process. With a `folder`, partitions are kept there and not in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self._said: set[str] = set()

    def _submit(self, call: TrailedCall[T]) -> Call[T]:
        """Start a call, and return a function that waits for its result."""
        return partial(call, None)

    def _workers(self) -> int:
        return 1

    def close(self) -> None:
        """Stop whatever is still running."""

    def new_path(self) -> Path:
        assert self.folder is not None, "Only an engine with a folder keeps files."
        # An earlier run in this folder may still have objects that delete their files, or values loaded on workers.
        return self.folder / secrets.token_hex(8)

    def share(self, value: T) -> Call[T]:
        """A small call that gives `value` on any worker."""
        return Held(value)

    def run(self, calls: Iterable[Call[T]]) -> Iterator[T]:
        """The results in order. Only a few calls run ahead, so results do not pile up."""
        if type(self) is Engine and self.folder is None:
            yield from (call() for call in calls)
            return
        # A call stays in the queue beside its result, because the files that it reads last only as long as it does.
        begun = ((call, self._submit(partial(_with_warnings, call, self.folder))) for call in calls)
        queue = deque(islice(begun, 3 * self._workers()))
        while queue:
            result, caught = queue[0][1]()
            queue.popleft()
            queue.extend(islice(begun, 1))
            self._repeat(caught)
            yield result

    def run_bundled(self, calls: Sequence[Call[T]]) -> Iterator[T]:
        """As `run`, for quick calls: several go to a worker in one trip, so long as each worker gets some."""
        size = min(math.ceil(len(calls) / self._workers()), _MAX_CALLS_IN_A_TRIP) or 1
        bundles = (partial(_in_turn, calls[start : start + size]) for start in range(0, len(calls), size))
        return chain.from_iterable(self.run(bundles))

    def _repeat(self, caught: list[tuple[str, bool]]) -> None:
        """Give a worker's warnings here, but not again for each partition with other figures."""
        for message, is_ours in caught:
            if (wording := re.sub(r"\d[\d,]*", "", message)) not in self._said:
                self._said.add(wording)
                about = "" if wording == message else " (That is in one partition of the rows; others may add to it.)"
                warnings.warn(message + about, WeaklyWarning if is_ours else UserWarning, stacklevel=2)


class Processes(Engine):
    """Runs calls in several processes of this machine, which serve the next engine too unless this one is closed."""

    def __init__(self, workers: int, folder: Path | None = None) -> None:
        super().__init__(folder)
        self._size, self._name = workers, f"weakly-{secrets.token_hex(8)}"
        self._surroundings = Path.cwd(), os.environ | _ONE_THREAD_EACH

    def run(self, calls: Iterable[Call[T]]) -> Iterator[T]:
        try:
            yield from super().run(calls)
        except BrokenExecutor as error:
            failure = death_of_worker(self._trails(), "Lower n_jobs, or in a config engine.chunk_rows.")
            self.close()
            raise failure from error
        except (Exception, KeyboardInterrupt):
            self.close()
            raise

    def _submit(self, call: TrailedCall[T]) -> Call[T]:
        trail = Trail(self._home() / f"{self._name}.{secrets.token_hex(8)}")
        return _pool(self._size).executor.submit(_in_own_process, call, trail, *self._surroundings).result

    def _home(self) -> Path:
        return self.folder or Path(tempfile.gettempdir())

    def _trails(self) -> list[Path]:
        return list(self._home().glob(f"{self._name}.*"))

    def _workers(self) -> int:
        return self._size

    def share(self, value: T) -> Call[T]:
        return Shared(value, self.folder and self.new_path())

    def close(self) -> None:
        _pool(self._size).executor.shutdown(kill_workers=True)
        _pool.cache_clear()
        for trail in self._trails():
            trail.unlink(missing_ok=True)


def local_engine(n_jobs: int, folder: Path | None = None) -> Engine:
    workers = cores(n_jobs)
    return Engine(folder) if workers == 1 else Processes(workers, folder)


class _Pool:
    def __init__(self, workers: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        lifeline = Lifeline()
        self.executor = ProcessPoolExecutor(
            workers, timeout=_IDLE_WORKER_SECONDS, initializer=join, initargs=(lifeline.group,), env=_ONE_THREAD_EACH
        )
        weakref.finalize(self, _end, self.executor, lifeline)


def _end(executor: Executor, lifeline: Lifeline) -> None:
    executor.shutdown()
    lifeline.cut()


_pool = lru_cache(maxsize=1)(_Pool)
# A pool that is dropped while the interpreter is being torn down complains.
atexit.register(_pool.cache_clear)


def _in_turn(calls: Sequence[Call[T]]) -> list[T]:
    return [call() for call in calls]


def _in_own_process(call: TrailedCall[T], trail: Trail, working_folder: Path, environment: dict[str, str]) -> T:
    """The worker may have served an earlier engine, when LFs had other files and variables to read."""
    os.chdir(working_folder)
    if dict(os.environ) != environment:
        os.environ.clear()
        os.environ.update(environment)
    with exits_raising():
        return call(trail)


def _with_warnings(call: Call[T], folder: Path | None, trail: Trail | None = None) -> tuple[T, list[tuple[str, bool]]]:
    if folder is not None and not folder.is_dir():
        raise InputError(f"A worker cannot see {folder.parent}. Put it and the data on a disk that all workers share.")
    with _ONE_CALL_AT_A_TIME, watched_by(trail), cached_in(None), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WeaklyWarning)
        with _collecting_seldom(), closing(trail) if trail else nullcontext():
            result = call()
    return result, list(dict.fromkeys((str(each.message), isinstance(each.message, WeaklyWarning)) for each in caught))


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A partition makes many small objects and few cycles, which the garbage collector would search again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_BETWEEN_COLLECTIONS), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
