"""What LFs see of each library's tables."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import weakly
from labeling_functions import InputError

CELLS = {
    "text": ["a prize", "hello", "bye"],
    "note": ["x", None, "z"],
    "count": [2**60 + 1, None, 3],
    "words": [["a", "prize"], [], None],
    "sender": [{"name": "Ann", "tags": ["new"]}, None, {"name": None, "tags": []}],
    "nothing": [None, None, None],
    "read": [True, None, False],
}
ROWS = [dict(zip(CELLS, row, strict=True)) for row in zip(*CELLS.values(), strict=True)]
PLACES = weakly.gazetteer("places", ["New York"], "LOC")


def seen(data):
    rows = []
    weakly.apply([lambda row: rows.append(dict(row))], data, ["a", "b"], spans=False)
    return rows


def test_cells_are_python_values(table):
    assert repr(seen(table(CELLS))) == repr(ROWS)


def test_categories_maps_and_objects():
    kinds = pl.DataFrame({"kind": ["b", None]}, {"kind": pl.Enum(["a", "b"])})
    assert seen(kinds) == seen(kinds.cast(pl.Categorical)) == [{"kind": "b"}, {"kind": None}]
    maps = pa.array([[[("k", 1)]]], pa.list_(pa.map_(pa.string(), pa.int8())))
    assert seen(pa.table({"maps": maps})) == [{"maps": [{"k": 1}]}]
    assert seen(pl.DataFrame({"any": pl.Series([{1}], dtype=pl.Object), "n": [2]})) == [{"any": {1}, "n": 2}]


def test_a_column_is_a_list_of_texts_tokens_or_rows(column):
    assert seen(column(["a", "b"])) == [{"text": "a"}, {"text": "b"}]
    assert seen(column(ROWS)) == ROWS
    spans = weakly.apply([PLACES], column([["hi"], ["in", "New", "York"]]), ["LOC"])
    assert spans.spans(1)["places"][0][:2] == (1, 3)


@pytest.mark.parametrize(
    ("given", "rows"),
    [
        ({"text": "a b"}, 1),
        ({"text": "a b", "tokens": ["a", "b"], "sender": {"name": "Ann"}}, 1),
        ({"tokens": ["a", "b"]}, 1),
        ({"body": "a b", "vector": [0.1, 0.2]}, 1),
        ({"tokens": ["a b", "c"]}, 2),
        ({"tokens": [["a"], ["b"]]}, 2),
        ({"text": ["a", "b"], "source": "web"}, 2),
        ({"text": {0: "a", 1: "b"}}, 2),
        ({"text": pl.Series(["a", "b"]), "vector": np.ones((2, 3))}, 2),
    ],
)
def test_a_dict_is_one_row_or_columns(given, rows):
    assert len(seen(given)) == rows


def of_library(module, name):
    return type(name, (), {"__module__": module, "columns": ["text"], "__iter__": lambda self: iter(["text"])})()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"a", "b"}, "A set has no order"),
        (of_library("pyspark.sql.dataframe", "DataFrame"), r"pyspark DataFrame .* \.toPandas\(\)"),
        (of_library("other.frames", "Sheet"), "other Sheet cannot be used here. Turn it into"),
        ({"train": pd.DataFrame(CELLS)}, "whole table under 'train'"),
        ([pl.DataFrame({"text": ["a"]})], "Each row is a whole DataFrame"),
        ({"text": ["a", "b"], "n": [1]}, "have 1 and 2 rows"),
        ({"body": "a", "tags": ["b", "c"]}, "'tags' could be a column, or a cell"),
        (3, "got 3"),
    ],
)
def test_anything_else_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        seen(given)


@pytest.mark.full
def test_a_dataset_gives_the_rows_that_it_shows():
    import datasets

    whole = datasets.Dataset.from_dict({"text": list("abcdef"), "n": range(6)})
    views = [
        whole.shuffle(seed=1).filter(lambda row: row["n"] % 2),
        whole.sort("n", reverse=True).train_test_split(0.5, seed=1)["test"],
        whole.with_format(columns=["text"]),
        whole.with_transform(lambda rows: {"text": [text.upper() for text in rows["text"]]}),
        whole.to_iterable_dataset().map(lambda row: {"m": [row["n"]]}).skip(2),
    ]
    assert [seen(view) for view in views] == [list(view) for view in views]
    assert seen(whole.with_format("numpy")) == list(whole)
    with pytest.raises(InputError, match=r"A DatasetDict holds the splits \['train', 'test'\]. .* data\['train'\]"):
        seen(whole.train_test_split(0.5))


@pytest.mark.full
@pytest.mark.parametrize("as_stored", [list, tuple, np.array, lambda words: np.array(words, object)])
def test_dask_gives_the_lists_that_it_turned_into_text(as_stored):
    import dask.dataframe as dd

    sentences = [["in", "New", "York"], ["it's", '"New', "York"], ["New", "York", "a\\b"], []]
    frame = pd.DataFrame({"tokens": map(as_stored, sentences), "crowd": [{"w": ["O"] * len(s)} for s in sentences]})
    lfs, cut = [PLACES, weakly.votes("crowd", outside="vote")], dd.from_pandas(frame, 2)
    spans = weakly.apply(lfs, cut, ["LOC"])
    assert spans == weakly.apply(lfs, frame, ["LOC"])
    assert spans.summary()["votes"].tolist()[0] == 2
    with pytest.raises(InputError, match=r"Only `apply` takes a Dask DataFrame. Call its \.compute"):
        weakly.highlight(spans, cut)


def test_tokens_that_are_the_text_of_a_list():
    frame = pd.DataFrame({"tokens": ["['New', 'York']", '["New","York"]', "['New' 'York']", "[ New York ]"]})
    assert weakly.apply([PLACES], frame, ["LOC"]).lengths.tolist() == [2, 2, 2, 4]
    with pytest.raises(InputError, match="convert-string"):
        weakly.apply([PLACES], pd.DataFrame({"tokens": [str(np.array(["a"] * 2000))]}), ["LOC"])
