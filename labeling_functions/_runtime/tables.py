"""Lookup tables that are built once for a whole stream of chunks, and not for each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

_in_use: ContextVar["Tables | None"] = ContextVar("tables", default=None)


class Tables:
    """What `reused` has built. Nothing that it was built from may change while this is kept."""

    def __init__(self) -> None:
        self._built: dict[tuple[int, ...], tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables, ()  # Identities mean nothing in another process.

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)


def reused(build: Callable[..., T], *sources: Any) -> T:
    """`build(*sources)`, or what it gave for these very objects while the same `Tables` were in use."""
    if (tables := _in_use.get()) is None:
        return build(*sources)
    if (key := (id(build), *map(id, sources))) not in tables._built:
        # The objects are kept, so that no others can take their identities.
        tables._built[key] = build(*sources), build, sources
    return tables._built[key][0]
