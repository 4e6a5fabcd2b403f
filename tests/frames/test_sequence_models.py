"""Each library's columns and tables give what lists give."""

import pandas as pd
import pytest

import weakly
from labeling_functions import InputError

SENTENCES = [["Ann", "left", "Oslo"], ["Bob", "saw", "Rome"], ["hi"]]
TAGS = [["B-PER", "O", "B-LOC"], ["B-PER", "O", "B-LOC"], ["O"]]
BY_SOURCE = {"all": TAGS, "names": [["B-PER", "O", "O"], None, ["O"]]}
TAGGED = [{name: tags[row] for name, tags in BY_SOURCE.items()} for row in range(3)]
SPANS = weakly.SpanMatrix.from_tags(TAGGED)


@pytest.mark.parametrize("model", [weakly.CRF, weakly.HMMTagger, weakly.HMM])
def test_taggers(column, model):
    fitted = model().fit(column(SENTENCES), column(TAGS), column([1.0, 2.0, 1.0]))
    expected = model().fit(SENTENCES, TAGS, [1, 2, 1]).predict_proba(SENTENCES)
    assert fitted.predict_proba(column(SENTENCES)).values == pytest.approx(expected.values)


def test_span_votes_and_their_gold(column):
    gold = [TAGS[0], None, ["B-LOC"]]
    assert weakly.SpanMatrix.from_tags(column(TAGGED), lengths=column([3, 3, 1])) == SPANS
    assert SPANS.summary(column(gold)).equals(SPANS.summary(gold))
    assert weakly.SequenceVote().fit(SPANS, column(gold)).predict(SPANS, column(gold)) == [*TAGS[:2], ["B-LOC"]]
    assert weakly.tag_scores(column(TAGS), column(TAGS))["f1"] == 1
    made = weakly.SpanMatrix.from_votes(
        column([1]), column([0]), [(0, 1, "X")], lengths=column([1, 2]), lf_names=column(["a"]), classes=["X"]
    )
    assert made.spans(1) == {"a": [(0, 1, "X", 1)]}


def test_tables_of_tokens_and_of_sources(table):
    assert weakly.WeakTagger().fit(table({"tokens": SENTENCES}), SPANS).predict(table({"tokens": SENTENCES})) == TAGS
    assert table is dict or weakly.SpanMatrix.from_tags(table(BY_SOURCE)) == SPANS


def test_a_table_that_may_hold_the_tags_gives_no_features():
    with pytest.raises(InputError, match=r"such as table\['tokens'\]"):
        weakly.CRF().fit(pd.DataFrame({"tokens": SENTENCES, "tags": TAGS}), TAGS)
    model = weakly.CRF().fit({"tokens": SENTENCES, "part": TAGS}, TAGS)
    assert model.predict({"tokens": SENTENCES[0], "part": TAGS[0]}) == TAGS[:1]


def test_candidates_and_words(column):
    texts, bounds = ["Ann met Bob", "no"], [[(0, 3), (8, 11)], []]
    mentions = [[{"start": start, "end": end} for start, end in row] for row in bounds]
    assert weakly.find_candidates(column(texts), column(mentions)).equals(weakly.find_candidates(texts, bounds))
    votes = weakly.apply([weakly.keywords("met", column(["met", "saw"]), "b")], texts, ["a", "b"])
    assert votes.covered.tolist() == [True, False]
