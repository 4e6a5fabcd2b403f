"""Inputs on which label models are known to go wrong."""

import tracemalloc
import warnings

import numpy as np
import pytest

from generative import LabelModel, MajorityVote
from labeling_functions import AnyOf, LabelMatrix, Not, Vote, WeaklyWarning

few_lfs = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")


@pytest.mark.parametrize("prior", [(0.7, 0.3), (0.9, 0.1), (0.97, 0.03)])
def test_imbalanced_rows_are_labelled_at_least_as_well_as_by_the_vote(simulate, prior):
    world = simulate(10_000, prior)
    votes = np.column_stack([world.annotator(accuracy) for accuracy in (0.85, 0.92, 0.86)])
    model = LabelModel().fit(votes)
    assert world.accuracy(model, votes) >= world.accuracy(MajorityVote().fit(votes), votes)
    assert model.accuracies_ == pytest.approx([0.85, 0.92, 0.86], abs=0.03)
    assert model.class_balance_ == pytest.approx(prior, abs=0.04)
    assert model.dependent_ == []


def test_a_vote_never_lowers_its_own_class(simulate):
    world = simulate(3000)
    together = world.rule(0, 0.3, 0.2)
    others = [world.annotator(0.8, 0.4) for _ in range(8)] + [world.annotator(0.2)]
    model = LabelModel().fit(np.column_stack([together] * 6 + others))
    assert model.predict([[0] * 6 + [-1] * 9]).tolist() == [0]
    for label in (0, 1):
        evidence = model.evidence(np.where(np.eye(15), label, -1))
        assert np.all(evidence[:, label] >= evidence[:, 1 - label])


@pytest.mark.parametrize("uncovered_rows", [0, 100])
def test_five_hundred_identical_lfs_give_finite_probabilities(uncovered_rows):
    votes = np.vstack([np.ones((100, 500), int), np.full((uncovered_rows, 500), -1)])
    with pytest.warns(WeaklyWarning, match="No LF votes for 0"):
        probabilities = LabelModel([0, 1]).fit(votes).predict_proba(votes)
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert np.all(probabilities[:100, 1] > 0.5)


@pytest.mark.parametrize("n_lfs", [1, 2])
@pytest.mark.parametrize(("prior_accuracy", "expected"), [(None, 0.8), (0.95, 0.95), ({"lf0": 0.7}, 0.7)])
def test_one_or_two_lfs_are_followed_at_the_prior_accuracy(simulate, n_lfs, prior_accuracy, expected):
    world = simulate(500, (0.8, 0.2))
    votes = np.column_stack([world.annotator(0.9, 0.7) for _ in range(n_lfs)])
    with pytest.warns(WeaklyWarning, match="cannot be learned") as caught:
        model = LabelModel(prior_accuracy=prior_accuracy).fit(votes)
    assert len(caught) == 1
    alone = np.array([[0, -1], [1, -1]])[:, :n_lfs]
    assert model.predict_proba(alone).diagonal() == pytest.approx(expected)


@pytest.mark.parametrize("prior", [None, [0.95, 0.05]])
def test_a_rare_class_is_still_predicted(simulate, prior):
    world = simulate(10_000, (0.95, 0.05))
    rules = [world.rule(0, 0.3, 0.03) for _ in range(3)] + [world.rule(1, 0.4, 0.002) for _ in range(3)]
    votes = np.column_stack(rules)
    model = LabelModel(class_balance=prior).fit(votes)
    found = model.predict(votes) == 1
    assert world.gold[found].mean() > 0.85
    assert found[world.gold == 1].mean() > 0.7
    assert model.class_balance_ == pytest.approx([0.95, 0.05], abs=1e-9 if prior else 0.06)


def test_a_class_with_no_vote_is_named_and_can_be_the_default():
    array = np.full((100, 3), -1)
    array[:8, 0], array[5:12, 1], array[10:15, 2] = 1, 1, 1
    votes = LabelMatrix(array, ["ham", "spam"])
    with pytest.warns(WeaklyWarning, match="No LF votes for 'ham'.*default='ham'"):
        assert LabelModel().fit(votes).predict(votes).tolist() == ["spam"] * 15 + [None] * 85
    with warnings.catch_warnings(action="error"):
        assert LabelModel(default="ham").fit(votes).predict(votes).tolist() == ["spam"] * 15 + ["ham"] * 85


@pytest.mark.parametrize(("n_lfs", "coverage"), [(3, 0.9), (3, 0.1), (50, 0.5)])
def test_rules_that_never_overlap_still_outweigh_the_default(simulate, n_lfs, coverage):
    world = simulate(3000, (1 - coverage, coverage))
    voted = (world.random.integers(n_lfs, size=(3000, 1)) == np.arange(n_lfs)) & (world.gold[:, None] == 1)
    votes = np.where(voted, 1, -1)
    model = LabelModel(default=0).fit(votes)
    assert np.array_equal(model.predict(votes), world.gold)
    assert model.class_balance_[1] > coverage / 2


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("n_rows", [500, 5000])
def test_copies_count_about_once_and_are_listed(simulate, noise, n_rows):
    world = simulate(n_rows)
    good, poor = [world.annotator(0.85), world.annotator(0.85)], world.annotator(0.6)
    votes = np.column_stack(good + [poor ^ world.chance(noise) for _ in range(5)])
    model, without_copies = LabelModel().fit(votes), LabelModel().fit(votes[:, :3])
    assert model.dependent_ == [["lf2", "lf3", "lf4", "lf5", "lf6"]]
    assert model.summary().group.notna().tolist() == [False] * 2 + [True] * 5
    assert model.weights_[2:].sum() == pytest.approx(without_copies.weights_[2], abs=0.3)
    assert model.predict([[0, 0, 1, 1, 1, 1, 1]]).tolist() == [0]


def test_two_keyword_lfs_that_keep_voting_together_count_about_once(simulate):
    world = simulate(4000)  # Chest X-ray reports, where "no pneumothorax or pleural effusion" sets off both keywords.
    mentioned = world.chance(np.where(world.gold == 1, 0.5, 0.3))
    keywords = [np.where(mentioned & world.chance(0.97), 1, -1) for _ in range(2)]
    array = np.column_stack([*keywords, world.rule(0, 0.5, 0.02), world.rule(1, 0.3, 0.02)])
    names = ["pneumothorax", "effusion", "normal terms", "fracture"]
    model = LabelModel().fit(LabelMatrix(array, ["normal", "abnormal"], names))
    assert model.dependent_ == [["pneumothorax", "effusion"]]
    one, both = model.evidence([[1, -1, -1, -1], [1, 1, -1, -1]])[:, 1]
    assert both == pytest.approx(one, rel=0.15)
    assert model.predict([[1, 1, 0, -1]]).tolist() == ["normal"]


@pytest.mark.full
def test_memory_follows_the_votes(simulate):
    n_rows, n_lfs = 1_000_000, 2000
    world = simulate(n_rows)
    rows = np.tile(np.arange(n_rows), 3)
    lfs = (np.tile(world.random.integers(n_lfs, size=n_rows), 3) + np.repeat([0, 7, 500], n_rows)) % n_lfs
    labels = np.concatenate([world.annotator(0.8) for _ in range(3)])
    tracemalloc.start()
    try:
        votes = LabelMatrix.from_triples(rows, lfs, labels)
        probabilities = LabelModel().fit(votes).predict_proba(votes)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * len(labels)
    assert np.mean(probabilities.argmax(axis=1) == world.gold) > 0.89


@pytest.mark.parametrize("others", ["rules", "annotators", "one"])
def test_a_few_gold_rows_stay_fixed_and_expose_a_bad_lf(simulate, others):
    world = simulate(1000)
    if others == "rules":
        columns = [world.rule(1, 0.15, 0.6), world.rule(0, 0.2, 0.02), world.rule(1, 0.2, 0.02)]
    else:
        columns = [
            world.annotator(0.25),
            *(world.annotator(0.8, 0.1) for _ in range(2 if others == "annotators" else 1)),
        ]
    votes, gold = np.column_stack(columns), [*world.gold[:30], *[None] * 970]
    model = LabelModel().fit(votes, gold)
    assert np.array_equal(model.predict_proba(votes, gold)[:30], np.eye(2)[world.gold[:30]])
    assert model.weights_[0] < 0.15 * model.weights_[1]


@few_lfs
def test_not_a_and_not_b_is_c():
    votes = LabelMatrix([[Not("A"), Not("B")], [Not("A"), None], [AnyOf("A", "B"), Not("B")]], ["A", "B", "C"])
    model = LabelModel(ties="abstain").fit(votes)
    assert model.predict(votes).tolist() == ["C", None, "A"]


def test_lfs_that_only_rule_classes_out_are_weighed_too(simulate):
    world = simulate(3000, [0.25] * 4)
    columns = [
        [Not(c) if voted else None for voted in world.chance(np.where(world.gold == c, 0.02, 0.6))] for c in range(4)
    ]
    columns.append([Not(0) if voted else None for voted in world.chance(0.5)])
    model = LabelModel().fit(LabelMatrix(list(zip(*columns, strict=True)), range(4)))
    assert model.weights_[4] < model.weights_[:4].min()
    assert model.predict(LabelMatrix([[Not(0), Not(1), None, Not(3), None]], range(4))).tolist() == [2]


def test_a_surer_vote_moves_further_and_a_one_hot_is_a_hard_vote(simulate):
    world = simulate(500)
    array = np.column_stack([world.annotator(0.8) for _ in range(3)])
    one_hot = LabelMatrix([[{vote: 1.0, 1 - vote: 0.0} for vote in row] for row in array.tolist()], [0, 1])
    model = LabelModel().fit(array)
    assert LabelModel().fit(one_hot).predict_proba(one_hot) == pytest.approx(model.predict_proba(array))
    for soft in (lambda p: {1: p, 0: 1 - p}, lambda p: {1: p}, lambda p: Vote(1, p)):
        votes = LabelMatrix([[vote, None, None] for vote in (None, soft(0.55), soft(0.99), soft(1.0), 1)], [0, 1])
        abstaining, unsure, sure, certain, hard = model.predict_proba(votes)[:, 1]
        assert abstaining < unsure < sure < certain == hard


@few_lfs
@pytest.mark.parametrize(
    ("options", "labels"), [({}, ["A", None]), ({"ties": "abstain"}, [None, None]), ({"default": "C"}, ["A", "C"])]
)
@pytest.mark.filterwarnings("ignore:No LF votes")
def test_a_tie_and_abstaining_are_told_apart(options, labels):
    votes = LabelMatrix([["A", "B"], [None, None]], ["A", "B", "C"])
    model = LabelModel(**options).fit(votes)
    assert model.predict(votes).tolist() == labels
    assert model.tied(votes).tolist() == [True, False]


def test_with_multi_label_a_text_can_be_both():
    rows = [["sport", "politics", None], ["sport", None, Not("politics")], [None, "politics", None], [None] * 3]
    votes = LabelMatrix([*rows, [["sport", "politics"], None, None]] * 20, ["sport", "politics"])
    model = LabelModel(multi_label=True).fit(votes)
    both = ["sport", "politics"]
    assert model.predict(votes[:5]).tolist() == [both, ["sport"], ["politics"], None, both]
