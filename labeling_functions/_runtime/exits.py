"""Users' code may try to end its process, or crash it. That is an error, which says whose code it was."""

import faulthandler
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, NoReturn

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import Advance, watcher_in_use


class Trail:
    """Watches a call on a worker, and keeps what it is running in a file. The file is left if the worker dies."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: IO[bytes] | None = None

    def __call__(self, description: str, total: int | None) -> AbstractContextManager[Advance]:
        return nullcontext(lambda steps: None)

    def note(self, subject: str) -> None:
        with suppress(OSError):
            if self._file is None:
                self._file = self.path.open("wb", buffering=0)
                faulthandler.enable(self._file, all_threads=False)
            self._file.seek(0)
            self._file.truncate(self._file.write(subject.encode(errors="replace")))

    def close(self) -> None:
        if self._file is not None:
            faulthandler.disable()
            self._file.close()
            self.path.unlink(missing_ok=True)


def death_of_worker(trails: Iterable[Path], cure: str) -> InputError:
    """From the trails of the calls that were under way. That of a crash goes on with Python's report of it."""
    left = []
    for path in trails:
        with suppress(OSError):
            left.append(path.read_text("utf-8", "replace").splitlines())
    for subject, cause, *_ in (lines for lines in left if len(lines) > 1):
        return InputError(f"{subject} crashed its worker process ({cause.rpartition(': ')[2]}). Mend it or remove it.")
    if subjects := " or ".join(sorted({lines[0] for lines in left if lines})):
        return InputError(f"A worker process ended while it ran {subjects}. If that was for lack of memory: {cure}")
    return InputError(f"A worker process ended without a result, most likely for lack of memory. {cure}")


@contextmanager
def running(subject: str) -> Iterator[None]:
    """For code of the user's, such as an LF. Only an interrupt from outside may end the program."""
    with ExitStack() as after:
        if isinstance(trail := watcher_in_use(), Trail):
            trail.note(f"{subject}\n")
            after.callback(trail.note, "")
        try:
            yield
        except (Exception, KeyboardInterrupt):
            raise
        except BaseException as error:
            last = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__][-1]
            place = "" if last.filename.startswith("<") else f" in {last.name} ({last.filename}, line {last.lineno})"
            raise InputError(f"{subject} tried to end the program with {error!r:.80}{place}. Remove that.") from error


@contextmanager
def exits_raising() -> Iterator[None]:
    """In a process that is weakly's own, `os._exit` does as `sys.exit`, so that `running` sees it."""
    at_once, process = os._exit, os.getpid()

    def _exit(status: int) -> NoReturn:
        if os.getpid() != process:  # A fork must end in the usual way.
            at_once(status)
        sys.exit(status)

    os._exit = _exit
    try:
        yield
    finally:
        os._exit = at_once
