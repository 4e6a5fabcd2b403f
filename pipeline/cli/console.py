"""Standard output for results, standard error for the rest; and users' text that stays text on both."""

import json
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions._runtime.progress import Advance, watched_by

# Control codes, the marks that reverse the direction of text, and halves of surrogate pairs.
_UNSAFE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDTH_WHEN_PIPED = 200
_STYLES = {"Error": "red", "Warning": "yellow", "Note": "cyan"}


def harmless(text: object) -> str:
    """`text` with whatever a terminal would obey written out as an escape, in the form that JSON shares."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", str(text))


def cell(value: object, style: str = "") -> Text:
    """A user's text for a table: on one line, and never read as markup."""
    return Text(harmless(" ".join(str(value).split())), style)


def console(*, stderr: bool = False) -> Console:
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _WIDTH_WHEN_PIPED
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def _headed(heading: str, message: object) -> Text:
    return Text.assemble((f"{heading}: ", _STYLES[heading]), harmless(message))


def tell(heading: str, message: object, *, stderr: bool = True) -> None:
    """Write a line such as "Warning: ..."."""
    console(stderr=stderr).print(_headed(heading, message), soft_wrap=True)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show each warning once, and on a terminal a bar for each stage while it lasts."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    # Standard output is left alone, because results may be flowing into it.
    bars = Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)
    said: set[str] = set()

    @contextmanager
    def watch(description: str, total: int | None) -> Iterator[Advance]:
        if not bars.console.is_terminal:
            if description.startswith("Compiling") and description not in said:
                said.add(description)
                tell("Note", description)
            yield lambda steps: None
            return
        task = bars.add_task(harmless(description), total=total)
        bars.start()
        try:
            yield lambda steps: bars.advance(task, steps)
        finally:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()

    def warn(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            bars.console.print(_headed("Warning", message), soft_wrap=True)

    with warnings.catch_warnings(), watched_by(watch):
        warnings.simplefilter("always", WeaklyWarning)
        warnings.showwarning = warn
        yield


def answer(work: Callable[[], Any], show: Callable[[Any], None] | None) -> None:
    """Do a command's work, and show its result: with `show`, or else as JSON."""
    with showing_progress():
        result = work()
    if show is None:
        print(json.dumps(result, indent=2, default=str))
    else:
        show(result)
