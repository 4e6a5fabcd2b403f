"""The objects that pandas' `to_json` writes in the place of a list of rows."""

from collections.abc import Iterable, Sequence
from typing import Any

from pipeline.io.reading.batches import Cells
from pipeline.io.reading.origin import Origin, folded


def pandas_rows(whole: Cells, origin: Origin) -> list[Cells] | None:
    """The rows of the orient "columns", "split" or "table"; None for any other object."""
    match whole:
        case {"columns": list(names), "data": list(cells)} if set(whole) <= {"columns", "index", "data"}:
            if any(type(row) is not list or len(row) != len(names) for row in cells):
                return None
            rows, index = [dict(zip(map(str, names), row, strict=True)) for row in cells], whole.get("index")
        case {"schema": {"primaryKey": ["index"]}, "data": list(rows)} if all(type(row) is dict for row in rows):
            index = [row.get("index") for row in rows]
        case _ if _are_indexed_columns(whole, origin.expected):
            origin.note("each key is a column")
            index = list(dict.fromkeys(key for column in whole.values() for key in column))
            rows = [{name: column.get(key) for name, column in whole.items()} for key in index]
            if all(key.isdecimal() and len(key) < 19 and key == str(int(key)) for key in index):
                index = list(map(int, index))
        case _:
            return None
    if not isinstance(index, list) or len(index) != len(rows) or index == list(range(len(rows))):
        return rows
    if "id" in map(folded, rows[0]):
        return rows
    origin.note("its index is the id of each row")
    return [{"id": key, **row} for key, row in zip(index, rows, strict=True)]


def _are_indexed_columns(whole: Cells, expected: Iterable[str]) -> bool:
    """Whether it is {"text": {"a": ..., "b": ...}}, and not the same table on its side: {"a": {"text": ...}}."""
    values = list(whole.values())
    if not all(type(value) is dict for value in values):
        return False
    known = {"text", "tokens", *map(folded, expected)}
    outer, inner = (len(known.intersection(map(folded, keys))) for keys in (whole, values[0]))
    if outer != inner or any(value.keys() != values[0].keys() for value in values):
        return outer > inner
    if (is_numbered := all(map(str.isdecimal, values[0]))) or all(map(str.isdecimal, whole)):
        return is_numbered
    across = [[value[key] for value in values] for key in values[0]]
    return _variety([list(value.values()) for value in values]) < _variety(across)


def _variety(groups: Sequence[Sequence[Any]]) -> float:
    """How many kinds of cell a group holds, on average. The cells of a column are alike."""
    kinds = (
        {(type(cell), isinstance(cell, str) and " " in cell) for cell in group if cell is not None} for group in groups
    )
    return sum(map(len, kinds)) / len(groups)
