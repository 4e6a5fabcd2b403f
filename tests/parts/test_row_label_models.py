import numpy as np
import pytest

from generative import LabelModel, MajorityVote, SnorkelLabelModel
from generative.partition import Partition
from labeling_functions import InputError, LabelMatrix
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.rows.vote_kinds import AnyOf, Not, Vote


def simulated(n_rows, n_classes=3):
    """Raters, rules and a copy, on rows sorted by class, so that the parts differ in their signals."""
    random = np.random.default_rng(0)
    truth = np.sort(random.integers(n_classes, size=n_rows))
    raters = [np.where(random.random(n_rows) < 0.7, truth, random.integers(n_classes, size=n_rows)) for _ in range(4)]
    rules = [np.where(random.random(n_rows) < 0.4 * (truth == label), label, -1) for label in range(n_classes)]
    votes = np.column_stack([*(np.where(random.random(n_rows) < 0.7, said, -1) for said in raters), *rules, rules[0]])
    return LabelMatrix(votes, list(range(n_classes))), truth.tolist()


def assert_same(in_parts, whole, votes):
    np.testing.assert_allclose(in_parts.predict_proba(votes), whole.predict_proba(votes), atol=1e-8)
    np.testing.assert_allclose(in_parts.weights_, whole.weights_, atol=1e-8)
    assert (in_parts.lf_names_, in_parts.dependent_) == (whole.lf_names_, whole.dependent_)


@pytest.mark.parametrize("n_rows", [900, 120_000])
@pytest.mark.parametrize("options", [{}, {"multi_label": True}, {"default": 0, "prior_accuracy": 0.8}])
def test_the_label_model_equals_its_whole_fit(cut, n_rows, options):
    votes, truth = simulated(n_rows)
    gold = [label if row % 97 == 0 else None for row, label in enumerate(truth)]
    parts = cut(None, votes, gold, at=[0, 7, 300, 300, n_rows // 2])
    assert_same(LabelModel(**options)._fit_parts(parts), LabelModel(**options).fit(votes, gold), votes)


def test_sets_and_confidences_that_only_some_parts_have(cut):
    random = np.random.default_rng(1)
    ballots = ["a", "b", "c", None, AnyOf("b", "c"), Not("b"), Vote("a", 0.6), {"a": 0.2, "c": 0.8}]
    rows, lfs = np.divmod(np.arange(1200), 4)
    values = [ballots[random.integers(4 + row // 60)] for row in rows]
    votes = LabelMatrix.from_votes(rows, lfs, values, n_rows=300, lf_names=list("wxyz"), classes=list("abc"))
    assert_same(LabelModel()._fit_parts(cut(None, votes, at=5)), LabelModel().fit(votes), votes)


def test_lfs_are_united_by_name():
    votes, _ = simulated(600)
    pieces = [votes[:300].with_lfs(votes.lf_names[:5]), votes[300:].with_lfs(votes.lf_names[:1:-1])]
    parts = Partitions.of(Partition(number, None, piece) for number, piece in enumerate(pieces))
    assert_same(LabelModel()._fit_parts(parts), LabelModel().fit(LabelMatrix.vstack(pieces)), votes)
    assert sorted(MajorityVote()._fit_parts(parts).lf_names_) == sorted(votes.lf_names)


def test_what_comes_back_does_not_grow_with_the_rows(cut):
    sizes = []
    for n_rows in (120_000, 480_000):
        LabelModel()._fit_parts(parts := cut(None, simulated(n_rows)[0]))
        sizes.append(sum(map(len, parts.engine.returned)))
    assert sizes[1] < 1.1 * sizes[0]


def test_refusals(cut):
    with pytest.raises(InputError, match="cannot be fitted in parts"):
        SnorkelLabelModel()._fit_parts(cut(None, simulated(20)[0]))
    with pytest.raises(InputError, match="No LF voted"):
        LabelModel()._fit_parts(cut(None, LabelMatrix(np.full((8, 3), -1), ["a", "b"])))
    with pytest.raises(InputError, match="no rows"):
        MajorityVote()._fit_parts(Partitions.of([]))
