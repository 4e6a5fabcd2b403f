"""What the models share when they fit from parts. See docs/fitting-in-parts.md."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from labeling_functions.errors import InputError
from labeling_functions.parts import Parts

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Part:
    """Some rows, their votes and their gold, each as `fit` takes it. No two parts have the same `number`.

    A function that goes to the parts finds by that number what is meant for its own part.
    """

    number: int
    rows: Any
    votes: Any
    gold: Any = None


def total(results: Iterable[T]) -> T:
    """The sum of numbers or arrays, or of named tuples of them, entry by entry. None counts as nothing."""
    return reduce(_added, results)


def _added(one: Any, other: Any) -> Any:
    if one is None or other is None:
        return other if one is None else one
    if isinstance(one, tuple):
        entries = map(_added, one, other)
        return one._make(entries) if hasattr(one, "_make") else tuple(entries)
    return one + other


def outline(parts: Parts[Part]) -> Any:
    """A matrix of no rows, with the classes of the parts' votes and all their LFs."""
    require_parts(parts)
    return reduce(lambda one, other: one.vstack([one, other]), parts.results(_no_rows))


def _no_rows(part: Part) -> Any:
    if not hasattr(part.votes, "lf_names"):
        raise InputError(f"The votes of a part must be a LabelMatrix or a SpanMatrix; got {part.votes!r:.60}.")
    return part.votes[:0]


def require_parts(parts: Parts[Any]) -> None:
    if not len(parts):
        raise InputError("There are no rows to learn from.")


def spread(sizes: Sequence[int], enough: int, fewest: int = 1) -> slice:
    """Evenly spaced parts: at least `fewest`, whose `sizes` add up to `enough`, or all if there are not that many."""
    step = max(min(sum(sizes) // enough, len(sizes) // fewest), 1)
    return slice(max(range(step), key=lambda first: sum(sizes[first::step])), None, step)


def largest(parts: Parts[Part]) -> Parts[Part]:
    """The one part with the most rows."""
    at = int(np.argmax(list(parts.results(_n_rows))))
    return parts[at : at + 1]


def _n_rows(part: Part) -> int:
    return len(part.rows)
