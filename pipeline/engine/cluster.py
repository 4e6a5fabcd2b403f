"""The engine on a Dask cluster: the one at an address, or else one that it starts on this machine."""

import logging
import math
import os
import secrets
import subprocess
import sys
import time
import warnings
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labeling_functions._runtime.engines import Call, Engine, T, TrailedCall
from labeling_functions._runtime.errors import InputError, WeaklyWarning, import_extra
from labeling_functions._runtime.exits import Trail, death_of_worker
from labeling_functions._runtime.lifeline import Lifeline
from labeling_functions._runtime.storage import Shared

if TYPE_CHECKING:
    from distributed import Client, Future, LocalCluster

_SECONDS_TO_CONNECT = 4
_SECONDS_BETWEEN_POLLS = 0.05
_SECONDS_BETWEEN_LOOKS = 5
_SECONDS_BETWEEN_COUNTS = 1
_SECONDS_TO_STOP = 2
# Long enough for a lost worker to be restarted, or for an adaptive cluster to start its first.
_SECONDS_WITH_NO_WORKER = 120


class Cluster(Engine):
    def __init__(self, folder: Path, address: str | None, local_workers: int) -> None:
        super().__init__(folder)
        self._count, self._counted_at = 0, -math.inf
        self._dask = import_extra("distributed", "dask", 'engine.kind = "dask"')
        with ExitStack() as opened:
            self._client = opened.enter_context(self._connected(address or opened.enter_context(self._scheduler())))
            self._name = f"The Dask scheduler at {self._client.scheduler.address}"
            if address is None:
                self._start_workers(local_workers, opened)
            self._require_same_release()
            self._opened = opened.pop_all()

    def _scheduler(self) -> "LocalCluster":
        return self._dask.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )

    def _start_workers(self, count: int, opened: ExitStack) -> None:
        """By Dask's own command, because the workers that a LocalCluster spawns would run the user's script again."""
        command = [sys.executable, "-P", "-m", "dask", "worker", self._client.scheduler.address, "--no-dashboard"]
        command += [f"--nworkers={count}", "--nthreads=1", "--host=127.0.0.1", f"--local-directory={self.folder}"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        lifeline, quiet = Lifeline(), subprocess.DEVNULL
        process = subprocess.Popen(command, env=environment, stdin=quiet, stderr=quiet, process_group=lifeline.group)
        opened.enter_context(process)
        opened.callback(_stop, process, lifeline)
        while len(self._client.nthreads()) < count:
            if process.poll() is not None:
                raise InputError("The Dask workers did not start. Run `dask worker` to see why.")
            time.sleep(_SECONDS_BETWEEN_POLLS)

    def _connected(self, address: "str | LocalCluster") -> "Client":
        try:
            return self._dask.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, correct "
                "engine.address, or leave it out for a cluster on this machine."
            ) from None

    def _require_same_release(self) -> None:
        ours = version("weakly")
        for worker, theirs in self._client.run(version, "weakly", on_error="return").items():
            if theirs != ours:
                has = "no weakly" if isinstance(theirs, PackageNotFoundError) else f"weakly {theirs}"
                raise InputError(f"The Dask worker at {worker} has {has}. Install weakly {ours} there.")

    def _workers(self) -> int:
        """As they were a moment ago, since to ask takes as long as a small call."""
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self._count, self._counted_at = len(self._ask(self._client.nthreads)), time.monotonic()
        return max(1, self._count)

    def _submit(self, call: TrailedCall[T]) -> Call[T]:
        trail, key = self.new_path(), f"weakly-{secrets.token_hex(16)}"
        return partial(self._result, self._ask(self._client.submit, partial(call, Trail(trail)), key=key), trail)

    def share(self, value: T) -> Call[T]:
        return Shared(value, self.new_path())

    def _ask(self, method: Any, *arguments: Any, **options: Any) -> Any:
        if self._client.status == "running":
            with suppress(OSError):
                return method(*arguments, **options)
        raise self._gone()

    def _gone(self) -> InputError:
        return InputError(f"{self._name} stopped, or cancelled the work. Start it, and run again.")

    def _result(self, future: "Future", trail: Path) -> Any:
        try:
            return self._awaited(future)
        except CancelledError:
            raise self._gone() from None
        except self._dask.KilledWorker:
            raise death_of_worker([trail], "Lower engine.chunk_rows, or give the workers more memory.") from None

    def _awaited(self, future: "Future") -> Any:
        alone_since = None
        while True:
            try:
                return future.result(_SECONDS_BETWEEN_LOOKS)
            except TimeoutError:
                if future.status == "error" and isinstance(future.exception(), TimeoutError):
                    raise
                alone_since = self._check_for_workers(alone_since)

    def _check_for_workers(self, alone_since: float | None) -> float | None:
        """Since when the cluster has had no worker; None if it has one."""
        if self._ask(self._client.nthreads):
            return None
        cure = f"Start some with `dask worker {self._client.scheduler.address}`."
        if alone_since is None:
            warnings.warn(f"{self._name} has no workers, so the run waits. {cure}", WeaklyWarning, stacklevel=2)
            return time.monotonic()
        if time.monotonic() - alone_since > _SECONDS_WITH_NO_WORKER:
            raise InputError(f"{self._name} has had no workers for {_SECONDS_WITH_NO_WORKER} seconds. {cure}")
        return alone_since

    def close(self) -> None:
        self._opened.close()


def _stop(workers: "subprocess.Popen[bytes]", lifeline: Lifeline) -> None:
    """Idle workers clear up and leave when they are asked to. Busy ones are not waited for."""
    try:
        workers.terminate()
        with suppress(subprocess.TimeoutExpired):
            workers.wait(_SECONDS_TO_STOP)
    finally:
        lifeline.cut()
