"""The engines of one machine."""

from concurrent.futures import BrokenExecutor, Future
from functools import partial
from pathlib import Path

from labeling_functions.errors import InputError
from pipeline.engines.base import Call, Engine, T


class ThisProcess(Engine):
    def _submit(self, call: Call[T]) -> Call[T]:
        return call

    def _workers(self) -> int:
        return 1

    def share(self, value: T) -> Call[T]:
        return lambda: value

    def close(self) -> None:
        pass


class Processes(Engine):
    def __init__(self, folder: Path, workers: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        super().__init__(folder)
        self._size = workers
        one_thread_each = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._pool = ProcessPoolExecutor(workers, env=one_thread_each)

    def _submit(self, call: Call[T]) -> Call[T]:
        return partial(_result, self._pool.submit(call))

    def _workers(self) -> int:
        return self._size

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _result(future: "Future[T]") -> T:
    try:
        return future.result()
    except BrokenExecutor as error:
        raise InputError(
            "A worker process ended without a result, most likely for lack of memory. "
            "Lower engine.n_jobs or engine.chunk_rows."
        ) from error
