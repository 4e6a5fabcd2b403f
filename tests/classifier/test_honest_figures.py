"""The warnings and the LF figures that need no gold, on simulated projects whose truth is known."""

import warnings

import numpy as np
import pytest

from generative import LabelModel
from labeling_functions import LabelMatrix
from taggers import WeakClassifier

CLASSES = ["ham", "spam"]
LETTERS = np.array(list("abcdefghijklmnopqrstuvwxyz"))
WORDS = np.array(["".join(word) for word in np.random.default_rng(0).choice(LETTERS, (244, 6))])

# A rule is its class, and the shares of the ham and of the spam on which it votes.
SOUND = [(0, 0.3, 0.01), (0, 0.3, 0.01), (1, 0.01, 0.3), (1, 0.01, 0.3)]
WEAK = [(0, 0.3, 0.1), (0, 0.3, 0.1), (1, 0.03, 0.15), (1, 0.03, 0.15)]
LOPSIDED = [(0, 0.05, 0), (0, 0.05, 0), (1, 0, 0.4), (1, 0, 0.4)]
ONE_BAD = [(0, 0.25, 0), (0, 0.25, 0), (1, 0, 0.4), (1, 0.35, 0.1)]
ONE_BROAD = [(0, 0.25, 0), (0, 0.25, 0), (1, 0, 0.15), (1, 0, 0.6)]


def project(rules, spam_share, context=0.5, n_rows=800):
    """Texts, the votes of keyword rules that never overlap, and gold. `context` is the share of telling words."""
    random = np.random.default_rng(0)
    gold = (random.random(n_rows) < spam_share).astype(int)
    own = 160 + 40 * gold[:, None] + random.integers(40, size=(n_rows, 8))
    words = WORDS[np.where(random.random((n_rows, 8)) < context, own, random.integers(160, size=(n_rows, 8)))]
    labels, rates = np.array(rules)[:, 0].astype(int), np.array(rules)[:, 1:].T[gold]
    draws, ends = random.random((n_rows, 1)), rates.cumsum(axis=1)
    fired = (ends - rates <= draws) & (draws < ends)
    texts = [" ".join([*row, *WORDS[240:][hits]]) for row, hits in zip(words, fired, strict=True)]
    return texts, LabelMatrix(np.where(fired, labels, -1), CLASSES), np.array(CLASSES, object)[gold]


def warned(texts, votes, _gold, *, metric="accuracy", class_balance=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        WeakClassifier(metric=metric).fit(texts, votes, LabelModel(class_balance=class_balance).fit(votes))
    return " ".join(str(each.message) for each in caught)


def test_predicting_a_class_too_often_is_warned_of():
    assert "predicts 'spam' for" in warned(*project(WEAK, 0.2, context=0.1), metric="f1")
    assert warned(*project(SOUND, 0.5), metric="f1") == ""


def test_hinging_on_the_prior_is_warned_of_until_it_is_given():
    assert "hinge on that" in warned(*project(LOPSIDED, 0.2))
    assert warned(*project(LOPSIDED, 0.2), class_balance=[0.8, 0.2]) == ""
    assert warned(*project(SOUND, 0.5)) == ""


def test_one_rule_that_gives_most_of_a_class_is_warned_of_only_if_it_is_bad():
    assert "LF 'lf3' alone gives 'spam'" in warned(*project(ONE_BAD, 0.3))
    assert warned(*project(ONE_BROAD, 0.3)) == ""


def test_the_range_holds_the_estimate_and_narrows_with_gold():
    _, votes, gold = project(ONE_BAD, 0.3)
    widths = []
    for known in (None, gold):
        summary = LabelModel().fit(votes, known).summary()
        assert summary["accuracy"].between(summary["accuracy_low"], summary["accuracy_high"]).all()
        widths.append(summary["accuracy_high"] - summary["accuracy_low"])
    assert (widths[1] < widths[0] / 2).all()


@pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning")
def test_content_ranks_a_bad_rule_below_good_ones_that_it_never_meets():
    texts, votes, _ = project(ONE_BAD, 0.3)
    assert (votes.to_numpy() >= 0).sum(axis=1).max() == 1
    *good, bad = WeakClassifier().fit(texts, votes, LabelModel().fit(votes)).lf_accuracies_
    assert bad < min(good) - 0.2
