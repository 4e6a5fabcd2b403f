import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from generative import LabelModel, MajorityVote
from labeling_functions import InputError, LabelMatrix
from labeling_functions._runtime.engines import Engine
from taggers import LogLinear, WeakClassifier
from taggers.classifier import shards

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


@pytest.fixture
def budget(monkeypatch):
    """A row of `messages` counts for about 40 bytes."""

    def lower(shard_bytes, sample_rows=shards.SAMPLE_ROWS):
        monkeypatch.setattr(shards, "MAX_SHARD_BYTES", shard_bytes)
        monkeypatch.setattr(shards, "SAMPLE_ROWS", sample_rows)
        monkeypatch.setattr(shards, "_MAX_HELD_OUT_SHARE", 0.15)  # A real run has thousands of rows to calibrate on.

    return lower


INPUTS = {
    "texts": (list, {}),
    "table": (table, {}),
    "dicts": (lambda texts: [dict.fromkeys(text.split(), 2.0) for text in texts], {"l1": 0.1}),
    "sparse": (lambda texts: sparse.csr_array([[text.count(letter) for letter in "abcde"] for text in texts]), {}),
    "function": (list, {"feature_function": first_word_with_label}),
    "multi-label": (list, {"multi_label": True}),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_partitions_that_fit_in_one_shard_give_the_model_of_data_in_memory(partitioned, kind):
    (texts, votes, truth), (reshape, options) = messages(300), INPUTS[kind]
    rows, gold, weights = reshape(texts), truth[:20] + [None] * 280, np.arange(300) % 3
    labels = LabelModel(multi_label=kind == "multi-label").fit(votes)

    def fitted(rows, votes, gold, weights):
        model = WeakClassifier(LogLinear(**options), metric="macro_f1")
        return model.fit(rows, votes, labels, gold=gold, sample_weight=weights)

    cut, whole = (
        fitted(*partitioned(rows, votes, gold, weights, at=[0, 5, 150, 150])),
        fitted(rows, votes, gold, weights),
    )
    np.testing.assert_allclose(cut.predict_proba(rows, votes), whole.predict_proba(rows, votes))
    assert cut.settings_ == whole.settings_


@pytest.mark.parametrize("kind", INPUTS)
def test_sums_over_shards_reach_the_optimum_of_all_the_rows(partitioned, budget, kind):
    budget(5000, sample_rows=150)
    (texts, _, truth), (reshape, options) = messages(300), INPUTS[kind]
    rows, options = reshape(texts), options | {"l2": 3}
    sharded = LogLinear(**options).fit(*partitioned(rows, truth, at=[0, 5, 150, 150], engine=Engine()))
    whole = LogLinear(**options).fit(rows, truth)
    assert sorted(sharded.features_.names()) == sorted(whole.features_.names())
    np.testing.assert_allclose(sharded.predict_proba(rows), whole.predict_proba(rows), atol=5e-3)


def test_weighted_shards_agree_with_scikit_learn(partitioned, budget):
    budget(2000, sample_rows=100)
    random = np.random.default_rng(0)
    X, y, weights = random.normal(size=(400, 4)), np.sort(random.integers(3, size=400)), random.random(400)
    ours = LogLinear(l2=2, solver="sgd").fit(*partitioned(X, y, weights))
    theirs = LogisticRegression(C=0.5, tol=1e-8).fit(X, y, sample_weight=weights)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-3)


@pytest.mark.parametrize("kind", [*INPUTS, "gold"])
def test_more_rows_than_the_sample_holds(partitioned, budget, kind):
    budget(25_000, sample_rows=800)
    (texts, votes, truth), (reshape, options) = messages(1600), INPUTS.get(kind, INPUTS["texts"])
    rows, gold = reshape(texts), [label if kind == "gold" and n % 3 else None for n, label in enumerate(truth)]
    labels = None if kind == "gold" else LabelModel(multi_label=kind == "multi-label").fit(votes)
    cut_rows, cut_votes, cut_gold = partitioned(rows, labels and votes, gold, at=[0, 150], engine=Engine())
    sharded = WeakClassifier(LogLinear(**options)).fit(cut_rows, cut_votes, labels, gold=cut_gold)
    whole = WeakClassifier(LogLinear(**options)).fit(rows, labels and votes, labels, gold=gold)
    assert sharded.model_.history_[-1] < sharded.model_.history_[0]
    assert np.abs(sharded.predict_proba(rows) - whole.predict_proba(rows)).mean() < 0.08


@pytest.mark.full
@pytest.mark.parametrize("sample_rows", [150, 4000])
def test_a_model_of_many_shards_is_no_surer_than_that_of_one(partitioned, budget, sample_rows):
    budget(60_000, sample_rows)
    texts, _, truth = messages(4000)
    rows, gold = partitioned(texts, truth, engine=Engine())
    models = WeakClassifier().fit(rows, None, gold=gold), WeakClassifier().fit(texts, None, gold=truth)
    sharded, whole = (model.predict_proba(texts).max(axis=1).mean() for model in models)
    assert sharded == pytest.approx(whole, abs=0.04)


def test_neither_the_cuts_nor_the_engine_change_the_model(partitioned, budget, tmp_path):
    budget(6000, sample_rows=200)
    (texts, votes, _), (dev_texts, _, dev_truth) = messages(600), messages(50, seed=1)
    labels, dev = MajorityVote().fit(votes), (dev_texts, dev_truth)
    WeakClassifier(LogLinear(l2=1)).fit(*partitioned(texts, votes, at=[0, 9, 400]), labels, dev=dev).save(
        tmp_path / "m"
    )
    one = WeakClassifier(LogLinear(l2=1)).fit(*partitioned(texts, votes, at=1, engine=Engine()), labels, dev=dev)
    np.testing.assert_allclose(
        WeakClassifier.load(tmp_path / "m").predict_proba(texts), one.predict_proba(texts), atol=2e-3
    )
    assert one.tuned_on_dev_


@pytest.mark.parametrize("with_votes", [True, False])
def test_every_one_of_a_few_gold_rows_counts(partitioned, budget, with_votes):
    budget(9000, sample_rows=200)
    texts, votes, _ = messages(1000)
    gold, odd = (
        [None] * 1000,
        {50 + 50 * n: (3 * letter, CLASSES[n % 3]) for n, letter in enumerate("klmnopqrstuvwxyz")},
    )
    for row, (word, label) in odd.items():
        texts[row], gold[row] = word, label
    rows, cut_votes, cut_gold = partitioned(texts, votes if with_votes else None, gold, engine=Engine())
    model = WeakClassifier().fit(rows, cut_votes, MajorityVote().fit(votes) if with_votes else None, gold=cut_gold)
    assert model.predict([texts[row] for row in odd]).tolist() == [gold[row] for row in odd]


def test_each_row_has_one_place_and_classes_in_turn_are_mixed(partitioned, budget):
    budget(1500, sample_rows=250)
    rows, labels = partitioned(np.arange(2000.0)[:, None], CLASSES[:2] * 1000, at=[7], engine=Engine())
    data = shards.training_rows(rows, None, labels, None, None, multi_label=False, is_encoded=False)
    found = [each.rows[:, 0] for group in (data.sample, data.held_out, data.rest) for each in group.gather()]
    assert sorted(np.concatenate(found)) == list(range(2000))
    assert max(map(len, found)) < 170
    assert all(0.3 < (numbers % 2).mean() < 0.7 for numbers in found if len(numbers) > 50)


def test_the_vocabulary_is_bounded(partitioned, budget):
    budget(5000)
    texts, _, truth = messages(400)
    names = LogLinear(max_features=10).fit(*partitioned(texts, truth, engine=Engine())).features_.names()
    assert len(names) == 30
    assert set(pd.Series(" ".join(texts).split()).value_counts().index[:3]) <= set(names)


@pytest.mark.parametrize("shard_bytes", [100, 100_000])
def test_refusals(partitioned, budget, shard_bytes):
    budget(shard_bytes)
    texts, votes, truth = messages(40)
    with pytest.raises(InputError, match="9 rows and labels for 10"):
        WeakClassifier().fit(*partitioned(texts[:-1], at=[30]), *partitioned(votes, at=[30]), MajorityVote().fit(votes))
    with pytest.raises(InputError, match="nothing to learn"):
        LogLinear(CLASSES).fit(*partitioned(texts, [None] * 40))
    with pytest.raises(InputError, match="same partitions"):
        LogLinear().fit(*partitioned(texts, truth), sample_weight=np.ones(40))
