"""The row that a Python labeling function sees, and the preprocessors that add to it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, overload

from labeling_functions._runtime.errors import InputError


class NoSuchColumn(KeyError):
    """Its arguments are the column and the row."""


class Row:
    """One row's values, as `row.text` or `row["sent by"]`. It is read-only, because all LFs share it."""

    def __getitem__(self, column: str) -> Any:
        try:
            return vars(self)[column]
        except KeyError:
            raise NoSuchColumn(column, self) from None

    def __contains__(self, column: str) -> bool:
        return column in vars(self)

    def get(self, column: str, default: Any = None) -> Any:
        return vars(self).get(column, default)

    def keys(self) -> Iterable[str]:
        return vars(self).keys()

    def __setattr__(self, column: str, value: object) -> NoReturn:
        raise TypeError("a row is read-only; use a preprocessor to add a value to it")

    def __repr__(self) -> str:
        return f"Row({vars(self)!r})"


def make_rows(columns: Mapping[str, Sequence[object]]) -> list[Row]:
    rows = [Row() for _ in next(iter(columns.values()), ())]
    for name, values in columns.items():
        # Plain attributes need no dict for each row, which makes rows smaller, and quicker both to make and to read.
        put = object.__setattr__ if type(name) is str and not name.startswith("__") else _put_in_dict
        for row, value in zip(rows, values, strict=True):
            put(row, name, value)
    return rows


def _put_in_dict(row: Row, name: str, value: object) -> None:
    vars(row)[name] = value


@dataclass(frozen=True, eq=False)
class Preprocessor:
    """A value worked out from a row, once, for all the LFs that ask for it."""

    function: Callable[[Any], Any]
    name: str
    pre: tuple["Preprocessor", ...] = ()

    def __call__(self, row: Any) -> Any:
        return self.function(row)


def checked_preprocessors(pre: Iterable[Preprocessor]) -> tuple[Preprocessor, ...]:
    steps = (pre,) if isinstance(pre, Preprocessor) else tuple(pre)
    for step in steps:
        if not isinstance(step, Preprocessor):
            raise InputError(f"pre takes functions decorated with @preprocessor; got {step!r}.")
    return steps


@overload
def preprocessor(function: Callable[[Any], Any], /) -> Preprocessor: ...
@overload
def preprocessor(
    *, name: str | None = None, pre: Iterable[Preprocessor] = ()
) -> Callable[[Callable[[Any], Any]], Preprocessor]: ...
def preprocessor(
    function: Callable[[Any], Any] | None = None, /, *, name: str | None = None, pre: Iterable[Preprocessor] = ()
) -> Preprocessor | Callable[[Callable[[Any], Any]], Preprocessor]:
    """Mark a function of a row whose result LFs share. It runs once for each row, however many LFs list it in `pre`.

    Args:
        function: Takes a row, and returns any value.
        name: The row's attribute that holds the result; by default the function's name.
        pre: Other preprocessors, whose results this one reads.

    >>> from weakly import apply, labeling_function, preprocessor
    >>> @preprocessor
    ... def words(row):
    ...     return row.text.split()
    >>> @labeling_function(pre=[words])
    ... def short(row):
    ...     return "ham" if len(row.words) < 3 else None
    >>> apply([short], ["on my way", "ok"], classes=["ham", "spam"]).to_numpy().tolist()
    [[-1], [0]]
    """
    if function is None:
        return partial(preprocessor, name=name, pre=pre)
    return Preprocessor(function, name or function.__name__, checked_preprocessors(pre))
