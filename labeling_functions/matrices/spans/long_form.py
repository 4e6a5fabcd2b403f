"""A span matrix as an Arrow table with a row for each vote, and back."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.span_votes import NOT_AN_ENTITY, Kinds
from labeling_functions.matrices.spans.records import READING, VOTE, SpanRecords
from labeling_functions.text.schemes import OUTSIDE

_METADATA = b"weakly.span_matrix"


def to_table(matrix: SpanRecords) -> pa.Table:
    """`label` names what a vote allows, as in "PER" or "PER|ORG"."""
    votes = np.concatenate([matrix.votes, np.zeros(len(matrix.readings), VOTE)])
    whole_row = np.arange(len(votes)) >= len(matrix.votes)
    labels = [*matrix.labels, NOT_AN_ENTITY]
    for field, value in {"label": len(labels) - 1, "confidence": 1.0}.items():
        votes[field][whole_row] = value
    for field in ("row", "lf"):
        votes[field][whole_row] = matrix.readings[field]
    written = [name.replace("\\", "\\\\").replace("|", "\\|") for name in (OUTSIDE, *matrix.classes)]
    names = ["|".join(written[kind] for kind in kinds) for kinds in labels]
    columns = {
        "row": votes["row"],
        "lf": pa.array(matrix.lf_names, pa.string()).take(votes["lf"]),
        "start": pa.array(votes["start"], mask=whole_row),
        "end": pa.array(votes["end"], mask=whole_row),
        "label": pa.array(names).take(votes["label"]),
        "confidence": votes["confidence"],
    }
    about = {
        "lf_names": matrix.lf_names,
        "classes": matrix.classes,
        "lengths": np.diff(matrix.offsets).tolist(),
        "labels": dict(zip(names, labels, strict=True)),
    }
    return pa.table(columns, metadata={_METADATA: json.dumps(about, separators=(",", ":"))})


def from_table(table: pa.Table) -> tuple[np.ndarray, list[Kinds], np.ndarray, dict[str, Any]]:
    """The arguments of the matrix that `to_table` was given."""
    if _METADATA not in (table.schema.metadata or {}):
        raise InputError("This table was not made by SpanMatrix.to_arrow, or has lost its metadata.")
    about = json.loads(table.schema.metadata[_METADATA])
    labels = about.pop("labels")
    known = {"lf": about["lf_names"], "label": list(labels)}
    votes = np.zeros(len(table), VOTE)
    for field in VOTE.names or ():
        column = table[field]
        if field in known:
            column = pc.index_in(column, pa.array(known[field], pa.string()))
            if column.null_count:
                raise InputError(f"The column {field!r} holds a name that the table's metadata does not list.")
        votes[field] = column.fill_null(-1).to_numpy()
    whole_row = votes["start"] < 0
    readings = votes[whole_row][["row", "lf"]].astype(READING)
    return votes[~whole_row], [tuple(kinds) for kinds in labels.values()], readings, about
