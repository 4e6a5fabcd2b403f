import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from generative import LabelModel, MajorityVote
from labeling_functions import InputError, LabelMatrix
from taggers import LogLinear, WeakClassifier
from taggers.classifier.weak.in_parts import corpus

CLASSES = ["ham", "spam", "news"]


def messages(n_rows, seed=0):
    """Each class has thirty words of its own. Two rules a class know one word each."""
    random = np.random.default_rng(seed)
    truth = random.integers(3, size=n_rows)
    own = np.where(random.random((n_rows, 5)) < 0.7, truth[:, None], random.integers(3, size=(n_rows, 5)))
    words = 30 * own + random.integers(30, size=(n_rows, 5)) * (random.random((n_rows, 5)) < 0.8)
    spellings = ["".join(random_word) for random_word in np.random.default_rng(9).choice(list("abcdefghij"), (90, 5))]
    texts = [" ".join(spellings[word] for word in row) for row in words]
    votes = [np.where((words == 30 * label + n).any(axis=1), label, -1) for label in range(3) for n in range(2)]
    return texts, LabelMatrix(np.column_stack(votes), CLASSES), [CLASSES[label] for label in truth]


def table(texts):
    random = np.random.default_rng(1)
    sizes, vectors = np.arange(len(texts)) * 0.5, list(random.normal(size=(len(texts), 2)))
    sizes[:9], vectors[:7] = np.nan, [None] * 7
    return pd.DataFrame({"text": texts, "size": sizes, "start": [text[0] for text in texts], "vector": vectors})


def first_word_with_label(text, label):
    return [f"{text.split()[0]} {label}"]


def assert_same(in_parts, whole, rows, votes=None):
    assert sorted(in_parts.model_.features_.names()) == sorted(whole.model_.features_.names())
    np.testing.assert_allclose(in_parts.predict_proba(rows, votes), whole.predict_proba(rows, votes), atol=2e-3)
    np.testing.assert_allclose(in_parts.thresholds_, whole.thresholds_, atol=2e-3)


INPUTS = {
    "texts": (list, {}),
    "table": (table, {}),
    "dicts": (lambda texts: [dict.fromkeys(text.split(), 2.0) for text in texts], {"l1": 0.1}),
    "sparse": (lambda texts: sparse.csr_array([[text.count(letter) for letter in "abcde"] for text in texts]), {}),
    "function": (list, {"feature_function": first_word_with_label}),
    "multi-label": (list, {"multi_label": True}),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_rows_that_fit_in_the_pilot_give_the_whole_fit(cut, kind):
    (texts, votes, truth), (reshape, options) = messages(400), INPUTS[kind]
    rows, gold = reshape(texts), truth[:20] + [None] * 380
    labels = LabelModel(multi_label=kind == "multi-label").fit(votes)
    in_parts = WeakClassifier(LogLinear(**options), metric="macro_f1")
    in_parts._fit_parts(cut(rows, votes, gold, at=[0, 5, 150, 150, 290]), labels)
    whole = WeakClassifier(LogLinear(**options), metric="macro_f1").fit(rows, votes, labels, gold=gold)
    assert_same(in_parts, whole, rows, votes)


def test_gold_alone_with_dev_rows_and_a_class_that_one_part_has(cut):
    (texts, _, truth), (dev_texts, _, dev_truth) = messages(300), messages(50, seed=1)
    texts, truth = ([column[row] for row in np.argsort(truth)] for column in (texts, truth))
    in_parts = WeakClassifier()._fit_parts(cut(texts, None, truth), None, dev=(dev_texts, dev_truth))
    assert_same(in_parts, WeakClassifier().fit(texts, None, gold=truth, dev=(dev_texts, dev_truth)), texts)
    assert in_parts.tuned_on_dev_


@pytest.mark.parametrize("kind", [*INPUTS, "gold"])
def test_more_rows_than_the_pilot_holds(cut, monkeypatch, kind):
    monkeypatch.setattr(corpus, "_ROWS_IN_PILOT", 800)
    monkeypatch.setattr(corpus, "_SHARE_UNSEEN", 0.15)  # A real run has thousands of rows to calibrate on.
    (texts, votes, truth), (reshape, options) = messages(2400), INPUTS.get(kind, INPUTS["texts"])
    rows, gold = reshape(texts), [label if kind == "gold" and n % 3 else None for n, label in enumerate(truth)]
    labels = None if kind == "gold" else LabelModel(multi_label=kind == "multi-label").fit(votes)
    parts = cut(rows, labels and votes, gold, at=[0, *range(0, 2400, 150)])
    in_parts = WeakClassifier(LogLinear(**options))._fit_parts(parts, labels)
    whole = WeakClassifier(LogLinear(**options)).fit(rows, labels and votes, labels, gold=gold)
    assert in_parts.model_.history_[-1] < in_parts.model_.history_[0]
    assert np.abs(in_parts.predict_proba(rows) - whole.predict_proba(rows)).mean() < 0.05


def test_a_model_of_many_pilots_is_no_surer_than_the_whole_fit(cut, monkeypatch):
    monkeypatch.setattr(corpus, "_ROWS_IN_PILOT", 150)
    texts, _, truth = messages(4000)
    models = WeakClassifier()._fit_parts(cut(texts, None, truth), None), WeakClassifier().fit(texts, None, gold=truth)
    in_parts, whole = (model.predict_proba(texts).max(axis=1).mean() for model in models)
    assert in_parts == pytest.approx(whole, abs=0.04)


def test_no_text_comes_back_and_the_place_makes_no_difference(cut, monkeypatch, tmp_path):
    monkeypatch.setattr(corpus, "_ROWS_IN_PILOT", 200)
    texts, votes, _ = messages(600)
    labels, parts = MajorityVote().fit(votes), cut(texts, votes)
    WeakClassifier()._fit_parts(parts, labels).save(tmp_path / "model")
    assert not any(text.encode() in result for text in texts[::50] for result in parts.engine.returned)
    local = WeakClassifier()._fit_parts(cut(texts, votes, distant=False), labels)
    assert np.array_equal(WeakClassifier.load(tmp_path / "model").predict_proba(texts), local.predict_proba(texts))


def test_the_vocabulary_is_bounded(cut):
    texts, votes, _ = messages(400)
    model = WeakClassifier(LogLinear(max_features=10))._fit_parts(cut(texts, votes), LabelModel().fit(votes))
    assert len(model.model_.features_.names()) == 30
    commonest = pd.Series(" ".join(texts).split()).value_counts().index[:3]
    assert set(commonest) <= set(model.model_.features_.names())


def test_refusals(cut):
    texts, votes, _ = messages(40)
    with pytest.raises(InputError, match="Partition 3 has 9 rows and votes for 10"):
        WeakClassifier()._fit_parts(cut(texts[:-1], votes), MajorityVote().fit(votes))
    with pytest.raises(InputError, match="nothing to learn"):
        WeakClassifier(LogLinear(CLASSES))._fit_parts(cut(texts, None, [None] * 40), None)
