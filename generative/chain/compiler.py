"""Kernels that are compiled once, kept on disk, and announced while they compile.

numba notices a change only in a kernel's own file. After editing a subroutine, delete the `__pycache__` folders.
"""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import is_jitted

from generative.chain import lanes, scalar_lanes
from labeling_functions._runtime.progress import stage

# Full fastmath would assume that there are no infinities, and -inf is how a score forbids.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def subroutine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It is cached as part of them."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A compiled function that only Python calls. If it fails to compile, it is tried again on scalar lanes.

    That copy is cached under the kernel's own name, so later processes load it and do not fail again.
    """
    compiled = _cached(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments) if compiled.overloads else _announced(compiled, arguments)
        except Exception as error:  # Typing, lowering and LLVM each raise errors of their own.
            if tuple(map(numba.typeof, arguments)) in compiled.signatures:
                raise  # It compiled and ran, and may have changed its arguments.
            plain = _cached(_on_scalar_lanes(function))
            result = _announced(plain, arguments)
            compiled = plain
            lanes.warn_of_fallback(error)
            return result

    return call


def _cached(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**_OPTIONS)(function)


def _announced(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    with event.install_listener("numba:compile", _Announcer(compiled)):
        return compiled(*arguments)


def _on_scalar_lanes(function: Callable[..., Any]) -> FunctionType:
    """A copy of the function, and of the subroutines that it calls, in which the names from `lanes` are scalar."""
    names = dict(function.__globals__)
    for name in names.keys() & function.__code__.co_names:
        if name in scalar_lanes.__all__ and names[name] is getattr(lanes, name):
            names[name] = getattr(scalar_lanes, name)
        elif is_jitted(names[name]):
            names[name] = subroutine(_on_scalar_lanes(names[name].py_func))
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


class _Announcer(event.Listener):
    """numba sends this event only when its cache does not hold the kernel."""

    def __init__(self, compiled: Any) -> None:
        self.compiled, self.stages = compiled, ExitStack()

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is self.compiled:
            self.stages.enter_context(stage("Compiling for this machine (first run only)"))

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self.compiled:
            self.stages.close()
