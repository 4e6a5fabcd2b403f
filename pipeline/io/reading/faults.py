"""What had to be mended or left out in many rows, said once with a count."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from labeling_functions._runtime.errors import WeaklyWarning
from pipeline.io.reading.origin import Origin, counted


class Fault(NamedTuple):
    """The count of the `noun` goes into the braces of `message`. One that cannot spoil a score is only a note."""

    noun: str
    message: str
    is_note: bool = False

    def counted(self, count: int) -> str:
        return self.message.format(counted(count, self.noun))


class FaultTally:
    def __init__(self) -> None:
        self._counts = Counter[Fault]()
        self._first_rows: dict[Fault, int] = {}

    def add(self, faults: Iterable[Fault], row: int) -> None:
        for fault in faults:
            self._counts[fault] += 1
            self._first_rows.setdefault(fault, row)

    def drop(self, fault: Fault, *, up_to: int) -> None:
        """Forget a fault of which so few are usual."""
        if self._counts[fault] <= up_to:
            del self._counts[fault]

    def tell(self, origin: Origin) -> None:
        """Of rows counted as the origin counts them."""
        for fault, count in self._counts.items():
            place = origin.where(self._first_rows[fault]).removeprefix(f"{origin.name}, ")
            say = origin.note if fault.is_note else origin.warn
            say(f"{fault.counted(count)} ({'first: ' * (count > 1)}{place})")

    def warn(self, where: Callable[[int], str]) -> None:
        for fault, count in self._counts.items():
            place = where(self._first_rows[fault]) + " and later" * (count > 1)
            warnings.warn(f"{place}: {fault.counted(count)}.", WeaklyWarning, stacklevel=3)
