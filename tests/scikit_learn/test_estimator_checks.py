"""scikit-learn's own checks, on every public model that they can apply to."""

import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.utils import estimator_checks, get_tags

import weakly
from generative.base import Model

pytestmark = pytest.mark.filterwarnings("ignore")

FLAT_X = {"check_fit1d": "a flat X is one column, of texts or here of numbers"}
NAMED_VOTES = {"check_fit_score_takes_y": "the second argument of fit keeps its released name, which is not y"}
WEAK = FLAT_X | NAMED_VOTES | {"check_supervised_y_2d": "a y of one column is the votes of one LF"}
OF_VOTES = NAMED_VOTES | {
    "check_positive_only_tag_during_fit": "it gives fractions as votes, though the tags ask for categories",
    "check_classifiers_classes": "the classes are those of the votes, not of y",
    "check_classifiers_one_label": "predictions follow the votes, though y has one class",
    "check_classifiers_train": "it wants as many columns as y has classes, and the votes name more",
}
IGNORES_GOLD = {"check_classifiers_regression_target": "it does not read y"}
NO_VOTE_FOR_Y = dict.fromkeys(["check_dtype_object", "check_supervised_y_2d"], "y has a class that the votes lack")
SCALES = {"check_sample_weight_equivalence_on_dense_data": "numbers are standardised with each row counted once"}
TOO_FEW_LFS = dict.fromkeys(
    """check_classifier_data_not_an_array check_estimators_fit_returns_self check_estimators_overwrite_params
    check_fit2d_1feature check_fit_check_is_fitted check_fit_idempotent check_n_features_in
    check_readonly_memmap_input""".split(),
    "it gives one or two columns, and Snorkel needs three LFs",
)

EXPECTED_FAILURES = {
    "LogLinear()": FLAT_X,
    "WeakClassifier()": WEAK | SCALES,
    "WeakClassifier(model=LogisticRegression())": WEAK,
    "LabelModel()": OF_VOTES | NO_VOTE_FOR_Y,
    "MajorityVote()": OF_VOTES | IGNORES_GOLD | {"check_estimators_empty_data_messages": "it needs no rows to fit"},
    "SnorkelLabelModel(n_epochs=2)": OF_VOTES | IGNORES_GOLD | TOO_FEW_LFS,
}
QUICK = [weakly.LogLinear(), weakly.LabelModel(), weakly.MajorityVote()]
SLOW = [weakly.WeakClassifier(), weakly.WeakClassifier(LogisticRegression()), weakly.SnorkelLabelModel(n_epochs=2)]

# The checks give a matrix of rows by features, which these models do not take.
NOT_APPLICABLE = {
    **dict.fromkeys(["CRF", "MEMM", "LocalTagger", "BeamTagger", "Perceptron", "HMMTagger"], "tags sentences"),
    **dict.fromkeys(["SequenceVote", "SequenceLabelModel"], "reads the spans of a SpanMatrix"),
    "WeakTagger": "learns from sentences and a SpanMatrix",
    "HMM": "reads sequences, and predicts a state for each of their items",
    "RelationClassifier": "reads candidates, each a text with two mentions",
}
NEED_NO_DATA = [
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_estimator_tags_renamed",
    "check_valid_tag_types",
    "check_no_attributes_set_in_init",
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_parameters_default_constructible",
    "check_get_params_invariance",
    "check_set_params",
    "check_mixin_order",
]


@pytest.mark.parametrize("model", [*QUICK, *(pytest.param(each, marks=pytest.mark.full) for each in SLOW)], ids=repr)
def test_only_the_listed_checks_fail_and_each_of_them_does(model):
    results = estimator_checks.check_estimator(model, on_fail=None, on_skip=None)
    by_status = {status: {} for status in ("passed", "failed", "skipped")}
    for result in results:
        by_status[result["status"]][result["check_name"]] = result["exception"]
    expected = EXPECTED_FAILURES[repr(model)]
    assert {name: error for name, error in by_status["failed"].items() if name not in expected} == {}
    assert by_status["failed"].keys() == expected.keys()
    assert by_status["skipped"].keys() <= {"check_array_api_input"}  # It runs only if SCIPY_ARRAY_API is set.
    assert len(by_status["passed"]) >= 25


@pytest.mark.parametrize("name", NOT_APPLICABLE)
def test_the_other_models_say_so_and_pass_what_needs_no_data(name):
    assert not get_tags(getattr(weakly, name)()).input_tags.two_d_array
    for check in NEED_NO_DATA:
        getattr(estimator_checks, check)(name, getattr(weakly, name)())


def test_no_model_is_left_out():
    public = {name: getattr(weakly, name) for name in weakly.__all__}
    models = {name for name, value in public.items() if isinstance(value, type) and issubclass(value, Model)}
    assert models == {type(model).__name__ for model in QUICK + SLOW} | set(NOT_APPLICABLE)
