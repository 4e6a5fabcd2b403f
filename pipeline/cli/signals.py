"""How the command ends when something else ends it."""

import faulthandler
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from labeling_functions._runtime.exits import exits_raising

_SECONDS_TO_CLEAR_UP = 5


@contextmanager
def ending_in_order() -> Iterator[None]:
    """SIGTERM and SIGHUP clear scratch folders away as Ctrl-C does, and a crash shows where it was."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> NoReturn:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        if hasattr(signal, "alarm"):  # An LF may catch every exception.
            signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(number))
            signal.alarm(_SECONDS_TO_CLEAR_UP)
        raise KeyboardInterrupt

    with ExitStack() as restored, exits_raising():
        with suppress(OSError, ValueError, RuntimeError, AttributeError):  # Not the main thread, or no standard error.
            for number in filter(None, (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP"))):
                if signal.getsignal(number) == signal.SIG_DFL:  # Under nohup it is not.
                    restored.callback(signal.signal, number, signal.signal(number, interrupt))
            if not faulthandler.is_enabled():
                faulthandler.enable(all_threads=False)
                restored.callback(faulthandler.disable)
        try:
            yield
        finally:
            if received:
                sys.exit(128 + received[0])
