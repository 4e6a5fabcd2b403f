"""How long stages report progress without knowing who, if anyone, is watching."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Watcher = Callable[[str, int | None], AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def stage(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Open a stage of `total` steps. Call what it yields with the number of steps just finished."""
    watcher = _watcher.get()
    return watcher(description, total) if watcher else nullcontext(lambda steps: None)


def watcher_in_use() -> Watcher | None:
    return _watcher.get()


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    """Send the stages opened inside this block to `watcher`; None hides them."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
