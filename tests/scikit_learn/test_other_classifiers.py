"""A WeakClassifier around scikit-learn's own classifiers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import AdaBoostClassifier, HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier, SGDClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC
from sklearn.utils import check_array

from weakly import InputError, LabelMatrix, LabelModel, MajorityVote, WeakClassifier, WeaklyWarning

CLASSES = ["spam", "ham", "offer"]
WORDS = np.array([["cash", "win", "free"], ["mum", "noon", "tea"], ["sale", "shop", "deal"]])


def sample(seed, n_classes=3, n_rows=150):
    random = np.random.default_rng(seed)
    true = random.integers(n_classes, size=n_rows)
    texts = [" ".join([*random.choice(WORDS[label], 3), random.choice(WORDS.ravel())]) for label in true]
    counts = random.poisson(0.3 + 6 * np.eye(3)[true])
    said = np.where(random.random((n_rows, 4)) < 0.8, true[:, None], random.integers(n_classes, size=(n_rows, 4)))
    votes = LabelMatrix(np.where(random.random((n_rows, 4)) < 0.4, said, -1), CLASSES[:n_classes])
    mixed = pd.DataFrame({"text": texts, "size": [None, *counts[1:, 0]], "day": ["a", "b"] * 75})
    rows = {"texts": texts, "array": counts, "numbers": pd.DataFrame(counts, columns=list("abc")), "mixed": mixed}
    return rows, votes, np.array(CLASSES)[true]


def few_trees(kind, **more):
    return kind(**{"max_iter" if kind is HistGradientBoostingClassifier else "n_estimators": 8}, **more)


MORE = [
    *((LogisticRegression(), form, 3) for form in ("texts", "array", "numbers")),
    (LogisticRegression(class_weight={"spam": 1.5}), "texts", 2),
    (few_trees(RandomForestClassifier), "texts", 3),
    (few_trees(AdaBoostClassifier), "array", 2),
    (few_trees(HistGradientBoostingClassifier, min_samples_leaf=5), "numbers", 3),
    (MultinomialNB(), "mixed", 3),
    (MultinomialNB(), "array", 3),
    (LinearSVC(), "texts", 2),
    (SVC(decision_function_shape="ovo"), "array", 3),
    (SGDClassifier(average=True), "array", 2),
    (RidgeClassifier(), "mixed", 3),
    (make_pipeline(CountVectorizer(), make_pipeline(SelectKBest(chi2, k=9), MultinomialNB())), "texts", 3),
    (make_pipeline(make_column_transformer((TfidfVectorizer(), "text")), LogisticRegression()), "mixed", 3),
]


@pytest.mark.parametrize(
    ("model", "form", "n_classes"),
    [
        (LogisticRegression(), "mixed", 2),
        (GaussianNB(), "texts", 2),
        (make_pipeline(TfidfVectorizer(), LinearSVC()), "texts", 3),
        *(pytest.param(*case, marks=pytest.mark.full) for case in MORE),
    ],
)
def test_it_learns_from_votes_and_gives_probabilities(model, form, n_classes):
    (rows, votes, _), (new, _, gold) = sample(0, n_classes), sample(1, n_classes)
    trained = WeakClassifier(model).fit(rows[form], votes)
    assert trained.classes_.tolist() == CLASSES[:n_classes]
    assert np.mean(trained.predict(new[form]) == gold) > 0.9
    assert log_loss(gold, trained.predict_proba(new[form])[:, np.argsort(trained.classes_)]) < 0.45
    assert type(trained.model_) is type(model)
    assert not hasattr(model, "classes_")


def test_on_gold_the_classifier_is_the_one_that_scikit_learn_fits():
    rows, _, gold = sample(0)
    steps, weights = make_pipeline(TfidfVectorizer(), LogisticRegression()), np.linspace(0.5, 2, len(gold))
    trained = WeakClassifier(steps).fit(rows["texts"], gold, sample_weight=weights)
    expected = steps.fit(rows["texts"], gold, logisticregression__sample_weight=weights).predict_proba(rows["texts"])
    np.testing.assert_allclose(trained.model_.predict_proba(rows["texts"]), expected)
    assert trained.predict({"text": "tea with mum"}).tolist() == ["ham"]


@pytest.mark.parametrize(
    "model", [pytest.param(LogisticRegression(), marks=pytest.mark.full), make_pipeline(TfidfVectorizer(), LinearSVC())]
)
def test_several_labels_a_row(model):
    random = np.random.default_rng(0)
    true = random.random((150, 2)) < 0.4
    texts = [" ".join(["note", *WORDS[:2][row].ravel()]) for row in true]
    lists = [np.array(CLASSES[:2])[row].tolist() for row in true]
    votes = LabelMatrix(np.where(true & (random.random((150, 2)) < 0.85), [0, 1], -1), CLASSES[:2])
    assert WeakClassifier(model).fit(texts, votes, MajorityVote(multi_label=True).fit(votes)).predict(texts) == lists
    assert WeakClassifier(model).fit(texts, None, gold=lists).score(texts, lists) == 1
    assert WeakClassifier(model).fit(texts, None, gold=true * 1).score(texts, true * 1) == 1
    assert (
        WeakClassifier(model).fit(texts, LabelMatrix([[row] * 3 for row in lists], CLASSES[:2])).predict(texts) == lists
    )


class DenseRegression(LogisticRegression):
    def fit(self, X, y, sample_weight=None):
        return super().fit(check_array(X), y, sample_weight)


@pytest.mark.full
def test_a_classifier_that_takes_no_sparse_matrix_gets_the_most_telling_columns():
    rows, votes, _ = sample(0)
    texts = [f"{text} {' '.join(f'w{n}x{m}' for m in range(8))}" for n, text in enumerate(rows["texts"])]
    with pytest.warns(WeaklyWarning, match="most telling 1,000 of 1,209 features"):
        trained = WeakClassifier(make_pipeline(CountVectorizer(), DenseRegression())).fit(texts, votes)
    assert trained.predict([" ".join(words) for words in WORDS]).tolist() == CLASSES


def test_one_row_may_be_a_dict():
    rows, votes, _ = sample(0)
    records = rows["numbers"].to_dict("records")
    for model, X in [(make_pipeline(DictVectorizer(), MultinomialNB()), records), (MultinomialNB(), rows["numbers"])]:
        assert WeakClassifier(model).fit(X, votes).predict({"c": 0, "b": 7, "a": 0}).tolist() == ["ham"]


@pytest.mark.filterwarnings("ignore:No LF votes for")
@pytest.mark.parametrize("model", [LinearSVC(), MultinomialNB()])
@pytest.mark.full
def test_few_rows_and_a_class_that_nothing_names(model):
    rows, votes, gold = sample(0, n_classes=2)
    for n_rows in (20, 150):
        trained = WeakClassifier(model).fit(rows["texts"][:n_rows], LabelMatrix(votes.to_numpy()[:n_rows], CLASSES))
        assert trained.score(rows["texts"], gold) > 0.85


@pytest.mark.full
def test_dev_rows_a_known_prior_votes_as_evidence_and_a_search():
    (rows, votes, _), (dev, dev_votes, gold) = sample(0), sample(1)
    labels = LabelModel(class_balance=[0.5, 0.3, 0.2]).fit(votes)
    assert WeakClassifier(LinearSVC()).fit(rows["array"], votes, labels).class_prior_ == pytest.approx(
        [0.5, 0.3, 0.2], abs=0.01
    )
    tuned = WeakClassifier(LinearSVC(), metric="macro_f1").fit(rows["array"], votes, dev=(dev["array"], gold))
    assert np.mean(tuned.predict(dev["array"], dev_votes) == gold) > 0.9
    assert set(tuned.settings_) == {"balance", "thresholds"}
    search = GridSearchCV(WeakClassifier(LogisticRegression()), {"model__C": [1e-12, 1]}, cv=2)
    assert search.fit(rows["array"], votes).score(dev["array"], gold) > 0.9


@pytest.mark.full
def test_fits_repeat_and_only_a_pickle_could_hold_them(tmp_path):
    rows, votes, _ = sample(0)
    one, other = (WeakClassifier(few_trees(RandomForestClassifier)).fit(rows["numbers"], votes) for _ in range(2))
    shuffled = rows["numbers"][list("cab")]
    np.testing.assert_array_equal(
        one.predict_proba(rows["numbers"]), pickle.loads(pickle.dumps(other)).predict_proba(shuffled)
    )
    with pytest.raises(InputError, match="RandomForestClassifier can only be saved as a pickle"):
        one.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (KNeighborsClassifier(), "KNeighborsClassifier.fit takes no sample_weight"),
        (LinearRegression(), "must be a classifier"),
        (LogisticRegression, r"such as LogisticRegression\(\)"),
        (make_pipeline(TfidfVectorizer(), LinearSVC()), "made 3 rows of 150.*ColumnTransformer"),
        (GridSearchCV(make_pipeline(TfidfVectorizer(), LinearSVC()), {}), "put it first in a Pipeline"),
    ],
)
def test_what_cannot_work_is_refused(model, message):
    rows, votes, _ = sample(0)
    with pytest.raises(InputError, match=message):
        WeakClassifier(model).fit(rows["mixed"], votes)
