"""Zipping, gathering and sharding, against plain slices of the whole."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from generative.partition import gathered, sharded, total, zipped
from labeling_functions import InputError, LabelMatrix, SpanMatrix, TagProbabilities
from labeling_functions._runtime.engines import Engine, Processes
from labeling_functions._runtime.partitions import Partitions

SIZE, CUTS = 11, [0, 3, 3, 4, 11]
TAGS = [["B-X", "I-X", "O", "B-Y"][: 1 + row % 4] for row in range(SIZE)]
OFFSETS = np.cumsum([0, *map(len, TAGS)])
COLUMNS = {
    "list": [f"row {row}" for row in range(SIZE)],
    "frame": pd.DataFrame({"text": list("abcdefghijk"), "number": range(SIZE), "tags": TAGS}),
    "series": pd.Series(list("abcdefghijk")),
    "array": np.arange(2 * SIZE).reshape(SIZE, 2),
    "sparse": sparse.csr_array(np.eye(SIZE)),
    "votes": LabelMatrix(np.random.default_rng(0).integers(-1, 3, (SIZE, 4)), ["a", "b", "c"]),
    "spans": SpanMatrix.from_tags([{"one": tags, "other": tags[:1] * len(tags)} for tags in TAGS]),
    "probabilities": TagProbabilities(["O", "B-X"], np.random.default_rng(0).random((OFFSETS[-1], 2)), OFFSETS),
}


def plain(column):
    """A list with an entry for each row."""
    match column:
        case pd.DataFrame():
            return column.to_dict("records")
        case LabelMatrix():
            return column.to_numpy().tolist()
        case SpanMatrix():
            return [(column.lengths[row], column.spans(row)) for row in range(len(column))]
        case sparse.csr_array():
            return column.toarray().tolist()
    return [np.asarray(row).tolist() for row in column]


def last_digit(partition):
    return partition.rows["number"].to_numpy() % 10


def test_data_in_memory_is_one_partition_and_is_not_copied():
    rows, votes = COLUMNS["list"], COLUMNS["votes"]
    [shard] = sharded(zipped(rows, votes), 1).gather()
    assert (shard.number, len(shard), shard.gold) == (0, SIZE, None)
    assert shard.rows is rows
    assert shard.votes is votes


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("count", [1, 3, 13])
def test_rows_are_dealt_evenly_however_they_were_cut(partitioned, kind, count):
    column, gold = COLUMNS[kind], list(range(SIZE))
    shards = list(sharded(zipped(*partitioned(column, None, gold, at=CUTS)), count).gather())
    assert [(shard.number, type(shard.rows), shard.votes) for shard in shards] == [
        (number, type(column), None) for number in range(count)
    ]
    assert [plain(shard.rows) for shard in shards] == [[plain(column)[row] for row in shard.gold] for shard in shards]
    assert sorted(row for shard in shards for row in shard.gold) == gold
    assert [shard.gold for shard in shards] == [
        shard.gold for shard in sharded(zipped(gold, None, gold), count).gather()
    ]
    assert np.ptp([len(shard) for shard in shards]) <= 1


def test_alternating_classes_reach_every_shard():
    shares = [np.mean(shard.rows) for shard in sharded(zipped([0, 1] * 500, None), 4).gather()]
    assert shares == pytest.approx([0.5] * 4, abs=0.1)


@pytest.mark.parametrize(
    "engine",
    [lambda folder: Engine(), Engine, pytest.param(lambda folder: Processes(2, folder), marks=pytest.mark.full)],
    ids=["memory", "folder", "processes"],
)
def test_equal_keys_meet_on_any_engine(partitioned, engine, tmp_path):
    frame, votes = COLUMNS["frame"], COLUMNS["votes"]
    shards = sharded(zipped(*partitioned(frame, votes, at=CUTS, engine=engine(tmp_path))), 3, last_digit)
    for shard, rows in zip(shards.gather(), [[0, 3, 6, 9, 10], [1, 4, 7], [2, 5, 8]], strict=True):
        pd.testing.assert_frame_equal(shard.rows, frame.iloc[rows].reset_index(drop=True))
        assert shard.votes == votes[rows]


def test_a_partition_may_lack_gold():
    whole = gathered(zipped(Partitions.of([["a"], ["b", "c"]]), None, Partitions.of([None, ["x", None]])))
    assert whole.gold == [None, "x", None]


@pytest.mark.parametrize("gold", [["x", "y"], Partitions.of([["x", "y"]])])
def test_arguments_must_be_cut_alike(gold):
    with pytest.raises(InputError, match="the same partitions"):
        zipped(Partitions.of([["a"], ["b"]]), None, gold)


def test_there_must_be_a_partition():
    with pytest.raises(InputError, match="no rows"):
        zipped(None, Partitions.of([]))


def test_records_add_up_entry_by_entry():
    class Sums(NamedTuple):
        rows: int
        gold: np.ndarray | None

    found = total([Sums(1, None), Sums(2, np.ones(2)), Sums(3, np.ones(2))])
    assert (found.rows, found.gold.tolist()) == (6, [2, 2])
