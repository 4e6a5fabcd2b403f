"""Kernels that are compiled once, kept on disk, and announced while they compile.

numba notices a change only in a kernel's own file. After editing a subroutine, delete the `__pycache__` folders.
"""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numba
from numba.core import event

from labeling_functions._runtime.progress import stage

# Full fastmath would assume that there are no infinities, and -inf is how a score forbids.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def subroutine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It is cached as part of them."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A compiled function that only Python calls."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        compiled = numba.njit(**_OPTIONS)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if compiled.overloads:
            return compiled(*arguments)
        with event.install_listener("numba:compile", _Announcer(compiled)):
            return compiled(*arguments)

    return call


class _Announcer(event.Listener):
    """numba sends this event only when its cache does not hold the kernel."""

    def __init__(self, compiled: Any) -> None:
        self.compiled, self.stages = compiled, ExitStack()

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.compiled:
            self.stages.enter_context(stage("Compiling for this machine (first run only)"))

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.compiled:
            self.stages.close()
