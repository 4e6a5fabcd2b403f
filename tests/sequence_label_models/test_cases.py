"""Small inputs on which users know the right answer, for both models."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from generative import SequenceLabelModel, SequenceVote
from labeling_functions import InputError, Not, SpanMatrix, SpanVote, spans_to_tags, tags_to_spans

CLASSES = ["PER", "LOC", "ORG"]


@pytest.fixture(params=[SequenceVote, SequenceLabelModel])
def model(request):
    return request.param()


def matrix(length, copies=1, classes=CLASSES, **by_lf):
    votes = [(row, lf, span) for row in range(copies) for lf, spans in enumerate(by_lf.values()) for span in spans]
    columns = zip(*votes, strict=True) if votes else ([], [], [])
    return SpanMatrix.from_votes(*columns, lengths=[length] * copies, lf_names=list(by_lf), classes=classes)


def outside(model, spans):
    return model.fit(spans).predict_proba(spans)[0][:, 0]


@pytest.mark.parametrize("copies", [1, 50])
def test_new_york_times_is_one_span(model, copies):
    spans = matrix(4, copies, places=[(0, 2, "LOC")], papers=[(0, 3, "ORG")])
    tags = model.fit(spans).predict(spans)[0]
    assert tags_to_spans(tags) in ([(0, 2, "LOC")], [(0, 3, "ORG")])
    assert tags == spans_to_tags(tags_to_spans(tags), 4)
    probabilities = model.predict_proba(spans)[0]
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert probabilities[0, [model.tags_.index("B-LOC"), model.tags_.index("B-ORG")]].sum() > 0.7


@pytest.mark.parametrize("copies", [1, 50])
def test_an_o_vote_differs_from_abstaining(model, copies):
    abstaining = matrix(3, copies, names=[(0, 1, "PER")], stop_words=[])
    objecting = matrix(3, copies, names=[(0, 1, "PER")], stop_words=[(0, 1, "O")])
    assert outside(model, objecting)[0] > outside(model, abstaining)[0] + 0.2
    assert model.predict(abstaining)[0] == ["B-PER", "O", "O"]


@pytest.mark.parametrize("label", [{"PER", "ORG"}, None])
def test_a_path_survives_when_no_source_names_one_type(model, label):
    spans = matrix(4, a=[(1, 3, label)], b=[(1, 3, label)])
    [(start, end, kind, confidence)] = model.fit(spans).predict_spans(spans)[0]
    assert (start, end) == (1, 3)
    assert kind in (label or CLASSES)
    assert 0.2 < confidence <= 0.5


def test_votes_for_sets_narrow_each_other(model):
    spans = matrix(5, a=[(1, 2, {"PER", "ORG"})], b=[(1, 2, Not("PER")), (3, 4, Not("PER"))], c=[(1, 2, None)])
    assert model.fit(spans).predict(spans) == [["O", "B-ORG", "O", "O", "O"]]


@pytest.mark.parametrize(("sure", "unsure"), [("PER", "LOC"), ("LOC", "PER")])
def test_the_more_confident_vote_wins(model, sure, unsure):
    spans = matrix(4, a=[SpanVote(1, 2, unsure, 0.55)], b=[SpanVote(1, 2, sure, 0.99)])
    assert model.fit(spans).predict(spans)[0][1] == f"B-{sure}"


@pytest.mark.parametrize("copies", [1, 200])
def test_a_single_source_is_followed(model, copies):
    marked = [(0, 1, "PER"), (1, 3, "PER"), (4, 9, "ORG"), (9, 10, "LOC")]
    spans = matrix(10, copies, only=marked)
    assert model.fit(spans).predict(spans)[0] == spans_to_tags(marked, 10)


@pytest.mark.parametrize("spans", [matrix(3), matrix(3, quiet=[]), matrix(0, quiet=[]), matrix(3, 0, quiet=[])])
def test_no_votes_give_no_spans(model, spans):
    assert model.fit(spans).predict(spans) == [["O"] * length for length in spans.lengths]
    assert model.predict_spans(spans) == [[]] * len(spans)


def test_an_annotator_objects_only_where_they_read(model):
    rows = [{"ann": ["B-PER"], "bob": ["O"], "cat": ["O"]}, {"ann": ["B-PER"]}]
    spans = SpanMatrix.from_tags(rows, CLASSES, outside="vote")
    outside = model.fit(spans).predict_proba(spans).values[:, 0]
    assert outside[0] > outside[1]
    assert outside[1] < 0.5


def test_gold_rows_keep_their_tags(model):
    spans, gold = matrix(3, 2, a=[(0, 1, "PER")]), [["O", "B-LOC", "I-LOC"], None]
    assert model.fit(spans, gold).predict(spans, gold) == [gold[0], ["B-PER", "O", "O"]]
    assert model.predict_spans(spans, gold)[0] == [(1, 3, "LOC", pytest.approx(1))]


def test_lfs_are_matched_by_name_and_strangers_are_heard(model):
    spans = SpanMatrix.vstack([matrix(9, 15, a=[(i, i + 1, "PER")], b=[(4 - i, 5 - i, "LOC")]) for i in (0, 4)])
    model.fit(spans)
    assert np.allclose(model.predict_proba(spans).values, model.predict_proba(spans.with_lfs("ba")).values)
    assert model.predict(matrix(4, a=[(0, 1, "LOC")], new=[(2, 3, "PER")])) == [["B-LOC", "O", "B-PER", "O"]]


def test_transition_probabilities_add_up_to_the_token_probabilities(model):
    spans = matrix(4, places=[(0, 2, "LOC")], papers=[(0, 3, "ORG")])
    pairs = model.fit(spans).chain(spans).pair_marginals()
    assert np.allclose(pairs[1:].sum(axis=1), model.predict_proba(spans)[0][1:])


def test_saving_and_cloning(model, tmp_path):
    spans = matrix(5, 30, a=[(0, 2, "LOC")], twin=[(0, 2, "LOC")], b=[(0, 3, {"ORG", "PER"})])
    model.fit(spans).save(tmp_path / "model")
    for other in (type(model).load(tmp_path / "model"), clone(model).fit(spans)):
        assert other.predict_spans(spans) == model.predict_spans(spans)


def test_mistakes_are_named(model):
    with pytest.raises(NotFittedError):
        model.predict(matrix(1))
    with pytest.raises(InputError, match="from_tags"):
        model.fit([{"a": ["O"]}])
    with pytest.raises(InputError, match="fitted on the types"):
        model.fit(matrix(1)).predict(matrix(1, classes=["PER"]))
