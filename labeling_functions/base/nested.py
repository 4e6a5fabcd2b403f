"""Fields inside a column's cells, named with dots: `meta.source`, or `answers.0` for the first of a list."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

_LISTS = (list, tuple, np.ndarray)


def split_name(name: str, keys: Iterable[object]) -> tuple[str, str] | None:
    """The longest of the keys that `name` starts with, and the rest of the name. A key may have dots of its own."""
    outer = [key for key in keys if isinstance(key, str) and f"{name}.".startswith(f"{key}.")]
    return (key := max(outer, key=len), name[len(key) + 1 :]) if outer else None


def field_in(cell: object, name: str) -> object:
    """The field, or None. Of a list of maps, it is the list of their fields.

    >>> field_in({"meta": {"id": 7}}, "meta.id"), field_in([{"pos": "X"}, {"pos": "Y"}], "pos")
    (7, ['X', 'Y'])
    """
    if not name:
        return cell
    if isinstance(cell, Mapping):
        return field_in(cell[found[0]], found[1]) if (found := split_name(name, cell)) else None
    if not isinstance(cell, _LISTS):
        return None
    first, _, rest = name.partition(".")
    if first.isdecimal():
        return field_in(cell[int(first)], rest) if int(first) < len(cell) else None
    fields = [field_in(member, name) for member in cell]
    return fields if not fields or any(field is not None for field in fields) else None


def with_fields(frame: pd.DataFrame, names: Iterable[str | None]) -> pd.DataFrame:
    """The frame with a column for each of the names that is that of a nested field."""
    for name in names:
        if isinstance(name, str) and name not in frame and (found := split_name(name, frame)):
            fields = [field_in(cell, found[1]) for cell in frame[found[0]]]
            frame = frame.assign(**{name: pd.Series(fields, frame.index, object)})
            frame = frame if any(field is not None for field in fields) else frame.drop(columns=name)
    return frame


def without_field(cell: object, name: str) -> object:
    """A copy of the cell that lacks the field."""
    if isinstance(cell, Mapping) and (found := split_name(name, cell)):
        key, rest = found
        return {**cell, key: without_field(cell[key], rest)} if rest else {k: v for k, v in cell.items() if k != key}
    if not isinstance(cell, _LISTS):
        return cell
    first, _, rest = name.partition(".")
    if not first.isdecimal():
        return [without_field(member, name) for member in cell]
    return [each if at != int(first) else without_field(each, rest) if rest else None for at, each in enumerate(cell)]
