"""Data as a list of partitions. Data in memory is one partition, on which all of this is a plain call."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from types import MethodType
from typing import Any, Generic, TypeVar

from labeling_functions._runtime.engines import Call, Engine
from labeling_functions._runtime.progress import stage
from labeling_functions._runtime.storage import Held, Stored

T = TypeVar("T")
U = TypeVar("U")
V = TypeVar("V")

# A fit makes many passes, and to add up so small a partition takes no longer than Dask takes to deliver the call.
_MAX_BUNDLED_BYTES = 8_000_000


class Partitions(Generic[T]):
    """Values that each fit in memory, and each a small call that loads it. Functions go to them; results come back.

    A function must be pure, since it may run again after a failure, and it must pickle. Results come in the order of
    the partitions, so a sum does not depend on where they ran. `shared` arguments are sent once to each worker.

    >>> numbers = Partitions.of([[1, 2], [3]])
    >>> sum(numbers.results(sum))
    6
    """

    def __init__(self, engine: Engine, loaders: Iterable[Call[T]], description: str | None = None) -> None:
        self.engine, self.loaders, self._description = engine, list(loaders), description

    @staticmethod
    def of(values: Iterable[U], engine: Engine | None = None) -> "Partitions[U]":
        """Values that are in memory."""
        return Partitions(engine or Engine(), map(Held, values))

    def __len__(self) -> int:
        return len(self.loaders)

    def __getitem__(self, positions: slice | Iterable[int]) -> "Partitions[T]":
        picked = self.loaders[positions] if isinstance(positions, slice) else (self.loaders[at] for at in positions)
        return Partitions(self.engine, picked)

    def showing(self, description: str) -> "Partitions[T]":
        """The same partitions, over which the next pass shows its progress."""
        return Partitions(self.engine, self.loaders, description if len(self) > 1 else None)

    def zip(self, others: "Partitions[U] | Iterable[U]") -> "Partitions[tuple[T, U]]":
        """Each partition beside another's, or beside a small value of its own."""
        loaders: Iterable[Call[U]] = others.loaders if isinstance(others, Partitions) else map(Held, others)
        return Partitions(self.engine, (partial(_both, *pair) for pair in zip(self.loaders, loaders, strict=True)))

    def view(self, function: Callable[..., U], *shared: Any) -> "Partitions[U]":
        """`function(partition, *shared)` of each, worked out whenever it is loaded."""
        is_small = not shared and not isinstance(function, MethodType)
        work = Held((function,)) if is_small else self.engine.share((function, *shared))
        loaders = (partial(_applied, work, load) for load in self.loaders)
        return Partitions(self.engine, loaders, self._description)

    def map(self, function: Callable[..., U], *shared: Any) -> "Partitions[U]":
        """As `view`, but worked out once and kept."""
        return self.view(function, *shared).kept(_nothing)[0]

    def results(self, function: Callable[..., U], *shared: Any) -> Iterator[U]:
        """`function(partition, *shared)` of each, brought here one after another."""
        calls = self.view(function, *shared).loaders
        is_light = all(isinstance(load, Stored) and load.size <= _MAX_BUNDLED_BYTES for load in self.loaders)
        return self.engine.run_bundled(calls) if is_light and self._description is None else self._run(calls)

    def gather(self) -> Iterator[T]:
        """The partitions themselves, brought here one after another."""
        return self._run(self.loaders)

    def kept(self, describe: Callable[[T], U]) -> tuple["Partitions[T]", list[U]]:
        """The partitions worked out and kept, and `describe(partition)` of each."""
        if self.engine.folder is None:
            values = list(self.gather())
            return Partitions.of(values, self.engine), list(map(describe, values))
        files = [Stored[T](self.engine.new_path()) for _ in self.loaders]
        calls = [partial(_keep, load, file, describe) for load, file in zip(self.loaders, files, strict=True)]
        return Partitions(self.engine, files), list(self._run(calls))

    def regroup(
        self, count: int, split: Callable[..., Sequence[U]], join: Callable[[list[U]], V], *shared: Any
    ) -> "Partitions[V]":
        """`count` new partitions: `split(partition, *shared)` gives a piece for each, and `join` unites its pieces."""
        cut = self.view(split, *shared)
        if self.engine.folder is None:
            return Partitions.of(map(list, zip(*cut.gather(), strict=True)), self.engine).map(join)
        # A partition's pieces share a file, or there would be partitions x `count` files.
        files = [Stored[U](self.engine.new_path()) for _ in self.loaders]
        offsets = list(self._run([partial(_keep_each, *pair) for pair in zip(cut.loaders, files, strict=True)]))
        groups = (partial(_pieces, files, [own[at] for own in offsets]) for at in range(count))
        return Partitions(self.engine, groups).map(join)

    def _run(self, calls: Sequence[Call[U]]) -> Iterator[U]:
        if self._description is None:
            yield from self.engine.run(calls)
            return
        with stage(self._description, len(calls)) as advance:
            for result in self.engine.run(calls):
                advance(1)
                yield result


def _applied(work: Call[tuple[Any, ...]], load: Call[object]) -> Any:
    function, *shared = work()
    return function(load(), *shared)


def _keep(load: Call[T], file: Stored[T], describe: Callable[[T], U]) -> U:
    file.write([value := load()])
    return describe(value)


def _keep_each(load: Call[Sequence[T]], file: Stored[T]) -> list[int]:
    return file.write(load())


def _pieces(files: list[Stored[T]], offsets: list[int]) -> list[T]:
    return [file(offset) for file, offset in zip(files, offsets, strict=True)]


def _both(first: Call[T], second: Call[U]) -> tuple[T, U]:
    return first(), second()


def _nothing(value: object) -> None:
    return None
