"""Data that is too large to hold at once, or that lies on other machines: the one interface that models fit from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Parts(ABC, Generic[T]):
    """A sequence of parts, each small enough for memory. Functions go to the parts, and only their results come back.

    A function must be pure, since it may run again after a failure, and it must pickle. Results come in the order of
    the parts, so a sum does not depend on where they ran. `shared` arguments are sent once to each worker.
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def map(self, function: Callable[..., U], *shared: Any) -> "Parts[U]":
        """`function(part, *shared)` of each part, worked out once and kept on disk or on the workers."""

    @abstractmethod
    def results(self, function: Callable[..., U], *shared: Any) -> Iterator[U]:
        """`function(part, *shared)` of each part, brought here one after another."""

    @abstractmethod
    def __getitem__(self, positions: slice) -> "Parts[T]": ...


class ListedParts(Parts[T]):
    """Parts that are all in this process's memory."""

    def __init__(self, parts: Iterable[T]) -> None:
        self._parts = list(parts)

    def __len__(self) -> int:
        return len(self._parts)

    def map(self, function: Callable[..., U], *shared: Any) -> "ListedParts[U]":
        return ListedParts(self.results(function, *shared))

    def results(self, function: Callable[..., U], *shared: Any) -> Iterator[U]:
        return (function(part, *shared) for part in self._parts)

    def __getitem__(self, positions: slice) -> "ListedParts[T]":
        return ListedParts(self._parts[positions])
