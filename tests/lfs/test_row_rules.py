import random
import re
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labeling_functions import InputError, LFError, Not, Vote, apply, gazetteer, keywords, regex, votes
from labeling_functions.text import pattern_search

CLASSES = ["ham", "spam"]


def votes_on(lf, texts):
    return apply([lf], texts, classes=CLASSES, spans=False).covered.tolist()


@pytest.mark.parametrize(
    ("word", "options", "hit", "miss"),
    [
        ("win", {}, "WIN!", "winter twin"),
        ("win", {"whole_words": False}, "winter", "wi n"),
        ("Win", {"ignore_case": False}, "Win", "win"),
        ("you won", {}, "you\r\n\u00a0won", "you wonder"),
        ("c++", {}, "in C++17", "abc++"),
        ("don't", {}, "Don\u2019t", "dont"),
        ("café", {}, unicodedata.normalize("NFD", "CAFÉ"), "cafe"),
        ("cafe", {}, "a cafe", unicodedata.normalize("NFD", "café")),
        ("cafe", {"ignore_accents": True}, "café", "cafés"),
        ("straße", {}, "STRASSE", "Hauptstraße"),
        ("免费", {}, "这是免费的", "免 税"),
        ("free", {}, "\ufefffree\ud83d", "free_lance"),
    ],
)
def test_keywords(word, options, hit, miss):
    assert votes_on(keywords("k", [word], "spam", **options), [hit, miss]) == [True, False]


@given(
    st.lists(st.lists(st.text("ab", min_size=1, max_size=2), min_size=1, max_size=2), min_size=1, max_size=3), st.data()
)
def test_keyword_lists_that_share_a_pass_agree_with_re(lists, data):
    texts = data.draw(st.lists(st.text("abAé !\n", max_size=8), max_size=6))
    lfs = [keywords(str(number), words, "spam") for number, words in enumerate(lists)]
    expected = [[bool(re.search(rf"(?i)\b({'|'.join(words)})\b", text)) for words in lists] for text in texts]
    assert (apply(lfs, texts, CLASSES).to_numpy() == 1).tolist() == expected


PIECES = r"a b 1 . ^ $ \b \B \w \W \s \S \d + * ? | [ab] [^a\s] [\w-] (a|b) (?:1) {2} {,2} (?=a) \. é".split()


@pytest.mark.parametrize("ignore_case", [False, True])
def test_a_pattern_gives_what_re_gives_on_either_engine(ignore_case):
    draw, patterns = random.Random(ignore_case), {}
    texts = ["".join(draw.choices("aAb1é .-\n\x0b", k=draw.randint(1, 4))) for _ in range(40)]
    while len(patterns) < 200:
        with suppress(re.error):
            pattern = "".join(draw.choices(PIECES, k=draw.randint(1, 4)))
            patterns[pattern] = re.compile(pattern, re.IGNORECASE if ignore_case else 0)
    lfs = [regex(pattern, pattern, "spam", ignore_case=ignore_case) for pattern in patterns]
    found = dict(zip(patterns, (apply(lfs, texts, CLASSES).to_numpy().T == 1).tolist(), strict=True))
    assert found == {pattern: [bool(compiled.search(text)) for text in texts] for pattern, compiled in patterns.items()}


def test_a_pattern_matches_any_unicode_form_and_can_still_ask_for_one():
    texts = [unicodedata.normalize("NFD", "l\u2019été\u00a0là"), "l'été là"]
    assert votes_on(regex("r", "l'été là", "spam"), texts) == [True, True]
    assert votes_on(regex("r", r"\xa0", "spam"), texts) == [True, False]
    assert votes_on(regex("r", re.compile(r"^L\W\W", re.IGNORECASE | re.ASCII), "spam"), texts) == [True, True]


def test_a_pattern_cannot_hang(monkeypatch):
    monkeypatch.setattr(pattern_search, "SECONDS_FOR_ONE_TEXT", 0.05)
    assert votes_on(regex("linear", "^(a|aa)+$", "spam"), ["a" * 200 + "!"]) == [False]
    with pytest.raises(LFError, match="'slow' failed on row 0: its pattern backtracks"):
        apply([regex("slow", "^(?=a)(a|aa)+$", "spam")], ["a" * 200 + "!"], CLASSES, on_error="count")


@pytest.mark.parametrize(
    ("pattern", "message"), [("(a", "not a valid regular"), ("\bwin", "single quotes"), ("", "must be")]
)
def test_a_bad_pattern_names_its_lf(pattern, message):
    with pytest.raises(InputError, match=f"LF 'r'.*{message}"):
        regex("r", pattern, "spam")


def test_another_column_a_confidence_and_a_negative_vote():
    lfs = [keywords("k", ["bot"], "spam", column="from", confidence=0.5), regex("r", "@", Not("ham"), column="from")]
    assert apply(lfs, [{"from": "bot@x"}], CLASSES).ballots(0) == {"k": Vote("spam", 0.5), "r": Not("ham")}
    with pytest.raises(InputError, match=r"LF 'k': There is no column 'from'. Did you mean 'form'"):
        apply(lfs, [{"form": "bot"}], CLASSES)


def test_a_gazetteer_can_vote_on_rows():
    lf = gazetteer("g", {"free gift": "spam", "mum": "ham"})
    assert apply([lf], ["A free gift", "hi Mum", "free"], CLASSES, spans=False).to_numpy().ravel().tolist() == [
        1,
        0,
        -1,
    ]


@pytest.mark.parametrize(
    ("cells", "names", "expected"),
    [
        ([[0, -1], [1, 1]], ["v[0]", "v[1]"], [[0, -1], [1, 1]]),
        ([["ham", None], [" Spam", "1"]], ["v[0]", "v[1]"], [[0, -1], [1, 1]]),
        (["spam", None], ["v"], [[1], [-1]]),
        ([{"b": 1}, {"a": "ham"}], ["b", "a"], [[1, -1], [-1, 0]]),
    ],
)
def test_votes_in_the_data(cells, names, expected):
    matrix = apply([votes("v")], [{"v": cell} for cell in cells], CLASSES)
    assert (matrix.lf_names, matrix.to_numpy().tolist()) == (names, expected)


@pytest.mark.parametrize(("second", "message"), [([1], "1 votes where there are 2"), ([0, 2], "2 is not one of")])
def test_bad_votes_in_the_data_name_their_row(second, message):
    with pytest.raises(LFError, match=f"row 1: .*{message}"):
        apply([votes("v")], [{"v": [0, 1]}, {"v": second}], CLASSES)


def test_numbers_are_names_when_the_classes_are_numbers():
    assert apply([votes("v")], [{"v": [1, 2]}, {"v": ["2", 1.0]}], [2, 1]).to_numpy().tolist() == [[1, 0], [0, 1]]
