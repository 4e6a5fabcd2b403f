import numpy as np
import pytest

from taggers import HMMTagger, LocalTagger
from taggers.sequence.contributions import feature_contributions


def test_they_add_up_to_the_log_odds_of_a_local_tagger():
    sentence = {"tokens": ["dogs", "bark", "now"], "vectors": [[1, 0], [0.5, -2], [0, 1]]}
    tagger = LocalTagger(["lower", "shape"]).fit([sentence], [["N", "V", "N"]])
    found = feature_contributions(tagger, sentence, 1, ["V", "N"], ["N", "V"])
    _, (noun, verb), (next_noun, next_verb) = np.log(tagger.predict_proba([sentence])[0])
    assert sum(found.values()) == pytest.approx(verb - noun + next_noun - next_verb, abs=1e-5)
    assert {"lower=bark", "lower=now", "vectors[1]"} <= set(found)
    assert feature_contributions(tagger, sentence, 0, ["unknown"], ["N"]) == {}


def test_an_hmm_has_none():
    assert feature_contributions(HMMTagger().fit([["a", "b"]], [["X", "Y"]]), ["a"], 0, ["X"], ["Y"]) == {}
