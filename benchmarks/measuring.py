"""Time and peak memory of a piece of work, and the tables that benchmarks print."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple


class Measured(NamedTuple):
    result: Any
    seconds: float
    peak_megabytes: float


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result of `work`, and its shortest time in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    # On Linux, getrusage would count the parent's memory from before this process started.
    if (status := Path("/proc/self/status")).exists():
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if line.startswith("VmHWM")) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)


def _measured(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Measured:
    return Measured(*timed(lambda: function(*arguments)), peak_megabytes())


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Measured:
    """Call a module-level function in a process of its own, so that the peak memory is its alone."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 1) -> None:
    """Print a Markdown table, a row at a time as they come."""
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        cells = ("" if cell is None else f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
