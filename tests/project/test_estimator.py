"""Our estimator base beside scikit-learn's own, and inside its meta-estimators."""

import subprocess
import sys

import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_html_repr, get_tags

from generative import LabelModel
from generative.estimator import Estimator
from labeling_functions import InputError
from taggers import LogLinear


def kind_on(base):
    class Toy(base):
        def __init__(self, size, inner=None, *, rate=0.5, names=("a",)):
            self.size, self.inner, self.rate, self.names = size, inner, rate, names

    return Toy


def test_parameters_repr_and_tags_are_as_in_scikit_learn():
    ours, theirs = (toy(1, toy(2, rate=1.0)) for toy in map(kind_on, (Estimator, BaseEstimator)))
    for model in (ours, theirs):
        assert model.set_params(inner__size=3, names=["b"], inner=type(model)(4)) is model
    assert repr(ours) == repr(theirs) == "Toy(inner=Toy(size=3), names=['b'], size=1)"
    assert ours.get_params() | {"inner": None} == theirs.get_params() | {"inner": None}
    assert ours.get_params(deep=False).keys() == theirs.get_params(deep=False).keys()
    assert get_tags(ours) == get_tags(theirs)


def test_a_long_value_is_cut_short():
    assert len(repr(LabelModel(list(range(10_000))))) < 300


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(InputError, match=r"no parameter 'tise'.*ties"):
        LabelModel().set_params(tise="first")


@pytest.mark.parametrize("use", [LabelModel().summary, lambda: LabelModel().predict([[0, 1]])])
def test_a_model_that_is_not_fitted_raises_scikit_learns_error(use):
    with pytest.raises(NotFittedError, match="LabelModel is not fitted"):
        use()


def test_a_classifier_is_searched_inside_a_pipeline():
    rows, labels = [[n, n % 3] for n in range(40)], ["low"] * 20 + ["high"] * 20
    search = GridSearchCV(make_pipeline(StandardScaler(), LogLinear()), {"loglinear__l2": [0.1, 1.0]}, cv=2)
    assert is_classifier(search)
    assert search.fit(rows, labels).predict([[0, 0], [39, 0]]).tolist() == ["low", "high"]
    assert "LogLinear" in repr(search)
    assert "LogLinear" in estimator_html_repr(search)


def test_a_classifier_asks_a_pipeline_for_its_weights():
    with config_context(enable_metadata_routing=True):
        steps = make_pipeline(FunctionTransformer(), LogLinear().set_fit_request(sample_weight=True))
        steps.fit([[1.0]] * 3, ["common", "common", "heavy"], sample_weight=[1, 1, 10])
    assert steps.predict([[1.0]]).tolist() == ["heavy"]


def test_a_label_model_ends_a_pipeline():
    votes = [[0, 0, 1], [1, 1, 1], [-1, 1, 1], [0, 0, -1]]
    steps = make_pipeline(FunctionTransformer(), LabelModel(["ham", "spam"]))
    assert steps.fit(votes).predict(votes).tolist() == ["ham", "spam", "spam", "ham"]


def test_a_label_model_is_fitted_without_importing_scikit_learn():
    fit = "generative.LabelModel(['a', 'b']).fit([[0, 0, 1], [1, 1, 1]]).predict([[0, 0, 1]])"
    subprocess.run(
        [sys.executable, "-c", f"import sys, generative; {fit}; sys.exit('sklearn' in sys.modules)"], check=True
    )
