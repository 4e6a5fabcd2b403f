"""From the many ways in which people write a class to its position."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from decimal import Decimal
from numbers import Real

import numpy as np

from labeling_functions._runtime.errors import InputError, suggestion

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
        self.classes = [name.item() if isinstance(name, np.generic) else name for name in classes]
        if len(self.classes) > MAX_CLASSES:
            raise InputError(f"There are {len(self.classes):,} classes; the limit is {MAX_CLASSES:,}.")
        self._exact: dict[object, int] = {}
        self._by_spelling: dict[str | Decimal, list[int]] = {}
        for position, name in enumerate(self.classes):
            if self._exact.setdefault(name, position) != position:
                raise InputError(f"The class {name!r} is listed twice.")
            self._by_spelling.setdefault(spelling_of(name), []).append(position)
        self._numbers_are_names = any(isinstance(spelling, Decimal) for spelling in self._by_spelling)

    def __len__(self) -> int:
        return len(self.classes)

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
        if isinstance(spelling, Decimal) and not self._numbers_are_names and spelling in range(len(self)):
            return int(spelling)
        shown = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{shown!r:.80} is not one of the classes. {suggestion(value, self.classes)}")
