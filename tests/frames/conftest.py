import pandas as pd
import polars as pl
import pyarrow as pa
import pytest


class Stream:
    """All that Arrow's interface asks of a table or a column."""

    def __init__(self, data):
        self.data = data

    def __arrow_c_stream__(self, requested_schema=None):
        return self.data.__arrow_c_stream__(requested_schema)


def dataset(columns):
    """A view, whose own table holds the rows in reverse."""
    import datasets

    backwards = datasets.Dataset.from_dict({name: cells[::-1] for name, cells in columns.items()})
    return backwards.select(range(len(backwards) - 1, -1, -1))


TABLES = {
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "reader": lambda columns: pa.table(columns).to_reader(max_chunksize=2),
    "stream": lambda columns: Stream(pa.table(columns)),
    "dict": dict,
    "dataset": dataset,
    "streamed dataset": lambda columns: dataset(columns).to_iterable_dataset(),
}
COLUMNS = {
    "pandas": lambda cells: pd.Series(cells, range(7, 7 + len(cells)), object if None in cells else None),
    "polars": pl.Series,
    "array": pa.array,
    "chunks": lambda cells: pa.chunked_array([pa.array(cells)[:1], pa.array(cells)[1:]]),
    "dataset": lambda cells: dataset({"cells": cells})["cells"],
}
QUICK = ("polars", "reader", "array")


def cases(makers):
    return [
        pytest.param(make, id=name, marks=[pytest.mark.full] * (name not in QUICK)) for name, make in makers.items()
    ]


@pytest.fixture(params=cases(TABLES))
def table(request):
    """Makes one library's table of a dict of columns."""
    return request.param


@pytest.fixture(params=cases(COLUMNS))
def column(request):
    """Makes one library's column of a list."""
    return request.param
