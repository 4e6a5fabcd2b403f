from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from taggers import LogLinear
from taggers.classifier.objective import CrossEntropy, PenalisedLoss
from taggers.features.matrix import FeatureBlock, FeatureMatrix

TEXTS = ["win a prize now", "claim your prize", "free prizes to win", "see you at lunch", "lunch at noon", "see you"]
LABELS = ["spam"] * 3 + ["ham"] * 3


def numbers(n_classes, n_rows=300):
    return make_classification(n_rows, 8, n_informative=5, n_classes=n_classes, flip_y=0.1, random_state=0)


def word_and_label(text, label):
    return {f"{word} & {label}": 1 for word in text.split()}


@pytest.mark.parametrize(("independent", "lines"), [(False, 1), (True, 1), (False, 3), (True, 3)])
def test_the_gradient_matches_central_differences(independent, lines, gradient_error):
    random = np.random.default_rng(0)
    factored = FeatureBlock(
        sparse.random_array((9 * lines, 4), density=0.5, rng=1).tocsr(), sparse.eye_array(4, 5).tocsr()
    )
    features = FeatureMatrix([FeatureBlock(random.normal(size=(9 * lines, 2))), factored], lines)
    loss = CrossEntropy(features, random.dirichlet([1, 1, 1], 9), random.random(9), independent)
    objective = PenalisedLoss([Partitions.of([loss])], (7, 3 // lines), 0.3)
    vector = random.normal(size=21 // lines + 3)
    assert gradient_error(objective, vector) < 1e-6
    gradient, summed = np.empty((2, len(vector)))
    shards = Partitions.of(loss[rows].compacted() for rows in np.split(np.arange(9), [2, 2]))
    assert replace(objective, losses=[shards])(vector, summed) == pytest.approx(objective(vector, gradient), rel=1e-5)
    np.testing.assert_allclose(summed, gradient, atol=1e-5)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, np.ndarray.tolist])
def test_hard_labels_agree_with_scikit_learn(n_classes, form):
    X, y = numbers(n_classes)
    weights = np.random.default_rng(0).random(len(y))
    theirs = LogisticRegression(C=0.5, tol=1e-10, max_iter=1000).fit(X, y, sample_weight=weights)
    ours = LogLinear(l2=2, tolerance=1e-12).fit(form(X), y, sample_weight=weights)
    np.testing.assert_allclose(ours.predict_proba(form(X)), theirs.predict_proba(X), atol=1e-5)


@pytest.mark.filterwarnings("ignore")  # Releases of scikit-learn differ on how to ask for L1.
def test_l1_agrees_with_scikit_learn():
    X, y = numbers(2)
    theirs = LogisticRegression(C=0.1, penalty="elasticnet", l1_ratio=1, solver="saga", tol=1e-9, max_iter=9999)
    ours = LogLinear(l2=0, l1=10, tolerance=1e-12).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.fit(X, y).predict_proba(X), atol=1e-4)
    assert (ours.weights_ == 0).any()


def test_a_probability_counts_as_weighted_copies_of_the_row():
    X, _ = numbers(3, 60)
    soft = np.random.default_rng(0).dirichlet([1, 1, 1], 60)
    copies = LogisticRegression(C=10, tol=1e-10, max_iter=1000)
    copies.fit(np.repeat(X, 3, axis=0), np.tile([0, 1, 2], 60), sample_weight=soft.ravel())
    ours = LogLinear(tolerance=1e-12).fit(X, soft)
    np.testing.assert_allclose(ours.predict_proba(X), copies.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize("solver", ["sgd", "gradient"])
@pytest.mark.parametrize("l1", [0, 2])
def test_every_solver_nears_the_same_optimum(solver, l1):
    X, y = numbers(3, 100)
    best, other = LogLinear(l1=l1).fit(X, y), LogLinear(l1=l1, solver=solver).fit(X, y)
    assert other.history_[-1] == pytest.approx(best.history_[-1], rel=0.01)
    np.testing.assert_array_equal(other.weights_, clone(other).fit(X, y).weights_)


def test_training_ends_where_no_penalty_bounds_the_weights():
    assert LogLinear(l2=0).fit(TEXTS, LABELS).converged_


@pytest.mark.filterwarnings("ignore:100 of the labels are -1")
def test_unlabelled_rows_are_left_out():
    X, y = numbers(2)
    expected = LogLinear().fit(X[:200], y[:200]).predict_proba(X)
    soft = np.r_[np.eye(2)[y[:200]], np.full((50, 2), np.nan), np.zeros((50, 2))]
    for labels in ([*y[:200], *[None] * 100], np.r_[y[:200], [-1] * 100], soft, [*soft[:200], *[None] * 100]):
        np.testing.assert_allclose(LogLinear().fit(X, labels).predict_proba(X), expected)


def test_a_table_of_probabilities_is_read_by_its_column_names():
    table = pd.DataFrame({"spam": [1, 1, 1, 0, 0, 0], "ham": [0, 0, 0, 1, 1, 1]})
    assert LogLinear(["ham", "spam"]).fit(TEXTS, table).predict(TEXTS).tolist() == LABELS


def test_multi_label_is_one_model_for_each_label():
    X, y = numbers(4)
    labels = [[name for name, bit in (("a", 1), ("b", 2)) if label & bit] for label in y]
    model = LogLinear(multi_label=True, tolerance=1e-12).fit(X, labels)
    alone = LogisticRegression(C=10, tol=1e-10).fit(X, y >= 2)
    np.testing.assert_allclose(model.predict_proba(X)[:, 1], alone.predict_proba(X)[:, 1], atol=1e-5)
    assert {tuple(found) for found in model.predict(X)} == {(), ("a",), ("b",), ("a", "b")}


def test_a_feature_function_of_word_and_label_is_the_ordinary_model():
    labels = ["spam", "spam", "offer", "ham", "ham", "offer"]
    joint = LogLinear(feature_function=word_and_label, tolerance=1e-12).fit(TEXTS, labels)
    dicts = [dict.fromkeys(text.split(), 1) for text in TEXTS]
    plain = LogLinear(tolerance=1e-12).fit(dicts, labels)
    np.testing.assert_allclose(joint.predict_proba(TEXTS), plain.predict_proba(dicts), atol=1e-5)


def test_a_feature_function_shares_weights_between_labels():
    model = LogLinear(["cat", "dog", "eel"], feature_function=lambda text, label: {"named": label in text})
    model.fit(["a cat", "a dog", "cat!", "dog!", "an eel"], ["cat", "dog", "cat", "dog", "eel"])
    assert model.predict(["eels"]).tolist() == ["eel"]
    assert model.strongest_features().feature.tolist() == ["named"]


@pytest.mark.parametrize("function", [None, word_and_label])
def test_a_warm_start_keeps_weights_and_grows_features_and_classes(function):
    model = LogLinear(warm_start=True, feature_function=function).fit(TEXTS, LABELS)
    reached = model.history_[-1]
    assert model.fit(TEXTS[::-1], LABELS[::-1]).history_[0] == pytest.approx(reached)
    texts, labels = ["invoice attached", *TEXTS], ["bill", *LABELS]
    cold = clone(model).fit(texts, labels)
    assert model.fit(texts, labels).history_[0] < cold.history_[0]
    np.testing.assert_allclose(model.predict_proba(texts), cold.predict_proba(texts), atol=1e-3)


def test_the_strongest_features_are_readable():
    strongest = LogLinear().fit(TEXTS, LABELS).strongest_features(3).groupby("class").feature.agg(set)
    assert "prize" in strongest["spam"]
    assert "see" in strongest["ham"]


@pytest.mark.parametrize("options", [{}, {"classes": ["ham", "spam", "other"]}, {"feature_function": word_and_label}])
def test_contributions_add_up_to_the_log_odds(options):
    model = LogLinear(**options).fit(TEXTS, LABELS)
    ham, spam = model.predict_proba(["win a prize at lunch"])[0, :2]
    assert model.explain("win a prize at lunch", "ham", n=None).contribution.sum() == pytest.approx(np.log(ham / spam))


@pytest.mark.parametrize("functions", [{}, {"feature_function": word_and_label}])
def test_saving_and_loading_changes_nothing(tmp_path, functions):
    model = LogLinear(**functions).fit(TEXTS, LABELS)
    model.save(tmp_path / "model")
    loaded = LogLinear.load(tmp_path / "model", **functions)
    np.testing.assert_array_equal(loaded.predict_proba(TEXTS), model.predict_proba(TEXTS))
    assert loaded.strongest_features().equals(model.strongest_features())


@pytest.mark.parametrize(
    ("options", "labels", "message"),
    [
        ({}, LABELS[:5], "6 rows and labels for 5"),
        ({"classes": ["ham", "spam"]}, [None] * 6, "No row has a label"),
        ({}, [None] * 6, "No row has a label"),
        ({}, ["ham"] * 6, "at least two classes"),
        ({"classes": ["ham", "spam"]}, [*LABELS[:5], "spamm"], "row 5.*Did you mean 'spam'"),
        ({}, [[0.5, 0.5]] * 5 + [[0.9, 0.9]], "row 5 has"),
        ({}, [0.2, 0.9] * 3, "fractions"),
        ({"classes": ["a", "b", "c"]}, [[0.5, 0.5]] * 6, "3 classes"),
        ({}, [["a", "b"]] * 6, "multi_label=True"),
        ({"solver": "adam"}, LABELS, "solver must be one of"),
        ({"l2": -1}, LABELS, "l2 must be"),
        ({"feature_function": lambda text, label: 1 / 0}, LABELS, "row 0 with 'ham'.*ZeroDivisionError"),
    ],
)
def test_mistakes_are_named(options, labels, message):
    with pytest.raises(InputError, match=message):
        LogLinear(**options).fit(TEXTS, labels)


def test_bad_weights_and_an_unfitted_model_are_refused():
    with pytest.raises(InputError, match="row 1 has -1"):
        LogLinear().fit(TEXTS, LABELS, sample_weight=[1, -1, 1, 1, 1, 1])
    with pytest.raises(NotFittedError):
        LogLinear().predict(TEXTS)
