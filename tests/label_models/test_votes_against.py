"""A vote against a class never raises it."""

from itertools import product

import numpy as np
import pytest

from weakly import LabelMatrix, LabelModel, MajorityVote, Not, WeakClassifier

pytestmark = pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning")


def simulated(classes):
    """Three rules that vote for a class, and three that vote against it, each erring on its own."""
    random = np.random.default_rng(0)
    truth = random.choice(classes, 300)
    rules = [(name, vote) for name in classes for vote in (name, Not(name))]
    return LabelMatrix(
        [
            [
                vote if random.random() < (0.5 if (true == name) == (vote == name) else 0.1) else None
                for name, vote in rules
            ]
            for true in truth
        ],
        classes,
    )


@pytest.mark.parametrize("kind", [LabelModel, MajorityVote])
@pytest.mark.parametrize("classes", [["a", "b"], ["a", "b", "c"]])
@pytest.mark.parametrize("multi_label", [False, True])
@pytest.mark.parametrize("default", [None, "a", "b"])
def test_on_every_row_that_the_other_lfs_can_make(kind, classes, multi_label, default):
    model = kind(multi_label=multi_label, default=default).fit(simulated(classes))
    rows = list(product(*([None, vote] for name in classes for vote in (name, Not(name)))))
    without, against = (
        model.predict_proba(LabelMatrix([[row[0], vote, *row[2:]] for row in rows], classes))[:, 0]
        for vote in (None, Not("a"))
    )
    assert (against <= without + 1e-12).all()
    assert (against < without).any()


@pytest.mark.parametrize("kind", [LabelModel, MajorityVote])
@pytest.mark.parametrize("vote", [Not("a"), Not("a", "b"), {"a": 0.0}])
def test_alone_it_leaves_a_label_at_zero(kind, vote):
    votes = LabelMatrix([["a", None], ["b", None], ["a", vote], [None, vote], [None, None]] * 9, ["a", "b"])
    assert kind(multi_label=True).fit(votes).predict_proba(votes)[3:5].tolist() == [[0, 0], [0, 0]]


def test_a_classifier_learns_it_as_a_surer_no_than_an_abstention():
    votes = LabelMatrix([["a", None], ["b", None], [None, Not("a")], [None, None]] * 5, ["a", "b"])
    texts = ["yes", "other", "never", "quiet"] * 5
    model = WeakClassifier().fit(texts, votes, LabelModel(multi_label=True).fit(votes))
    never, quiet = model.predict_proba(["never", "quiet"])[:, 0]
    assert never < quiet
