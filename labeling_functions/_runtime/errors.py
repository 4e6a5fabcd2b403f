"""The errors and the warning that every stage raises."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause and, where there is one, the cure.

    >>> import weakly
    >>> try:
    ...     weakly.LabelMatrix([[0]], classes="ab")
    ... except weakly.InputError as error:
    ...     print(error)
    The classes must be a list, not the single string 'ab'.
    """


class LFError(InputError):
    """A labeling function raised, or returned something that is not a vote. The arguments are its attributes.

    Args:
        lf: The LF's name.
        row: The position of the row, from 0.
        cause: What went wrong there.

    >>> from weakly import LFError
    >>> print(LFError("short", 3, "the row has no column 'txt'."))
    LF 'short' failed on row 3: the row has no column 'txt'.
    """

    def __init__(self, lf: str, row: int, cause: str) -> None:
        super().__init__(lf, row, cause)
        self.lf, self.row, self.cause = lf, row, cause

    def __str__(self) -> str:
        return f"LF {self.lf!r} failed on row {self.row}: {self.cause}"


class WeaklyWarning(UserWarning):
    """The work went on, but the user should know something about its result.

    >>> import warnings, weakly
    >>> with warnings.catch_warnings(action="ignore", category=weakly.WeaklyWarning):
    ...     weakly.apply([lambda row: 1 / 0], ["text"], ["a", "b"], on_error="count").failures
    {'<lambda>': 1}
    """


class LFWarning(WeaklyWarning):
    """An LF failed on some rows in the tolerant mode, and abstains there."""

    def __init__(self, first: LFError, count: int) -> None:
        super().__init__(first, count)
        self.first, self.count = first, count

    def __str__(self) -> str:
        lf, row, cause = self.first.args
        return f"LF {lf!r} failed on {self.count:,} of the rows and abstains there. Row {row}: {cause}"


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put `subject`, such as a file or an LF, before the message of an InputError from this block."""
    try:
        yield
    except LFError:
        raise
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error


def nearest(name: object, known: Iterable[object]) -> str | None:
    """The known name that `name` most looks like a misspelling of, if any does."""
    by_folded = {str(candidate).casefold(): str(candidate) for candidate in known}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.6)
    return by_folded[close[0]] if close else None


def suggestion(name: object, known: Iterable[object], most: int = 12) -> str:
    """The sentence that follows "unknown name": the nearest known name, or else the choices."""
    known = list(known)
    if (close := nearest(name, known)) is not None:
        return f"Did you mean {close!r}?"
    if not known:
        return "There are none to choose from."
    return f"Choose from {', '.join(map(repr, known[:most]))}{', ...' if len(known) > most else '.'}"


def require_one_of(parameter: str, value: object, allowed: Iterable[object]) -> None:
    """Raise unless `value` is allowed, giving the parameter, what is allowed and what came."""
    allowed = list(allowed)
    if value not in allowed:
        raise InputError(f"{parameter} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import a module that only an extra installs, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise _lacking(extra, purpose) from error


def require_extra(packages: Iterable[str], extra: str, purpose: str) -> None:
    """As `import_extra`, for packages that are slow to import and may not be needed yet."""
    if not all(map(find_spec, packages)):
        raise _lacking(extra, purpose)


def _lacking(extra: str, purpose: str) -> InputError:
    return InputError(f'{purpose} needs the `{extra}` extra. In a clone of weakly, run: pip install ".[{extra}]"')
