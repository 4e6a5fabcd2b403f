import pickle

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from labeling_functions import AnyOf, InputError, LabelMatrix, LFError, Not, Vote
from labeling_functions.matrices.rows.matrix import entries_of

CLASSES = ["a", "b", "c"]
VOTES = [None, None, "a", "b", "c", Not("a"), AnyOf("a", "c"), Vote("b", 0.3), {"a": 0.2, "c": 0.5}, ["a", "b"]]
tables = st.lists(st.lists(st.sampled_from(VOTES), min_size=3, max_size=3), min_size=1, max_size=6)


def cells(matrix):
    return [[matrix.ballots(row).get(name) for name in matrix.lf_names] for row in range(len(matrix))]


@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float32])
def test_an_array_comes_back_as_it_went_in(dtype):
    array = np.random.default_rng(0).integers(-1, 3, (9000, 40)).astype(dtype)
    assert np.array_equal(LabelMatrix(array, CLASSES).to_numpy(), array)
    assert LabelMatrix(np.asfortranarray(array), CLASSES) == LabelMatrix(array, CLASSES)


@given(tables)
def test_rows_and_lfs_can_be_taken_apart_and_joined(table):
    matrix = LabelMatrix(table, CLASSES)
    assert cells(matrix) == table
    assert cells(matrix[::-1]) == table[::-1]
    assert cells(matrix[matrix.covered]) == [row for row in table if any(row)]
    assert cells(matrix.with_lfs(["lf2", "new", "lf0"])) == [[row[2], None, row[0]] for row in table]
    assert LabelMatrix.vstack([matrix[:2], matrix[2:].with_lfs(["lf1", "lf2", "lf0"])]) == matrix
    assert LabelMatrix.hstack([matrix.with_lfs(["lf0"]), matrix.with_lfs(["lf1", "lf2"])]) == matrix
    assert LabelMatrix.from_arrow(matrix.to_arrow()) == matrix == pickle.loads(pickle.dumps(matrix))


@pytest.mark.parametrize("table", [[VOTES, VOTES[::-1]], [[None, "c"], [None, None]], [[None]]])
def test_parquet_loses_nothing(table, tmp_path):
    matrix = LabelMatrix(table, CLASSES)
    pq.write_table(matrix.to_arrow(), tmp_path / "votes.parquet")
    assert LabelMatrix.from_arrow(pq.read_table(tmp_path / "votes.parquet")) == matrix


def test_matrices_that_differ_are_unequal():
    assert LabelMatrix([["a"]], CLASSES) != LabelMatrix([[Vote("a", 0.5)]], CLASSES)
    assert LabelMatrix([["a"]], CLASSES) != LabelMatrix([["b"]], CLASSES)
    assert LabelMatrix([["a"]], CLASSES) != LabelMatrix([["a"]], CLASSES, ["other"])


def test_votes_may_come_in_any_order_and_spelling():
    outline = {"n_rows": 3, "lf_names": ["x", "y"], "classes": CLASSES}
    named = LabelMatrix.from_votes([2, 0, 0, 1, 1], [0, 1, 0, 0, 1], [" C", 1, {"a"}, None, -1], **outline)
    assert named.to_numpy().tolist() == [[0, 1], [-1, -1], [2, -1]]
    assert named == LabelMatrix.from_votes([0, 2, 0], [1, 0, 0], np.array([1, 2, 0]), **outline)
    assert not LabelMatrix.from_votes([], [], [], **outline).covered.any()


def test_a_data_frame_gives_its_names():
    matrix = LabelMatrix(pd.DataFrame({"x": ["spam", None], "y": ["ham", "spam"]}))
    assert (matrix.lf_names, matrix.classes) == (["x", "y"], ["ham", "spam"])
    assert matrix.to_numpy().tolist() == [[1, 0], [-1, 1]]


def test_the_tally_divides_votes_among_classes():
    table = [[Not("a")], [AnyOf("a", "c")], [Vote("b", 0.3)], [{"a": 0.2}], [{"a": 0.0, "b": 0.4}], [["a", "b"]]]
    expected = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0, 0.3, 0], [0.2, 0.4, 0.4], [0, 0.4, 0.6], [1, 1, 0]]
    assert entries_of(LabelMatrix(table, CLASSES)).tally(len(CLASSES)) == pytest.approx(np.array(expected))


def test_triples_name_items_sources_and_labels():
    columns = ["q7", "q2", "q7"], [31, 31, 8], [5, 1, 1]
    matrix = LabelMatrix.from_triples(*columns)
    assert (matrix.lf_names, matrix.classes, cells(matrix)) == (["31", "8"], [1, 5], [[5, 1], [1, None]])
    assert cells(LabelMatrix.from_triples(*columns, order=["q1", "q2", "q7"])) == [[None, None], [1, None], [5, 1]]
    with pytest.raises(InputError, match="item 'q7', which order lacks"):
        LabelMatrix.from_triples(*columns, order=["q2"])
    with pytest.raises(InputError, match="Source 'w' on item 'q': it voted twice"):
        LabelMatrix.from_triples(["q", "q"], ["w", "w"], ["a", "b"])
    with pytest.raises(InputError, match="Source 'w' on item 'r': 'bb' is not one of the classes"):
        LabelMatrix.from_triples(["q", "r"], ["w", "w"], ["a", "bb"], classes=CLASSES)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (3, "3 is not the position"),
        (-2, "-2 is not the position"),
        (65536, "65536 is not the position"),
        (0.5, "0.5 is not the position"),
        ("bb", "Did you mean 'b'"),
        (Vote("a", 1.5), "from 0 to 1"),
        ({"a": float("nan")}, "from 0 to 1"),
        ({"a": 0.5, "A": 0.5}, "different class"),
        ([0.0, 1.0, 0.0], "as a dict"),
    ],
)
def test_a_bad_vote_is_named_with_its_lf_and_row(value, cause):
    with pytest.raises(LFError, match=f"'y' failed on row 2: .*{cause}"):
        LabelMatrix([[0, 1], [-1, -1], [0, value]], CLASSES, ["x", "y"])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: LabelMatrix([0, 1]), "a column for each LF"),
        (lambda: LabelMatrix([[0, 1], [0]]), "a cell for each LF"),
        (lambda: LabelMatrix(sparse.eye(2)), "looks like no vote"),
        (lambda: LabelMatrix([[0, 1]], lf_names=["x", "x"]), "Two LFs are called 'x'"),
        (lambda: LabelMatrix([[Not("a")]]), "Give classes"),
        (lambda: LabelMatrix([[Not("a")]], CLASSES).to_numpy(), "cannot hold"),
        (lambda: LabelMatrix([[0, 1]])[0], "ballots"),
        (lambda: LabelMatrix.vstack([LabelMatrix([[0]]), LabelMatrix([[0]], CLASSES)]), "same classes"),
        (lambda: LabelMatrix.from_votes([3], [0], ["a"], n_rows=3, lf_names=["x"], classes=CLASSES), "from 0 to 2"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
