import numpy as np
import pytest

from taggers import HMMTagger, LocalTagger
from taggers.sequence.contributions import FeatureContributions


def test_they_add_up_to_the_log_odds_of_a_local_tagger():
    sentence = {"tokens": ["dogs", "bark", "now"], "vectors": [[1, 0], [0.5, -2], [0, 1]]}
    tagger = LocalTagger(["lower", "shape"]).fit([sentence], [["N", "V", "N"]])
    found = FeatureContributions(tagger, sentence).of(1, ["V", "N"], ["N", "V"])
    _, (noun, verb), (next_noun, next_verb) = np.log(tagger.predict_proba([sentence])[0])
    assert sum(found.values()) == pytest.approx(verb - noun + next_noun - next_verb, abs=1e-5)
    assert {"lower=bark", "lower=now", "vectors[1]"} <= set(found)
    assert FeatureContributions(tagger, sentence).of(0, ["unknown"], ["N"]) == {}


def test_an_hmm_has_none():
    assert FeatureContributions(HMMTagger().fit([["a", "b"]], [["X", "Y"]]), ["a"]).of(0, ["X"], ["Y"]) == {}
