import numpy as np
import pandas as pd
import pytest

from labeling_functions import AnyOf, InputError, LabelMatrix, Not, Vote


def random_votes():
    random = np.random.default_rng(0)
    return np.where(random.random((500, 6)) < 0.3, random.integers(0, 3, (500, 6)), -1), random.integers(0, 3, 500)


def test_precision_coverage_and_recall_each_have_their_own_name():
    votes = LabelMatrix([["spam"]] * 2 + [[None]] * 98, ["ham", "spam"])
    line = votes.summary(["spam"] * 10 + ["ham"] * 90).iloc[0]
    assert (line["classes"], line.votes, line.precision, line.coverage, line.recall) == (["spam"], 2, 1, 0.02, 0.2)


def test_rows_without_gold_are_not_judged():
    table = LabelMatrix([[1, -1], [1, 0], [1, -1], [-1, -1]], ["ham", "spam"]).summary(["spam", None, 0, 1])
    assert table.iloc[0][["correct", "incorrect", "precision", "recall"]].tolist() == [1, 1, 0.5, 0.5]
    assert np.isnan(table.precision.iloc[1])


def test_confident_votes_are_counted_like_plain_ones():
    array, gold = random_votes()
    rich = LabelMatrix([[Vote(vote, 0.9) for vote in row] for row in array.tolist()], range(3))
    pd.testing.assert_frame_equal(rich.summary(gold), LabelMatrix(array).summary(gold))


def test_sets_conflict_only_when_no_class_satisfies_all():
    table = LabelMatrix([[Not("a"), AnyOf("a", "b")], [Not("a"), "a"]], ["a", "b", "c"]).summary(["b", "a"])
    assert table.conflict.tolist() == [0.5, 0.5]
    assert table.precision.tolist() == [0.5, 1]


def test_gold_may_hold_several_classes_or_none():
    table = LabelMatrix([[["a", "b"]], [["a", "b"]], ["a"], ["a"]], ["a", "b"]).summary([["a", "b"], ["a"], [], None])
    assert table.iloc[0][["correct", "incorrect", "recall"]].tolist() == [1, 2, 1]


@pytest.mark.parametrize(("gold", "message"), [(["ham"], "1 labels for 2 rows"), (["ham", "spma"], r"row 1.*'spam'")])
def test_bad_gold_is_explained(gold, message):
    with pytest.raises(InputError, match=message):
        LabelMatrix([[0], [1]], ["ham", "spam"]).summary(gold)


@pytest.mark.full
def test_the_summary_agrees_with_snorkel():
    from snorkel.labeling import LFAnalysis

    array, gold = random_votes()
    ours, theirs = LabelMatrix(array).summary(gold), LFAnalysis(array).lf_summary(gold)
    assert ours["classes"].tolist() == theirs["Polarity"].tolist()
    assert ours[["coverage", "overlap", "conflict", "correct", "incorrect", "precision"]].to_numpy() == pytest.approx(
        theirs[["Coverage", "Overlaps", "Conflicts", "Correct", "Incorrect", "Emp. Acc."]].to_numpy()
    )


def test_failures_are_kept_and_shown():
    votes = LabelMatrix([[0, 1]], lf_names=["x", "y"])
    assert "failures" not in votes.summary()
    votes.failures = {"y": 2}
    assert LabelMatrix.from_arrow(LabelMatrix.vstack([votes, votes]).to_arrow()).summary().failures.tolist() == [0, 4]
