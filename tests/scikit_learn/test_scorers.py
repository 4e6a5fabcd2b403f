"""scikit-learn's scorers and meta-estimators, on models whose classes are not in sorted order."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, average_precision_score, brier_score_loss, get_scorer, make_scorer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from weakly import InputError, LabelMatrix, LabelModel, LogLinear, MajorityVote, Not, WeakClassifier, WeaklyWarning

pytestmark = pytest.mark.filterwarnings("ignore:scikit-learn's scorers need sorted")

TWO, THREE = ["spam", "ham"], ["spam", "ham", "offer"]
FOLDS = KFold(2)


def slow(*cases):
    return [pytest.param(case, marks=pytest.mark.full) for case in cases]


def sample(classes, n_rows=120):
    """Numbers, their classes, and the positions that four LFs vote for, which leave some rows uncovered."""
    random = np.random.default_rng(0)
    true = random.integers(len(classes), size=n_rows)
    said = np.where(random.random((n_rows, 4)) < 0.7, true[:, None], random.integers(len(classes), size=(n_rows, 4)))
    votes = np.where(random.random((n_rows, 4)) < 0.5, said, -1)
    return random.normal(2 * np.eye(3)[true]), np.array(classes)[true], votes


def named(votes, classes):
    return np.array([*classes, None], object)[votes]


def scorers(classes):
    names = ["accuracy", "neg_log_loss", "roc_auc_ovr", "roc_auc_ovo", "f1_macro"]
    if len(classes) > 2:
        return {name: name for name in [*names, "top_k_accuracy"]}
    methods = {average_precision_score: ("decision_function", "predict_proba"), brier_score_loss: "predict_proba"}
    return {name: name for name in [*names, "roc_auc"]} | {
        f"{metric.__name__} {label}": make_scorer(metric, response_method=method, pos_label=label)
        for metric, method in methods.items()
        for label in classes
    }


def fitted_on_a_fold(model, X, y, **params):
    folds = [(np.arange(len(y)), np.arange(len(y)))]
    return cross_validate(model, X, y, cv=folds, params=params, return_estimator=True)["estimator"][0]


def scores(model, X, y, **more):
    found = cross_validate(model, X, y, cv=FOLDS, scoring=scorers(sorted(set(y.tolist()))), error_score="raise", **more)
    return {name: values.mean() for name, values in found.items() if name.startswith("test_")}


def exact(classes):
    return LogLinear(classes, l2=1, tolerance=1e-13)


PEER = LogisticRegression(tol=1e-10)


@pytest.mark.parametrize("classes", [TWO, *slow(THREE, [1, 0], [1, -1], [3, 1, 2])])
@pytest.mark.parametrize("inside", [lambda model: model, lambda model: make_pipeline(StandardScaler(), model)])
def test_scores_and_predictions_are_those_of_logistic_regression(classes, inside):
    X, y, _ = sample(classes)
    ours, theirs = inside(exact(classes)), inside(PEER)
    assert scores(ours, X, y) == pytest.approx(scores(theirs, X, y), abs=1e-4)
    found, expected = (cross_val_predict(model, X, y, cv=FOLDS, method="predict_proba") for model in (ours, theirs))
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("classes", [TWO, *slow(THREE, [1, -1])])
@pytest.mark.parametrize("ensemble", [True, False])
def test_so_is_a_calibration(classes, ensemble):
    X, y, _ = sample(classes)
    ours, theirs = (CalibratedClassifierCV(each, cv=2, ensemble=ensemble).fit(X, y) for each in (exact(classes), PEER))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-3)


def test_a_search_picks_the_same_penalty_and_keeps_the_given_columns():
    X, y, _ = sample(TWO)
    options = {"scoring": "neg_log_loss", "cv": FOLDS}
    with pytest.warns(WeaklyWarning, match=r"have the columns \['ham', 'spam'\]"):
        ours = GridSearchCV(exact(TWO), {"l2": [100, 1]}, **options).fit(X, y)
    theirs = GridSearchCV(PEER, {"C": [0.01, 1]}, **options).fit(X, y)
    assert (ours.best_params_, ours.best_estimator_.classes) == ({"l2": 1}, TWO)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X)[:, ::-1], atol=1e-4)
    with pytest.raises(InputError, match="sorted order"):
        get_scorer("roc_auc")(ours, X, y)
    nested = [cross_val_score(search, X, y, **options) for search in (ours, theirs)]
    np.testing.assert_allclose(*nested, atol=1e-4)


def test_a_clone_keeps_the_given_order():
    X, y, _ = sample(TWO)
    positions = (y == "ham").astype(int)
    for labels in (y, positions, positions * 1.0, np.eye(2)[positions], [None, *y[1:]]):
        copy = clone(exact(TWO)).fit(X, labels)
        assert copy.classes_.tolist() == TWO
        assert copy.score(X, y) > 0.85
    found, expected = (cross_val_score(model, X, positions * 1.0, scoring="roc_auc") for model in (exact(TWO), PEER))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("classes", [TWO, *slow(THREE)])
@pytest.mark.parametrize("kind", [LogLinear, WeakClassifier, LabelModel, MajorityVote])
def test_a_model_fitted_by_hand_keeps_its_columns_and_refuses_the_scorers(classes, kind):
    X, y, votes = sample(classes)
    votes = LabelMatrix(votes, classes)
    X, model = {LogLinear: (X, exact(classes)), WeakClassifier: (X, WeakClassifier())}.get(kind, (votes, kind()))
    model = pickle.loads(pickle.dumps(model.fit(X, votes if kind is WeakClassifier else y)))
    assert list(model.classes_) == classes
    assert model.predict_proba(X)[y == "spam", 0].mean() > 0.5 > model.predict_proba(X)[y == "ham", 0].mean()
    for scored in (model, FrozenEstimator(model)):
        for name in ("neg_log_loss", "roc_auc", "roc_auc_ovr", "top_k_accuracy", "neg_brier_score"):
            with pytest.raises(ValueError, match="sorted order, so their scores would be wrong"):
                get_scorer(name)(scored, X, y)


def test_so_does_a_pipeline():
    X, y, _ = sample(TWO)
    steps = make_pipeline(StandardScaler(), exact(TWO)).fit(X, y)
    with pytest.raises(InputError, match="sorted order"):
        get_scorer("roc_auc")(steps, X, y)
    with pytest.raises(InputError, match="sorted order"):
        get_scorer("neg_log_loss")(steps, X, y)
    assert get_scorer("accuracy")(steps, X, y) > 0.85


@pytest.mark.parametrize("classes", [TWO, *slow(THREE)])
@pytest.mark.parametrize("kind", [LabelModel, MajorityVote])
def test_a_label_model_scores_as_it_does_with_sorted_classes(classes, kind):
    _, y, votes = sample(classes)
    expected = scores(kind(), LabelMatrix(named(votes, classes), sorted(classes)), y)
    assert expected["test_roc_auc_ovr"] > 0.8
    assert scores(kind(), LabelMatrix(votes, classes), y) == pytest.approx(expected)
    assert scores(kind(classes), votes, y) == pytest.approx(expected)


def test_its_copy_still_reads_positions_in_the_given_order_and_is_saved_so(tmp_path):
    _, y, votes = sample(THREE)
    rich = named(votes, THREE)
    rich[::7, 0] = Not("spam", "ham")
    fitted_on_a_fold(LabelModel(THREE, class_balance=[0.5, 0.3, 0.2], default=0), rich, y).save(tmp_path / "model")
    copy = LabelModel.load(tmp_path / "model")
    same = LabelModel(sorted(THREE), class_balance=[0.3, 0.2, 0.5], default="spam").fit(rich, y)
    np.testing.assert_allclose(copy.predict_proba(rich), same.predict_proba(rich))
    np.testing.assert_allclose(copy.predict_proba(votes), same.predict_proba(named(votes, THREE)))


def test_numbers_in_place_of_y_are_refused_where_they_could_mean_two_things():
    X, y, votes = sample(TWO)
    with pytest.raises(InputError, match="could be positions"):
        cross_val_predict(LabelModel(TWO), votes, y, method="predict_proba")
    with pytest.raises(InputError, match="could be positions"):
        cross_val_predict(WeakClassifier(), X, y, method="predict_proba", params={"votes": LabelMatrix(votes, TWO)})
    in_order = LabelMatrix(named(votes, TWO))
    assert cross_val_predict(LabelModel(), in_order, y, method="predict_proba")[y == "spam", 1].mean() > 0.7
    calibrated = CalibratedClassifierCV(LabelModel(TWO), cv=2).fit(LabelMatrix(votes, TWO), y)
    assert calibrated.predict_proba(votes)[y == "spam", 1].mean() > 0.6


def test_a_label_models_predictions_have_the_dtype_of_its_classes_unless_it_abstains():
    _, y, votes = sample([0, 1])
    covered, model = (votes >= 0).any(axis=1), LabelModel([0, 1]).fit(votes)
    right = accuracy_score(y[covered], model.predict(votes[covered]), normalize=False)
    assert model.predict(votes)[~covered].tolist() == [None] * (~covered).sum() != []
    assert model.score(votes, y) == right / len(y)
    assert accuracy_score(y, LabelModel([0, 1], default=0).fit(votes).predict(votes)) > 0.8
    assert model.classes_ == [0, 1]
    assert GridSearchCV(LabelModel(), {"prior_accuracy": [0.6, 0.9]}, cv=2).fit(LabelMatrix(votes), y).best_score_ > 0.8


@pytest.mark.parametrize("classes", [TWO, *slow(THREE)])
def test_votes_as_a_fit_parameter_are_all_that_is_learned_from(classes, tmp_path):
    X, y, votes = sample(classes)
    given = {"votes": LabelMatrix(votes, classes)}
    found = scores(WeakClassifier(), X, y, params=given)
    assert found["test_roc_auc_ovr"] > 0.9
    in_order = {"votes": LabelMatrix(named(votes, classes))}
    assert found == pytest.approx(scores(WeakClassifier(), X, y, params=in_order), abs=0.04)
    fitted_on_a_fold(WeakClassifier(metric="f1"), X, y[::-1], **given).save(tmp_path / "model")
    copy, plain = WeakClassifier.load(tmp_path / "model"), WeakClassifier(metric="f1").fit(X, **given)
    np.testing.assert_allclose(copy.predict_proba(X, **given), plain.predict_proba(X, **given)[:, np.argsort(classes)])
    assert copy.predict(X).tolist() == plain.predict(X).tolist()


@pytest.mark.parametrize("form", ["matrix", *slow("array", "rich")])
def test_votes_as_y_are_scored_by_the_label_models_labels(form):
    X, _, votes = sample(TWO)
    rich = named(votes, TWO)
    rich[::7, 0] = Not("spam")
    votes = {"matrix": LabelMatrix(votes, TWO), "array": votes, "rich": LabelMatrix(rich, TWO)}[form]
    search = GridSearchCV(WeakClassifier(LogLinear()), {"model__l2": [1.0]}, cv=2, error_score="raise").fit(X, votes)
    model = WeakClassifier(LogLinear(l2=1.0)).fit(X[60:], votes[60:])
    pairs = zip(model.predict(X[:60]), model.label_model_.predict(votes[:60]), strict=True)
    assert search.cv_results_["split0_test_score"] == np.mean(
        [ours == weak for ours, weak in pairs if weak is not None]
    )


def test_score_reads_lists_of_labels_and_unseen_ones():
    texts, lists = ["red", "blue", "red blue", "grey"], [["r"], ["b"], ["r", "b"], []]
    model = LogLinear(["r", "b"], multi_label=True, l2=0.01).fit(texts, lists)
    assert model.score(texts, lists) == model.score(texts, np.array([[1, 0], [0, 1], [1, 1], [0, 0]])) == 1
    assert model.score(texts, [["r"], ["r"], None, []], sample_weight=[1, 2, 9, 1]) == 0.5
    assert LogLinear().fit(texts[:2], ["r", "b"]).score(texts[:2], ["r", "green"]) == 0.5
