"""Fits on partitions, against those in memory."""

import numpy as np
import pytest
from sklearn.base import clone

from generative import SequenceLabelModel
from labeling_functions import InputError, SpanMatrix
from labeling_functions._runtime.engines import Engine
from labeling_functions.text.schemes import convert_tags
from taggers import CRF, MEMM, BeamTagger, HMMTagger, LocalTagger, Perceptron, WeakTagger
from taggers.sequence import linear, shards

CLASSES = ["LOC", "PER"]


def corpus(n_rows, seed=0):
    """Sentences with a person and a place, their tags, and lists that each know some of the names."""
    random, sentences, gold, votes = np.random.default_rng(seed), [], [], []
    for person, place in random.integers(60, size=(n_rows, 2)).tolist():
        sentences.append(["so", "Ann", f"P{person}", "went", "to", f"L{place}", "today"])
        gold.append(["O", "B-PER", "I-PER", "O", "O", "B-LOC", "O"])
        people, places = gold[-1][:3] + ["O"] * 4, ["O"] * 3 + gold[-1][3:]
        known = {"staff": person < 35, "authors": 20 < person < 50, "towns": place < 45, "copy": place < 45}
        votes.append({name: people if name in ("staff", "authors") else places for name in known if known[name]})
    return sentences, SpanMatrix.from_tags(votes, CLASSES, lengths=[7] * n_rows), gold


@pytest.fixture
def small_shards(monkeypatch):
    """Twenty sentences of the corpus make a shard."""
    monkeypatch.setattr(shards, "MAX_UNSHARDED_TOKENS", 0)
    monkeypatch.setattr(shards, "SHARD_TOKENS", 140)


def probabilities(tagger):
    return tagger.predict_proba(corpus(10, seed=1)[0]).values


def test_small_data_gives_the_model_of_a_fit_in_memory(partitioned):
    sentences, votes, gold = corpus(60)
    tagger = CRF(max_iterations=2)
    for model, columns in [
        (tagger, (sentences, gold, np.arange(1.0, 61))),
        (WeakTagger(tagger), (sentences, votes, gold[:5] + [None] * 55)),
    ]:
        found = clone(model).fit(*partitioned(*columns, at=[0, 7, 7, 40]))
        np.testing.assert_array_equal(probabilities(found), probabilities(clone(model).fit(*columns)))


def test_the_weak_tagger_learns_what_the_lists_miss(partitioned, small_shards, tmp_path):
    (sentences, votes, _), (new, _, gold) = corpus(80), corpus(50, seed=1)
    columns, quick = partitioned(sentences, votes, at=[0, 5, 60]), CRF(max_iterations=3)
    tagger, whole = WeakTagger(quick).fit(*columns), WeakTagger(quick).fit(sentences, votes)
    assert tagger.missed_ == pytest.approx(whole.missed_)
    tagger.save(tmp_path / "tagger")
    models = WeakTagger.load(tmp_path / "tagger"), whole, WeakTagger(quick, missed=0).fit(*columns)
    ours, theirs, unfilled = (np.mean(np.array(model.predict(new)) == gold) for model in models)
    assert ours >= theirs - 0.01
    assert ours > unfilled
    cut_otherwise = WeakTagger(quick).fit(*partitioned(sentences, votes, at=2, engine=Engine()))
    np.testing.assert_array_equal(probabilities(cut_otherwise), probabilities(tagger))


@pytest.mark.parametrize(
    "tagger",
    [
        *(CRF(), CRF(transition_features=["shape"], l1=0.1), CRF(hash_buckets=300), CRF(solver="lbfgs")),
        *(MEMM(), LocalTagger(), BeamTagger(), Perceptron(), HMMTagger()),
    ],
    ids=repr,
)
def test_taggers_learn_from_gold_with_gaps(partitioned, small_shards, tagger):
    (sentences, _, gold), (new, _, expected) = corpus(80), corpus(20, seed=1)
    sentences[::4], gold[::4] = [["in", "May"] * 3] * 20, [["O", "B-DATE"] * 3] * 20  # All in the first shard.
    gold[:9] = [None] * 9
    tagger.set_params(max_iterations=2).fit(*partitioned(sentences, gold))
    assert tagger.tags_ == ["O", "B-DATE", "B-LOC", "B-PER", "I-PER"]
    assert tagger.predict([*new, sentences[0]]) == [*expected, gold[12]]


@pytest.mark.parametrize("l1", [0, 0.3])
def test_lbfgs_reaches_the_same_optimum(partitioned, small_shards, l1):
    sentences, _, gold = corpus(60)
    tagger = CRF(["lower", "shape[-1]"], transition_features=["shape"], solver="lbfgs", l2=1, l1=l1, tolerance=1e-10)
    found = clone(tagger).fit(*partitioned(sentences, gold, engine=Engine()))
    assert found.history_[-1] == pytest.approx(tagger.fit(sentences, gold).history_[-1], rel=1e-6)
    np.testing.assert_allclose(probabilities(found), probabilities(tagger), atol=1e-3)


@pytest.mark.full
@pytest.mark.parametrize("penalty", [{"l2": 20}, {"l1": 3}], ids=str)
def test_adagrad_pays_the_penalty_once(partitioned, small_shards, penalty):
    sentences, _, gold = corpus(160)
    tagger = CRF(["lower", "shape"], max_iterations=6, **penalty)
    found = clone(tagger).fit(*partitioned(sentences, gold, engine=Engine()))
    assert np.abs(probabilities(found) - probabilities(tagger.fit(sentences, gold))).max() < 0.06


def test_a_warm_start_keeps_what_it_knew(partitioned, small_shards):
    sentences, _, gold = corpus(60)
    tagger = CRF(["lower"], max_iterations=3, warm_start=True).fit([["May"]] * 9, [["B-DATE"]] * 8 + [["O"]])
    before = tagger.strongest_features().set_index(["tag", "feature"]).weight
    tagger.fit(*partitioned(sentences, gold))
    assert tagger.strongest_features(99).set_index(["tag", "feature"]).weight[before.index].equals(before)
    assert tagger.predict(sentences) == gold


def test_iob1_stays_iob1(partitioned, small_shards):
    sentences = [["Ann", "left", "Oslo", "Norway"]] * 2 + [["Bob", "left", "Rome"]] * 50
    gold = [convert_tags(["B-PER", "O", "B-LOC", "B-LOC"][: len(tokens)], "IOB1") for tokens in sentences]
    assert CRF(max_iterations=5).fit(*partitioned(sentences, gold)).predict(sentences) == gold


@pytest.mark.parametrize("solver", ["adagrad", "lbfgs"])
def test_the_attributes_are_bounded(partitioned, small_shards, monkeypatch, solver):
    monkeypatch.setattr(linear, "_MAX_ATTRIBUTES", 80)
    sentences, _, gold = corpus(80)
    tagger = CRF(max_iterations=3, solver=solver).fit(*partitioned(sentences, gold))
    assert tagger.strongest_features(10**6).feature.nunique() == 80
    assert tagger.predict(sentences) == gold


def test_a_shard_may_have_nothing_to_train_on(partitioned, small_shards):
    sentences, _, gold = corpus(30)
    sentences, gold = ([row for filled in column for row in (filled, [])] for column in (sentences, gold))
    assert CRF(max_iterations=3).fit(*partitioned(sentences, gold)).predict(sentences) == gold


def test_mistakes_are_named(partitioned, small_shards):
    sentences, votes, gold = corpus(40)
    with pytest.raises(InputError, match="mark no entity"):
        WeakTagger(label_model=SequenceLabelModel().fit(votes)).fit(*partitioned(sentences, votes.with_lfs(["new"])))
    with pytest.raises(InputError, match="no token has a tag"):
        CRF().fit(*partitioned(sentences, [None] * 40))
    sentences[::2] = [{"tokens": tokens, "pos": tokens} for tokens in sentences[::2]]
    with pytest.raises(InputError, match="must be a dict of the columns"):
        CRF().fit(*partitioned(sentences, gold))
