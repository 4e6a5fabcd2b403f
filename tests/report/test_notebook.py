import re

import pytest

from labeling_functions import LabelMatrix, Not, SpanMatrix, apply, gazetteer, keywords, regex
from labeling_functions._runtime.errors import InputError
from labeling_functions.applying.highlighting import highlight, matches_of
from pipeline.report.notebook import run_html


def cells(html):
    return re.findall(r"<t[dh] [^>]*>(.*?)</t[dh]>", html)


def test_a_label_matrix_is_a_table_of_its_first_votes():
    votes = LabelMatrix([[None, None], ["a", Not("a")]], ["a", "b"], ["<one>", "two"])
    assert cells(votes._repr_html_()) == ["row", "&lt;one&gt;", "two", "1", "a", "not a"]


def test_a_large_matrix_is_cut():
    assert len(cells(LabelMatrix([[0] * 300] * 1000)._repr_html_())) == 6 * 13


def test_spans_are_listed_and_with_their_tokens_highlighted():
    votes = SpanMatrix.from_tags([{"cities": ["O", "B-LOC", "I-LOC"]}])
    assert cells(votes._repr_html_())[-1] == "LOC 1:3"
    shown = cells(highlight(votes, [["<to>", "New", "York"]])._repr_html_())[-1]
    assert re.fullmatch(r"&lt;to&gt; <mark .*>New York <small><b>LOC</b></small></mark>", shown)


def test_matches_are_highlighted():
    lfs, texts = [keywords("prize", ["prize"], "spam")], ["<b> a Prize", "no"]
    votes = apply(lfs, texts, classes=["ham", "spam"])
    assert re.fullmatch(r"&lt;b&gt; a <mark .*>Prize</mark>", cells(highlight(votes, texts, lfs)._repr_html_())[-1])
    with pytest.raises(InputError, match="1 rows and votes for 2"):
        highlight(votes, texts[:1])


@pytest.mark.parametrize(
    ("lf", "matched"),
    [
        (keywords("lf", ["you won", "prize"], "a"), ["You  WON"]),
        (keywords("lf", ["prize"], "a", whole_words=False), ["prize"]),
        (keywords("lf", ["cafe"], "a", ignore_accents=True), ["Café"]),
        (regex("lf", r"\d+", "a"), ["20"]),
        (gazetteer("lf", ["Café Oslo"], "a"), ["Café Oslo"]),
    ],
)
def test_a_match_is_the_characters_behind_the_vote(lf, matched):
    text = "You  WON a surprize of £20 at Café Oslo"
    assert [text[start:end] for start, end in matches_of(lf, text)] == matched


def test_a_match_deep_in_a_long_text_is_found():
    for lf in (keywords("lf", ["you won"], "a"), regex("lf", "You won", "a")):
        assert matches_of(lf, "word " * 10_000 + "You won") == [(50_000, 50_007)]


def test_a_run_shows_its_scores_findings_and_lfs_as_text(marked_up):
    html = run_html(marked_up.metrics, marked_up.path)
    assert not re.search("<script|<img|<b>run", html)
    assert "never votes" in html
    assert {"Majority vote", "Trained model", "Measured accuracy"} < set(cells(html))
