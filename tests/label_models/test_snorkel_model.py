import logging
import random
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss

from generative import LabelModel, MajorityVote, SnorkelLabelModel
from labeling_functions import InputError, LabelMatrix, Not


@pytest.fixture
def votes(simulate):
    world = simulate(1000, (0.5, 0.3, 0.2))
    return np.column_stack([world.annotator(accuracy, 0.6) for accuracy in (0.9, 0.8, 0.7, 0.6)])


def test_without_snorkel_the_extra_is_named(votes, monkeypatch):
    monkeypatch.setitem(sys.modules, "snorkel.labeling.model", None)
    with pytest.raises(InputError, match=r"weakly\[snorkel\]"):
        SnorkelLabelModel().fit(votes)


def test_votes_that_snorkel_cannot_take_are_explained(votes):
    with pytest.raises(InputError, match="needs 3 LFs; got 2"):
        SnorkelLabelModel().fit(votes[:, :2])
    with pytest.raises(InputError, match=r"'lf1' voted Not\(0\) on row 0"):
        SnorkelLabelModel().fit(LabelMatrix([[0, Not(0), 1]], [0, 1]))


@pytest.mark.full
@pytest.mark.parametrize("prior", [None, [0.5, 0.3, 0.2]])
def test_it_gives_snorkels_probabilities_even_when_loaded_without_snorkel(votes, prior, tmp_path, monkeypatch):
    from snorkel.labeling.model import LabelModel as Original

    original = Original(cardinality=3, verbose=False)
    original.fit(votes, class_balance=prior, n_epochs=50, seed=3, progress_bar=False)
    SnorkelLabelModel(class_balance=prior, n_epochs=50, seed=3).fit(votes).save(tmp_path / "model")
    monkeypatch.setitem(sys.modules, "snorkel.labeling.model", None)
    loaded = SnorkelLabelModel.load(tmp_path / "model")
    assert loaded.predict_proba(votes) == pytest.approx(original.predict_proba(votes), abs=1e-5)


@pytest.mark.full
def test_it_leaves_random_state_and_logging_alone(votes, monkeypatch, capsys):
    import torch

    def state():
        numpy_state = np.random.get_state()  # noqa: NPY002
        return random.getstate(), numpy_state[1].tolist(), numpy_state[2], torch.get_rng_state().tolist()

    root = logging.getLogger()
    monkeypatch.setattr(root, "handlers", [])
    before, level = state(), root.level
    SnorkelLabelModel(seed=5).fit(votes)
    assert (state(), root.level, root.handlers) == (before, level, [])
    assert capsys.readouterr() == ("", "")


@pytest.mark.full
def test_on_real_crowd_votes_in_long_form_we_beat_the_vote_and_are_better_calibrated_than_snorkel(corpora):
    long, gold = (pd.read_csv(corpora / "crowd-rte" / name) for name in ("votes.csv", "gold.csv"))
    votes = LabelMatrix.from_triples(long["item"], long.worker, long.label, order=gold["item"])
    ours, vote, snorkel = (m.fit(votes) for m in (LabelModel(), MajorityVote(ties="random"), SnorkelLabelModel()))
    assert np.mean(ours.predict(votes) == gold.label) > np.mean(vote.predict(votes) == gold.label) + 0.02
    assert log_loss(gold.label, ours.predict_proba(votes)) < log_loss(gold.label, snorkel.predict_proba(votes))
