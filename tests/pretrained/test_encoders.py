"""Each model, given an encoder, gets right some words that it never saw."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from generative import LabelModel
from labeling_functions import InputError, LabelMatrix, SpanMatrix, WeaklyWarning
from labeling_functions.relations.candidates import as_candidates
from taggers import (
    CRF,
    MEMM,
    BeamTagger,
    LocalTagger,
    LogLinear,
    Perceptron,
    RelationClassifier,
    WeakClassifier,
    WeakTagger,
)
from taggers.sequence import shards

pytestmark = pytest.mark.full

MINILM = "sentence-transformers/all-MiniLM-L6-v2"
KINDS = ["animal", "city"]
ANIMALS = "dog cat horse sheep rabbit tiger wolf goat mouse lion deer pig monkey fox bear cow donkey rat elephant frog"
CITIES = "paris london rome madrid berlin oslo tokyo cairo moscow vienna dublin lisbon athens prague warsaw delhi "
CITIES += "chicago boston sydney toronto"
WORDS = [word for pair in zip(ANIMALS.split(), CITIES.split(), strict=True) for word in pair]
LABELS = KINDS * 20
NEW, NEW_LABELS = ["camel", "budapest", "squirrel", "amsterdam", "leopard", "munich"], KINDS * 3


def texts(words):
    return [f"we saw {word} today" for word in words]


def sentences(words):
    return [text.split() for text in texts(words)]


def tags(labels):
    return [["O", "O", f"B-{label}", "O"] for label in labels]


def candidates(words):
    return as_candidates([{"text": f"Ann saw {word} today", "head": "Ann", "tail": word} for word in words])


def votes():
    return LabelMatrix([[KINDS.index(label)] * 3 for label in LABELS], KINDS)


def span_votes():
    return SpanMatrix.from_tags([{"one": row, "other": row} for row in tags(LABELS)])


def test_the_classifier():
    assert LogLinear().fit(texts(WORDS), LABELS).predict(texts(NEW)).tolist() != NEW_LABELS
    model = LogLinear(encoder=MINILM).fit(texts(WORDS), LABELS)
    assert model.predict(texts(NEW)).tolist() == NEW_LABELS
    reasons = model.explain(texts(NEW)[:1], n=None).set_index("feature")["contribution"]
    assert reasons.idxmax() == "<encoder>"
    assert reasons.sum() == pytest.approx(logit(model.predict_proba(texts(NEW))[0, 0]), abs=1e-4)
    assert "<encoder>" not in set(model.strongest_features(1000)["feature"])


def test_the_classifier_reads_the_text_columns_of_a_table():
    def table(words):
        return pd.DataFrame({"title": "seen", "body": words, "size": 1.0})

    model = LogLinear(columns={"title": "text", "body": "text", "size": None}, encoder=MINILM).fit(table(WORDS), LABELS)
    assert model.predict(table(NEW)).tolist() == NEW_LABELS
    with pytest.warns(WeaklyWarning, match="reads no text"):
        LogLinear(columns=["size"], encoder=MINILM).fit(table(WORDS), LABELS)


def test_the_weak_classifier_whole_and_in_partitions(partitioned):
    whole = WeakClassifier(LogLinear(encoder=MINILM)).fit(texts(WORDS), votes())
    cut = WeakClassifier(LogLinear(encoder=MINILM)).fit(*partitioned(texts(WORDS), votes()), LabelModel().fit(votes()))
    assert whole.predict(texts(NEW)).tolist() == cut.predict(texts(NEW)).tolist() == NEW_LABELS


@pytest.mark.parametrize("kind", [CRF, MEMM, BeamTagger, LocalTagger, Perceptron])
def test_the_taggers(kind):
    assert kind().fit(sentences(WORDS), tags(LABELS)).predict(sentences(NEW)) != tags(NEW_LABELS)
    tagger = kind(encoder=MINILM).fit(sentences(WORDS), tags(LABELS))
    assert tagger.predict([[], *sentences(NEW)]) == [[], *tags(NEW_LABELS)]
    assert tagger.predict([]) == []
    assert not tagger.strongest_features(1000)["feature"].str.startswith("vectors").any()


def test_the_weak_tagger_whole_and_in_shards(partitioned, monkeypatch):
    monkeypatch.setattr(shards, "MAX_UNSHARDED_TOKENS", 0)
    monkeypatch.setattr(shards, "SHARD_TOKENS", 60)
    whole = WeakTagger(CRF(encoder=MINILM)).fit(sentences(WORDS), span_votes())
    cut = WeakTagger(CRF(encoder=MINILM)).fit(*partitioned(sentences(WORDS), span_votes()))
    assert whole.predict(sentences(NEW)) == cut.predict(sentences(NEW)) == tags(NEW_LABELS)


def test_the_relation_model_whole_and_in_partitions(partitioned):
    def likeliest(model):
        return [KINDS[at] for at in model.predict_proba(candidates(NEW)).argmax(axis=1)]

    assert likeliest(RelationClassifier().fit(candidates(WORDS), votes())) != NEW_LABELS
    whole = RelationClassifier(encoder=MINILM).fit(candidates(WORDS), votes())
    cut = RelationClassifier(encoder=MINILM).fit(*partitioned(candidates(WORDS), votes()), whole.label_model_)
    assert likeliest(whole) == likeliest(cut) == NEW_LABELS
    assert whole.explain(candidates(NEW)).set_index("feature")["contribution"]["<encoder>"] > 0


@pytest.mark.parametrize(
    ("kind", "rows", "labels"),
    [
        (LogLinear, texts, LABELS),
        (CRF, sentences, tags(LABELS)),
        (RelationClassifier, candidates, [[label] for label in LABELS]),
    ],
)
def test_a_saved_model_outlives_its_encoders_folder(kind, rows, labels, save_small_model, tmp_path, forget):
    def probabilities(model):
        return np.concatenate(list(model.predict_proba(rows(NEW))))

    folder = save_small_model(tmp_path / "small", KINDS)
    model = kind(encoder=folder).fit(rows(WORDS), labels)
    expected = probabilities(model)
    model.save(tmp_path / "model.safetensors")
    shutil.rmtree(folder)
    shutil.rmtree(tmp_path / "cache")
    forget()
    np.testing.assert_array_equal(probabilities(kind.load(tmp_path / "model.safetensors")), expected)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: LogLinear(encoder=3).fit(WORDS, LABELS), "hub name or the folder"),
        (lambda: LogLinear(encoder="./absent").fit(WORDS, LABELS), "no folder ./absent"),
        (lambda: LogLinear(encoder=MINILM, feature_function=max).fit(WORDS, LABELS), "cannot be used with an encoder"),
        (lambda: CRF(encoder=MINILM).fit([[{"word": "Oslo"}]], [["B-LOC"]]), "list of strings"),
        (lambda: CRF(encoder=MINILM).fit(CRF().prepare([["Oslo"]]), [["B-LOC"]]), "tagger with no encoder"),
        (lambda: CRF(finetune=True).fit([["Oslo"]], [["B-LOC"]]), "needs an encoder"),
    ],
)
def test_mistakes(fit, message):
    with pytest.raises(InputError, match=message):
        fit()
