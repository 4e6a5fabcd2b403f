"""Features that the user spells out, in the dicts that sklearn-crfsuite takes."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real

import numpy as np

from generative.chain.targets import where
from labeling_functions._runtime.errors import InputError
from taggers.sequence.features.attributes import Attributes, SparseRows
from taggers.sequence.features.keys import packed

_LISTS = (list, tuple, set, frozenset, np.ndarray)


def _entries(name: str, value: object) -> Iterator[tuple[str, float]]:
    """A string is an attribute, a number weighs one, a list of numbers is a vector, and dicts and lists nest."""
    if isinstance(value, str):
        yield (f"{name}={value}" if name else value), 1.0
    elif isinstance(value, Real | np.bool_) and name:
        yield name, float(value)
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _entries(f"{name}:{key}" if name else str(key), inner)
    elif isinstance(value, _LISTS):
        for position, inner in enumerate(sorted(value, key=str) if isinstance(value, set | frozenset) else value):
            yield from _entries(name if isinstance(inner, str) else f"{name}[{position}]", inner)
    elif value is not None:
        raise TypeError(f"the feature {name!r} is {value!r:.60}, not a string, a number, a list or a dict")


def read_dicts(tokens: Iterable[object], offsets: np.ndarray) -> tuple[SparseRows, Attributes]:
    """A row for each token's dict (or list of strings), and their attributes."""
    numbers: dict[str, int] = {}
    starts, columns, values = array("q", [0]), array("i"), array("f")
    for position, token in enumerate(tokens):
        if not isinstance(token, (Mapping, *_LISTS)):
            raise InputError(f"{where(offsets, position)}: features must be a dict; got {token!r:.60}.")
        try:
            for name, value in _entries("", token):
                if value:
                    columns.append(numbers.setdefault(name, len(numbers)))
                    values.append(value)
        except TypeError as error:
            raise InputError(f"{where(offsets, position)}: {error}.") from error
        starts.append(len(columns))
    rows = SparseRows(np.array(starts, np.int64), np.array(columns, np.int32), np.array(values, np.float32))
    if len(bad := np.flatnonzero(~np.isfinite(rows.values))):
        position, name = int(np.searchsorted(rows.starts, bad[0], "right")) - 1, list(numbers)[rows.columns[bad[0]]]
        raise InputError(f"{where(offsets, position)}: the feature {name!r} is {rows.values[bad[0]]}.")
    if (rows.values == 1).all():
        rows = rows._replace(values=np.empty(0, np.float32))
    return rows, Attributes.named(packed(numbers))
