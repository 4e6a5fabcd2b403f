"""A number may name a class or be its position, and -1 may be a class or no label."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import weakly
from weakly import InputError, LabelMatrix, LabelModel, LogLinear, WeakClassifier, WeaklyWarning

pytestmark = pytest.mark.filterwarnings("error::labeling_functions.WeaklyWarning")


def column(matrix):
    return [next(iter(matrix.ballots(row).values()), None) for row in range(len(matrix))]


@pytest.mark.parametrize("classes", [[1, 2, 3], [2, 1], [1.0, 2.0], ["1", "2", "3"], [-1, 1, 2]])
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"a": [1, 2, None]}),
        pd.DataFrame({"a": [1, 2, None]}, dtype="Int64"),
        pd.DataFrame({"a": [1, 2, None]}, dtype="category"),
        pd.DataFrame({"a": ["1", "2", None]}),
        np.array([[1], [2], [np.nan]]),
        [[1], [2], [None]],
        [[1], [2], [float("nan")]],
    ],
)
def test_a_table_with_gaps_names_its_classes_and_so_does_a_piece_without_them(table, classes):
    expected = [type(classes[0])(number) for number in (1, 2)]
    assert column(LabelMatrix(table, classes)) == [*expected, None]
    if not isinstance(table, list):
        assert column(LabelMatrix(table[:2], classes)) == expected


@pytest.mark.parametrize("form", [np.array, list, pd.DataFrame, lambda cells: np.array(cells, float)])
def test_integers_stay_positions(form):
    assert column(LabelMatrix(form([[0], [2], [-1]]), [1, 2, 3])) == [1, 3, None]
    assert column(LabelMatrix(form([[0], [1], [-1]]), [1, 0])) == [1, 0, None]


def test_integers_that_look_like_classes_are_not_shifted_in_silence():
    with pytest.warns(WeaklyWarning, match=r"read as positions.*astype\(object\)"):
        assert column(LabelMatrix(np.array([[1], [2]]), [1, 2, 3])) == [2, 3]
    with pytest.warns(WeaklyWarning, match="-1 as no vote"):
        assert column(LabelMatrix(np.array([[-1], [1]]), [-1, 1])) == [None, 1]
    assert column(LabelMatrix(np.array([[-1], [1]]).astype(object), [-1, 1])) == [-1, 1]
    assert column(LabelMatrix(pd.DataFrame({"a": [1, 3]}), [1, 2, 3])) == [1, 3]
    with pytest.raises(InputError, match="integer array holds the positions"):
        LabelMatrix(np.array([[1], [3]]), [1, 2, 3])


def test_true_is_not_the_second_class():
    for table in ([[True], [False], [-1]], [[True], [False], [None]]):
        assert column(LabelMatrix(table, [True, False])) == [True, False, None]


def test_votes_coded_minus_one_and_one():
    assert LabelMatrix.from_triples([1, 2], ["w", "w"], [-1, 1]).classes == [-1, 1]
    assert column(LabelMatrix([[-1], [1], [None]])) == [-1, 1, None]
    assert column(LabelMatrix(pd.DataFrame({"a": [-1, 1, None]}), [-1, 1])) == [-1, 1, None]
    with pytest.warns(WeaklyWarning, match="1 of the votes are -1"):
        LabelMatrix(pd.DataFrame({"a": [-1, 1, None]}))
    with pytest.warns(WeaklyWarning, match="1 of the votes are -1"):
        LabelMatrix.from_triples([1, 2, 3], ["w"] * 3, [-1, 0, 1])


@pytest.mark.parametrize(("coding", "classes"), [([-1, 1], None), ([-2, -1, 1], None), ([-1, 0, 1], [-1, 0, 1])])
def test_minus_one_is_a_class_where_it_can_be(coding, classes):
    y = np.resize(coding, 60)
    X = np.random.default_rng(0).normal(y[:, None])
    model, peer = LogLinear(classes, l2=1, tolerance=1e-12).fit(X, y), LogisticRegression(tol=1e-10).fit(X, y)
    np.testing.assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize("form", [list, np.array, lambda y: pd.Series(y, dtype=float)])
def test_elsewhere_its_rows_are_counted(form):
    y, X, votes = form([-1, 0, 1] * 4), np.arange(12.0)[:, None], LabelMatrix([[0, 1, 1], [0, 0, 1]] * 6)
    for use in (
        lambda: LogLinear().fit(X, y),
        lambda: LogLinear(["ham", "spam"]).fit(X, y),
        lambda: LabelModel().fit(votes, y),
        lambda: WeakClassifier().fit(X, None, gold=y),
        lambda: votes.summary(y),
    ):
        with pytest.warns(WeaklyWarning, match="4 of the labels are -1.*list it in `classes`"):
            use()


def test_gold_coded_minus_one_and_one_in_a_config(tmp_path):
    (tmp_path / "rows.csv").write_text("text,gold\n" + "awful,-1\nlovely,1\nfine,1\n" * 4)

    def labelled(labels, **data):
        rules = [
            {"kind": "keywords", "name": word, "words": [word], "label": name}
            for word, name in zip(["awful", "lovely"], labels, strict=True)
        ]
        config = {"task": "classify", "labels": labels, "lf": rules, "label_model": {"kind": "majority"}}
        finished = weakly.label(
            config | {"data": {"train": tmp_path / "rows.csv", "gold": "gold", **data}}, tmp_path / "run"
        )
        return finished.lfs["correct"].tolist()

    assert labelled(["-1", "1"]) == labelled(["bad", "good"], gold_labels={"-1": "bad"}) == [4, 4]
    assert labelled(["bad", "good"], gold_labels={"-1": ""}) == [0, 4]
    with pytest.warns(WeaklyWarning, match="line 2: 4 rows have -1.*gold_labels"):
        assert labelled(["bad", "good"]) == [0, 4]
    (tmp_path / "rows.csv").write_text("text,gold\n" + "awful,1.0\nlovely,2.0\nfine,\n" * 4)
    assert labelled(["bad", "good"], gold_labels={"1": "bad", "2": "good"}) == [4, 4]
