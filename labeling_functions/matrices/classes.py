"""From the many ways in which people write a class to its position."""

import re
import unicodedata
import warnings
from collections.abc import Hashable, Iterable
from decimal import Decimal
from numbers import Real

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning, suggestion

ABSTAIN = -1
MAX_CLASSES = 10_000

# Leading zeros make a code, not a number: "007" and "7" stay apart.
_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,17})(\.[0-9]{1,18})?")


def spelling_of(value: object) -> str | Decimal:
    """What the spellings of one class share: "Spam " and "spam", or 1, 1.0 and "1"."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    return Decimal(text) if _NUMBER.fullmatch(text) else text


class ClassIndex:
    """The declared classes, and the position of whatever names one of them.

    A whole number is a class's position, and -1 is no class, unless the classes are themselves numbers.

    >>> index = ClassIndex(["ham", "spam"])
    >>> [index.position(value) for value in ("spam", " Spam", 1, -1, None)]
    [1, 1, 1, -1, -1]
    """

    def __init__(self, classes: Iterable[Hashable]) -> None:
        if isinstance(classes, str):
            raise InputError(f"The classes must be a list, not the single string {classes!r}.")
        classes = classes.to_pylist() if hasattr(classes, "to_pylist") else classes  # Arrow wraps each in a scalar.
        self.classes = [name.item() if isinstance(name, np.generic) else name for name in classes]
        if len(self.classes) > MAX_CLASSES:
            raise InputError(f"There are {len(self.classes):,} classes; the limit is {MAX_CLASSES:,}.")
        self._exact: dict[object, int] = {}
        self._by_spelling: dict[str | Decimal, list[int]] = {}
        for position, name in enumerate(self.classes):
            if self._exact.setdefault(name, position) != position:
                raise InputError(f"The class {name!r} is listed twice.")
            self._by_spelling.setdefault(spelling_of(name), []).append(position)
        self.has_numbers = any(isinstance(spelling, Decimal) for spelling in self._by_spelling)

    def __len__(self) -> int:
        return len(self.classes)

    @property
    def has_two_readings(self) -> bool:
        """Whether some number names one class and is the position of another, or of none."""
        numbers = (name if isinstance(name, Real) else spelling_of(name) for name in self.classes)
        return any(not isinstance(number, str) and number != position for position, number in enumerate(numbers))

    def is_named_by(self, value: Hashable) -> bool:
        """Whether `value` spells a class, as its position does not."""
        return value in self._exact or len(self._by_spelling.get(spelling_of(value), ())) == 1

    def drops(self, value: object) -> bool:
        """Whether `value` is a -1 that means no class."""
        return spelling_of(value) == ABSTAIN and self.position(value) == ABSTAIN

    def position(self, value: object) -> int:
        """The position of the class that `value` names, or ABSTAIN for None, NaN, an empty string and -1."""
        if isinstance(value, Hashable) and value in self._exact:
            return self._exact[value]
        if value is None or (isinstance(value, Real) and value != value):
            return ABSTAIN
        spelling = spelling_of(value)
        if len(matches := self._by_spelling.get(spelling, [])) == 1:
            return matches[0]
        if spelling in ("", ABSTAIN):
            return ABSTAIN
        if isinstance(spelling, Decimal) and not self.has_numbers and spelling in range(len(self)):
            return int(spelling)
        shown = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{shown!r:.80} is not one of the classes. {suggestion(value, self.classes)}")


def minus_one_is_a_class(labels: Iterable[object]) -> bool:
    """Whether these distinct labels are a coding that has -1 in it: -1 and 1, or a scale that goes further down."""
    spellings = set(map(spelling_of, labels)) - {""}
    return spellings == {-1, 1} or any(isinstance(each, Decimal) and each < ABSTAIN for each in spellings)


def warn_of_dropped(count: int, what: str = "labels") -> None:
    if count:
        message = f"{count:,} of the {what} are -1, which means none, so they are left out."
        cure = "If -1 is a class, list it in `classes` or give its name instead; if not, write None."
        warnings.warn(f"{message} {cure}", WeaklyWarning, stacklevel=4)
