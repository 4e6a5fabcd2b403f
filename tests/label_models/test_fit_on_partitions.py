import numpy as np
import pytest

from generative import LabelModel, MajorityVote, SnorkelLabelModel
from generative.rows.estimation import em
from labeling_functions import InputError, LabelMatrix
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.vote_kinds import AnyOf, Not, Vote


def simulated(n_rows, n_classes=3):
    """Annotators, rules and a copy, on rows sorted by class, so that the partitions differ in their outputs."""
    random = np.random.default_rng(0)
    truth = np.sort(random.integers(n_classes, size=n_rows))
    annotators = [
        np.where(random.random(n_rows) < 0.7, truth, random.integers(n_classes, size=n_rows)) for _ in range(4)
    ]
    rules = [np.where(random.random(n_rows) < 0.4 * (truth == label), label, -1) for label in range(n_classes)]
    votes = np.column_stack(
        [*(np.where(random.random(n_rows) < 0.7, said, -1) for said in annotators), *rules, rules[0]]
    )
    return LabelMatrix(votes, list(range(n_classes))), truth.tolist()


def assert_same(model, whole, votes):
    np.testing.assert_allclose(model.predict_proba(votes), whole.predict_proba(votes), atol=1e-8)
    np.testing.assert_allclose(model.weights_, whole.weights_, atol=1e-8)
    assert (model.lf_names_, model.dependent_) == (whole.lf_names_, whole.dependent_)


@pytest.fixture
def small_sample(monkeypatch):
    """A few thousand rows are then fitted as millions are: on a sample, and then by passes over all."""
    monkeypatch.setattr(em, "_VOTES_IN_A_SAMPLE", 4000)


@pytest.mark.usefixtures("small_sample")
@pytest.mark.parametrize("n_rows", [900, 6000])
@pytest.mark.parametrize("options", [{}, {"multi_label": True}, {"default": 0, "prior_accuracy": 0.8}])
def test_the_label_model_equals_its_whole_fit(partitioned, n_rows, options):
    votes, truth = simulated(n_rows)
    gold = [label if row % 97 == 0 else None for row, label in enumerate(truth)]
    model = LabelModel(**options).fit(*partitioned(votes, gold, at=[0, 7, 300, 300, n_rows // 2]))
    assert_same(model, LabelModel(**options).fit(votes, gold), votes)


def test_partitions_of_bare_arrays(partitioned):
    array = simulated(600)[0].to_numpy()
    model = LabelModel([0, 1, 2]).fit(*partitioned(array))
    assert_same(model, LabelModel().fit(array), array)


@pytest.mark.full
def test_snorkel_gathers_the_votes(partitioned):
    votes, _ = simulated(300)
    model, whole = SnorkelLabelModel().fit(*partitioned(votes, at=[0, 100])), SnorkelLabelModel().fit(votes)
    assert np.array_equal(model.predict_proba(votes), whole.predict_proba(votes))


def test_sets_and_confidences_that_only_some_partitions_have(partitioned):
    random = np.random.default_rng(1)
    choices = ["a", "b", "c", None, AnyOf("b", "c"), Not("b"), Vote("a", 0.6), {"a": 0.2, "c": 0.8}]
    rows, lfs = np.divmod(np.arange(1200), 4)
    values = [choices[random.integers(4 + row // 60)] for row in rows]
    votes = LabelMatrix.from_votes(rows, lfs, values, n_rows=300, lf_names=list("wxyz"), classes=list("abc"))
    assert_same(LabelModel().fit(*partitioned(votes, at=5)), LabelModel().fit(votes), votes)


def test_lfs_are_united_by_name():
    votes, _ = simulated(600)
    pieces = [votes[:300].with_lfs(votes.lf_names[:5]), votes[300:].with_lfs(votes.lf_names[:1:-1])]
    assert_same(LabelModel().fit(Partitions.of(pieces)), LabelModel().fit(LabelMatrix.vstack(pieces)), votes)
    assert sorted(MajorityVote().fit(Partitions.of(pieces)).lf_names_) == sorted(votes.lf_names)


@pytest.mark.usefixtures("small_sample")
def test_what_comes_back_does_not_grow_with_the_rows(partitioned):
    sizes = []
    for n_rows in (10_000, 40_000):
        [votes] = partitioned(simulated(n_rows)[0])
        LabelModel().fit(votes)
        sizes.append(sum(map(len, votes.engine.returned)))
    assert sizes[1] < 1.1 * sizes[0]


def test_refusals(partitioned):
    with pytest.raises(InputError, match="No LF voted"):
        LabelModel().fit(*partitioned(LabelMatrix(np.full((8, 3), -1), ["a", "b"])))
    with pytest.raises(InputError, match="several classes"):
        MajorityVote().fit(*partitioned(LabelMatrix([["a"], [["a", "b"]]], ["a", "b"]), at=2))
    with pytest.raises(InputError, match="no rows"):
        MajorityVote().fit(Partitions.of([]))
