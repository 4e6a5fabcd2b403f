import pytest

from generative import MajorityVote
from labeling_functions import InputError, LabelMatrix, Not

TIED_AND_UNCOVERED = LabelMatrix([["b", "c"], [None, None]], ["a", "b", "c"])


def test_the_worked_example():
    votes = [[0, 1, 0, 1, 0], [1, 1, 1, 1, 0]]
    model = MajorityVote().fit(votes)
    assert model.predict(votes).tolist() == [0, 1]
    assert model.predict_proba(votes).tolist() == [[0.6, 0.4], [0.2, 0.8]]


@pytest.mark.parametrize(
    ("options", "labels"), [({}, [None, None]), ({"ties": "first"}, ["b", None]), ({"default": "a"}, [None, "a"])]
)
def test_a_tie_and_abstaining_each_have_their_own_policy(options, labels):
    model = MajorityVote(**options).fit(TIED_AND_UNCOVERED)
    assert model.predict(TIED_AND_UNCOVERED).tolist() == labels
    assert model.tied(TIED_AND_UNCOVERED).tolist() == [True, False]


def test_random_ties_are_repeatable_and_among_the_tied():
    votes = TIED_AND_UNCOVERED[[0] * 50]
    model = MajorityVote(ties="random").fit(votes)
    assert set(model.predict(votes)) == {"b", "c"}
    assert model.predict(votes).tolist() == model.predict(votes).tolist()


def test_with_multi_label_each_class_has_its_own_vote():
    votes = LabelMatrix(
        [["a", "b", None], [["a", "b"], Not("a"), Not("a")], [Not("a"), None, None], [None] * 3], ["a", "b"]
    )
    assert MajorityVote(multi_label=True).fit(votes).predict(votes).tolist() == [["a", "b"], ["b"], [], None]
    with pytest.raises(InputError, match=r"'lf0' voted \['a', 'b'\] on row 1.*multi_label"):
        MajorityVote().fit(votes)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ties": "last"}, "ties must be"), ({"default": "z"}, "default: 'z'"), ({"classes": ["c", "b", "a"]}, "classes")],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        MajorityVote(**options).fit(TIED_AND_UNCOVERED)
