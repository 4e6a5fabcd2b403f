"""scikit-learn's contract, saving, and leaving global state alone: one test of each, over every public model."""

import logging
import random

import numpy as np
import pytest
from sklearn.base import clone
from threadpoolctl import threadpool_info

import generative
import taggers
from generative.base import Model
from labeling_functions import LabelMatrix, SpanMatrix

TEXTS = ["win cash now", "see you soon", "win a prize", "lunch with you"] * 5
VOTES = LabelMatrix([[1, 1, -1], [0, -1, 0], [1, 0, 1], [-1, 0, 0]] * 5, classes=["ham", "spam"])
SENTENCES = [["in", "New", "York"], ["we", "left", "Oslo"]] * 5
TAGS = [["O", "B-LOC", "I-LOC"], ["O", "O", "B-LOC"]] * 5
SPANS = SpanMatrix.from_tags([{"list": tags, "caps": tags} for tags in TAGS], classes=["LOC"])
CANDIDATES = [
    {"text": f"A{n} {verb} B{n}", "head": f"A{n}", "tail": f"B{n}"} for n, verb in enumerate(["owns", "met"] * 9)
]

FIT_ON = {
    **dict.fromkeys(["MajorityVote", "LabelModel", "SnorkelLabelModel"], (VOTES,)),
    **dict.fromkeys(["SequenceVote", "SequenceLabelModel"], (SPANS,)),
    **dict.fromkeys(["HMM", "CRF", "MEMM", "LocalTagger", "BeamTagger", "Perceptron", "HMMTagger"], (SENTENCES, TAGS)),
    "LogLinear": (TEXTS, ["spam", "ham"] * 10),
    "WeakClassifier": (TEXTS, VOTES),
    "WeakTagger": (SENTENCES, SPANS),
    "RelationClassifier": (CANDIDATES, [["owner"], []] * 9),
}
PUBLIC = [getattr(package, name) for package in (generative, taggers) for name in package.__all__]
MODELS = [
    pytest.param(kind, id=kind.__name__, marks=[pytest.mark.full] * ("Snorkel" in kind.__name__))
    for kind in PUBLIC
    if issubclass(kind, Model)
]


def probabilities(model):
    found = model.predict_proba(FIT_ON[type(model).__name__][0])
    return np.asarray(getattr(found, "values", found))


def global_state():
    threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
    return random.getstate(), np.random.get_state()[1].tolist(), logging.root.level, [*logging.root.handlers], threads  # noqa: NPY002


@pytest.mark.parametrize("kind", MODELS)
def test_the_contract(kind, tmp_path):
    model, data = kind(), FIT_ON[kind.__name__]
    parameters = model.get_params()
    assert vars(model).keys() == parameters.keys()
    assert model.fit(*data) is model
    assert model.get_params() == parameters
    assert all(name in parameters or name.endswith("_") or name.startswith("_") for name in vars(model))

    before, twin = global_state(), clone(model)
    assert {name for name in vars(twin) if not name.startswith("_")} == parameters.keys()
    assert np.array_equal(probabilities(twin.fit(*data)), probabilities(model))
    assert global_state() == before

    model.save(tmp_path / "model")
    loaded = kind.load(tmp_path / "model")
    assert loaded.get_params() == parameters
    assert np.array_equal(probabilities(loaded), probabilities(model))
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
