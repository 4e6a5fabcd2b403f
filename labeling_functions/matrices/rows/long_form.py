"""Votes as an Arrow table that people can read: a line for each class that a vote names."""

import json
from collections.abc import Hashable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.rows.entries import Entries
from labeling_functions.matrices.vote_kinds import Kind

_KEY = b"weakly.label_matrix"
_KIND_NAMES = [kind.name.lower() for kind in Kind]


def to_table(
    entries: Entries, lf_names: Sequence[str], classes: Sequence[Hashable], failures: dict[str, int]
) -> pa.Table:
    columns = {
        "row": pa.array(entries.rows()),
        "lf": _named(entries.lfs, lf_names),
        "label": _named(entries.labels, _class_names(classes)),
    }
    if entries.kinds is not None:
        columns |= {"kind": _named(entries.kinds, _KIND_NAMES), "weight": pa.array(entries.weights)}
    description = {"n_rows": entries.n_rows, "lf_names": list(lf_names), "classes": list(classes), "failures": failures}
    return pa.table(columns, metadata={_KEY: json.dumps(description)})


def from_table(table: pa.Table) -> tuple[Entries, list[str], list[Hashable], dict[str, int]]:
    if _KEY not in (table.schema.metadata or {}):
        raise InputError("This table was not written by LabelMatrix.to_arrow. Read other votes with from_triples.")
    description = json.loads(table.schema.metadata[_KEY])
    n_rows, lf_names, classes = description["n_rows"], description["lf_names"], description["classes"]
    rows = table["row"].to_numpy()
    if len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n_rows):
        raise InputError(f"The table's row column must hold whole numbers from 0 to {n_rows - 1}.")
    columns = [_positions(table, "lf", lf_names), _positions(table, "label", _class_names(classes))]
    if "kind" in table.column_names:
        columns += [_positions(table, "kind", _KIND_NAMES), table["weight"].to_numpy()]
    return Entries.from_unsorted(n_rows, rows, *columns), lf_names, classes, description["failures"]


def _class_names(classes: Sequence[Hashable]) -> list[str]:
    names = [str(name) for name in classes]
    return names if len(set(names)) == len(names) else [repr(name) for name in classes]


def _named(positions: np.ndarray, names: Sequence[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(positions.astype(np.int32, copy=False), pa.array(names, pa.string()))


def _positions(table: pa.Table, column: str, names: Sequence[str]) -> np.ndarray:
    positions = pc.index_in(table[column], value_set=pa.array(names, pa.string()))
    if positions.null_count:
        raise InputError(f"The table's {column} column holds a name that its metadata does not list.")
    return positions.to_numpy()
