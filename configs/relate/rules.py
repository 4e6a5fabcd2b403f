"""LFs over a candidate: a text with two mentions in it, `row.head` and `row.tail`."""

from typing import Any

from labeling_functions import labeling_function


@labeling_function
def town_as_adjective(row: Any) -> str | None:
    """As in "Leeds-based Arlow Foods"."""
    return "based_in" if row.tail_type == "LOC" and row.between.strip() == "-based" else None
