"""A vote that agrees with an answer is never shown against it."""

import numpy as np
import pytest
from scipy.special import logit

from generative import LabelModel, SequenceLabelModel, SequenceVote
from labeling_functions import AnyOf, LabelMatrix, Not, SpanMatrix
from pipeline.tasks.accounts import vote_accounts
from pipeline.tasks.tag.explanations import _from_votes

TYPES = ["DRUG", "ILLNESS", "PLACE"]


def span_matrix(rows, length=6):
    """Each row is a list of an LF's position and its span."""
    numbers, lfs, spans = zip(*((number, *vote) for number, row in enumerate(rows) for vote in row), strict=True)
    return SpanMatrix.from_votes(
        numbers, lfs, spans, lengths=[length] * len(rows), lf_names=list("abcd"), classes=TYPES
    )


def accounts(model, votes):
    return list(_from_votes(model, votes, lambda start, end: f"{start}:{end}", model.predict_spans(votes)[0]))


def test_an_untyped_list_speaks_for_the_span_that_it_marks():
    both = [(0, (1, 4, "ILLNESS")), (1, (1, 4, None))]
    votes = span_matrix([both, [(0, (0, 1, "DRUG"))], [(1, (2, 3, None))]] * 20)
    model = SequenceLabelModel().fit(votes)
    [account] = accounts(model, votes[[0]])
    assert (account.span, account.label) == ("1:4", "ILLNESS")
    assert account.probability == pytest.approx(model.predict_spans(votes[[0]])[0][0].confidence)
    assert [(one["vote"], one["contribution"] > 0) for one in account.reasons] == [("ILLNESS", True), ("a name", True)]


def test_a_dissenting_vote_is_worth_what_leaving_it_out_gains():
    votes = span_matrix([[(0, (1, 3, "DRUG")), (1, (1, 3, "DRUG")), (2, (1, 3, "PLACE"))], [(2, (0, 1, "PLACE"))]])
    model = SequenceLabelModel().fit(votes)
    [account], [[without]] = accounts(model, votes[[0]]), model.predict_spans(votes[[0]].with_lfs("ab"))
    assert account.reasons[2]["contribution"] == pytest.approx(logit(account.probability) - logit(without.confidence))
    assert account.reasons[2]["contribution"] < 0
    assert {one["contribution"] for one in accounts(SequenceVote().fit(votes), votes[[0]])[0].reasons} == {None}


def test_random_span_votes():
    rng, labels = np.random.default_rng(0), [*TYPES, None, {"DRUG", "PLACE"}, "O"]
    bounds = [(0, 2), (0, 2), (1, 2), (2, 5)]
    rows = [[(lf, (*bounds[rng.integers(4)], labels[rng.integers(6)])) for lf in range(4)] for _ in range(25)]
    votes, agreeing = span_matrix(rows), []
    model = SequenceLabelModel().fit(votes)
    for account in (account for row in range(len(rows)) for account in accounts(model, votes[[row]])):
        exact = [one for one in account.reasons if " on " not in one["vote"]]
        agreeing += [one["contribution"] for one in exact if one["vote"] == "a name" or account.label in one["vote"]]
    assert len(agreeing) > 25
    assert min(agreeing) >= 0


@pytest.mark.parametrize("multi_label", [False, True])
def test_random_votes_for_sets_of_classes(multi_label):
    rng = np.random.default_rng(0)
    kinds = ["DRUG", "DRUG", "ILLNESS", "PLACE", Not("DRUG"), Not("PLACE"), None]
    kinds += [["DRUG", "PLACE"]] if multi_label else [AnyOf("DRUG", "PLACE"), AnyOf("ILLNESS", "PLACE")]
    rows = [[kinds[kind] for kind in rng.integers(len(kinds), size=4)] for _ in range(40)]
    votes, agreeing = LabelMatrix(rows, classes=TYPES), []
    model = LabelModel(multi_label=multi_label).fit(votes)
    for account in (one for row in range(len(rows)) for one in vote_accounts(model, votes[[row]], multi_label)):
        said = [one for one in account.reasons if one["vote"]]
        agreeing += [one["contribution"] for one in said if (account.label in one["vote"]) != ("not " in one["vote"])]
    assert len(agreeing) > 40
    assert min(agreeing) >= -1e-12
