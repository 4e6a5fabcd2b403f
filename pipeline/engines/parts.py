"""Parts on an engine. Each is a small call that loads it, wherever it runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from labeling_functions.parts import Parts, T, U
from labeling_functions.progress import stage
from pipeline.engines.base import Call, Engine
from pipeline.engines.storage import Stored

# A fit makes many passes, and to add up so small a part takes no longer than Dask takes to deliver the call.
_BYTES_IN_A_LIGHT_PART = 8_000_000


class EngineParts(Parts[T]):
    def __init__(self, engine: Engine, loaders: Iterable[Call[T]], description: str | None = None) -> None:
        self.engine, self.loaders, self._description = engine, list(loaders), description

    def __len__(self) -> int:
        return len(self.loaders)

    def __getitem__(self, positions: slice) -> "EngineParts[T]":
        return EngineParts(self.engine, self.loaders[positions])

    def picked(self, positions: Iterable[int]) -> "EngineParts[T]":
        return EngineParts(self.engine, (self.loaders[position] for position in positions))

    def showing(self, description: str) -> "EngineParts[T]":
        """The same parts, over which a pass shows its progress."""
        return EngineParts(self.engine, self.loaders, description)

    def beside(self, others: Iterable[Call[U]]) -> "EngineParts[tuple[T, U]]":
        """Each part paired with what another call loads."""
        return EngineParts(self.engine, (partial(_both, *pair) for pair in zip(self.loaders, others, strict=True)))

    def paired(self, values: Iterable[U]) -> "EngineParts[tuple[T, U]]":
        """Each part paired with a small value of its own."""
        return self.beside(partial(_itself, value) for value in values)

    def view(self, function: Callable[..., U], *shared: Any) -> "EngineParts[U]":
        """As `map`, but worked out whenever a part is loaded."""
        arguments = self.engine.share(shared) if shared else tuple
        return EngineParts(self.engine, (partial(_applied, function, load, arguments) for load in self.loaders))

    def map(self, function: Callable[..., U], *shared: Any) -> "EngineParts[U]":
        return self.view(function, *shared).kept(_nothing)[0]

    def results(self, function: Callable[..., U], *shared: Any) -> Iterator[U]:
        calls = self.view(function, *shared).loaders
        is_light = all(isinstance(load, Stored) and load.size <= _BYTES_IN_A_LIGHT_PART for load in self.loaders)
        return self.engine.run_bundled(calls) if is_light and self._description is None else self._run(calls)

    def kept(self, describe: Callable[[T], U]) -> tuple["EngineParts[T]", list[U]]:
        """The parts worked out and stored, and `describe(part)` of each."""
        files = [Stored(self.engine.new_path()) for _ in self.loaders]
        calls = [partial(_keep, load, file, describe) for load, file in zip(self.loaders, files, strict=True)]
        return EngineParts(self.engine, files), list(self._run(calls))

    def _run(self, calls: Sequence[Call[U]]) -> Iterator[U]:
        if self._description is None:
            yield from self.engine.run(calls)
            return
        with stage(self._description, len(calls)) as advance:
            for result in self.engine.run(calls):
                advance(1)
                yield result


def _applied(function: Callable[..., U], load: Call[Any], arguments: Call[tuple[Any, ...]]) -> U:
    return function(load(), *arguments())


def _keep(load: Call[T], file: Stored, describe: Callable[[T], U]) -> U:
    file.write(part := load())
    return describe(part)


def _both(first: Call[T], second: Call[U]) -> tuple[T, U]:
    return first(), second()


def _itself(value: T) -> T:
    return value


def _nothing(part: object) -> None:
    return None
