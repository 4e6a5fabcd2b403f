import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, softmax
from sklearn.base import clone

from generative import LabelModel, MajorityVote
from labeling_functions import AnyOf, InputError, LabelMatrix, Not, Vote
from labeling_functions.matrices.rows.matrix import entries_of

CLASSES = ["a", "b", "c"]
VOTES = [None, None, "a", "b", "c", Not("a"), AnyOf("a", "c"), Not(*CLASSES), Vote("b", 0.3), {"a": 0.2, "c": 0.5}]


@pytest.fixture
def mixed(simulate):
    """Annotators, rules and a copy, on three classes."""
    world = simulate(2000, (0.5, 0.3, 0.2))
    annotators = [world.annotator(accuracy, 0.5) for accuracy in (0.9, 0.7, 0.6)]
    rules = [world.rule(label, 0.3, 0.02) for label in (0, 1, 2, 2)]
    return LabelMatrix(np.column_stack([*annotators, *rules, rules[0]]), CLASSES)


@pytest.mark.parametrize("n_rows", [5000, 120_000])
def test_probabilities_are_near_those_of_the_true_model(simulate, n_rows):
    world, accuracies = simulate(n_rows, (0.5, 0.3, 0.2)), np.array([0.9, 0.8, 0.7, 0.6, 0.5, 0.34])
    votes = np.column_stack([world.annotator(accuracy, 0.7) for accuracy in accuracies])
    weights = np.log(2 * accuracies / (1 - accuracies))
    truth = softmax(np.log([0.5, 0.3, 0.2]) + np.column_stack([(votes == c) @ weights for c in range(3)]), axis=1)
    model = LabelModel().fit(votes)
    assert np.abs(model.predict_proba(votes) - truth).mean() < 0.025
    assert model.accuracies_ == pytest.approx(accuracies, abs=0.03)


def test_one_sided_rules_are_ranked_by_their_precision(simulate):
    world = simulate(10_000)
    rates = [(0.38, 0.02), (0.3, 0.1), (0.2, 0.2)] * 2
    votes = np.column_stack([world.rule(label, *rate) for label in (0, 1) for rate in rates])
    model = LabelModel().fit(votes)
    precise, middling, useless = model.accuracies_.reshape(-1, 3).T
    assert precise.min() > middling.max()
    assert middling.min() > useless.max()
    assert world.accuracy(model, votes) > world.accuracy(MajorityVote(ties="random").fit(votes), votes) + 0.02


def test_many_rules_for_one_class_do_not_swell_it(simulate):
    world = simulate(10_000, (0.7, 0.3))
    votes = np.column_stack(
        [world.annotator(0.8, 0.6), world.annotator(0.7, 0.5), *(world.rule(1, 0.3, 0.03) for _ in range(4))]
    )
    model = LabelModel().fit(votes)
    assert model.class_balance_[1] < 0.5
    assert world.accuracy(model, votes) >= world.accuracy(MajorityVote(ties="random").fit(votes), votes)


def test_a_rule_among_annotators_is_judged_by_them(simulate):
    world = simulate(3000)
    annotators = [world.annotator(0.8, 0.3) for _ in range(15)]
    table = (
        LabelModel().fit(np.column_stack([world.rule(1, 0.2, 0.2), world.rule(1, 0.38, 0.02), *annotators])).summary()
    )
    assert table.kind.tolist() == ["rule"] * 2 + ["rater"] * 15
    assert table.accuracy.iloc[:2].tolist() == pytest.approx([0.5, 0.95], abs=0.17)


def test_rows_that_are_hard_for_everyone_lower_the_confidence(simulate):
    world = simulate(3000)
    accuracy = np.where(world.chance(0.3), 0.5, 0.9)
    votes = np.column_stack([world.annotator(accuracy) for _ in range(15)])
    model = LabelModel().fit(votes)
    alone = sum(model.evidence(np.where(np.arange(15) == lf, 1, -1)[None])[0, 1] for lf in range(15))
    assert model.evidence([[1] * 15])[0, 1] < 0.7 * alone


def test_a_prior_accuracy_counts_until_the_votes_outweigh_it(simulate):
    world = simulate(5000)
    votes = np.column_stack([world.annotator(0.8) for _ in range(4)])
    few, many = (LabelModel(prior_accuracy={"lf0": 0.55}).fit(votes[:n_rows]).accuracies_[0] for n_rows in (10, 5000))
    assert few < 0.7
    assert many == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("multi_label", [False, True])
def test_evidence_and_explanations_add_up_to_the_probabilities(mixed, multi_label):
    model = LabelModel(multi_label=multi_label).fit(mixed)
    row = int(np.argmax((entries_of(mixed).tally(len(mixed.classes)) > 0).all(axis=1)))
    table = model.explain(mixed, row)
    assert table.vote.iloc[1:].to_dict() == mixed.ballots(row)
    sums = table[CLASSES].sum().to_numpy()
    assert (expit(sums) if multi_label else softmax(sums)) == pytest.approx(model.predict_proba(mixed)[row])
    assert table[CLASSES].iloc[1:].sum().to_numpy() == pytest.approx(model.evidence(mixed)[row])
    assert not model.evidence(mixed)[~mixed.covered].any()


@pytest.mark.parametrize("model", [LabelModel(default="a"), LabelModel(multi_label=True), MajorityVote(ties="random")])
def test_a_model_can_be_cloned_saved_and_loaded(mixed, model, tmp_path):
    model.fit(mixed).save(tmp_path / "model")
    for twin in (type(model).load(tmp_path / "model"), clone(model).fit(mixed)):
        assert np.array_equal(twin.predict_proba(mixed), model.predict_proba(mixed))
        assert twin.predict(mixed).tolist() == model.predict(mixed).tolist()


def test_the_order_of_rows_and_lfs_does_not_matter(mixed):
    shuffled = mixed[::-1].with_lfs(mixed.lf_names[::-1])
    expected = LabelModel().fit(mixed).predict_proba(mixed)
    assert LabelModel().fit(shuffled).predict_proba(mixed) == pytest.approx(expected)


def test_an_lf_that_the_fit_never_saw_still_counts(mixed):
    model = LabelModel().fit(mixed)
    assert model.predict(LabelMatrix([["c"], ["b"]], CLASSES, ["newcomer"])).tolist() == ["c", "b"]
    with pytest.raises(InputError, match="8 LF names for 2 columns"):
        model.predict([[0, 1]])


@pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning", "error::RuntimeWarning")
@settings(max_examples=25)
@given(st.lists(st.lists(st.sampled_from(VOTES), min_size=4, max_size=4), max_size=8), st.booleans())
def test_any_votes_give_probabilities(table, multi_label):
    votes = LabelMatrix([[Not(*CLASSES), None, None, None], *table], CLASSES)
    model = LabelModel(multi_label=multi_label).fit(votes)
    probabilities = model.predict_proba(votes)
    assert np.all((probabilities >= 0) & (probabilities <= 1))
    assert multi_label or probabilities.sum(axis=1) == pytest.approx(1)
    assert model.predict_proba(votes[:0]).shape == (0, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"class_balance": [0.5, 0.5]}, "a share for each"),
        ({"class_balance": [0.5, 0.4, 0.4]}, "sum to 1.3"),
        ({"class_balance": {"a": 0.5, "b": 0.3, "cc": 0.2}}, "class_balance: 'cc'"),
        ({"class_balance": [0.5, 0.5, 0]}, "above 0"),
        ({"prior_accuracy": 80}, "below 1; got 80"),
        ({"prior_accuracy": {"lf_1": 0.9}}, "Did you mean 'lf1'"),
    ],
)
def test_bad_options_are_explained(mixed, options, message):
    with pytest.raises(InputError, match=message):
        LabelModel(**options).fit(mixed)


def test_no_votes_at_all_is_an_error():
    with pytest.raises(InputError, match="No LF voted"):
        LabelModel().fit([[-1, -1, -1]])
