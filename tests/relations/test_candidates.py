import re

import pytest

from labeling_functions import (
    InputError,
    Mention,
    Not,
    WeaklyWarning,
    apply,
    between,
    distance,
    find_candidates,
    negation,
    pair_pattern,
)
from labeling_functions.relations.candidates import as_candidates

TEXT = "Acme left Oslo for Lima. Borel stayed. Acme did not."
KINDS = {"Acme": "ORG", "Borel": "ORG", "Oslo": "LOC", "Lima": "LOC"}
MENTIONS = [Mention(*found.span(), KINDS[found[0]]) for found in re.finditer("|".join(KINDS), TEXT)]


def pairs(**options):
    found = find_candidates([TEXT], [MENTIONS], **options)
    assert all(row.text[row.head_start : row.head_end] == row.head for row in found.itertuples())
    return [f"{head}>{tail}" for head, tail in zip(found["head"], found["tail"], strict=True)]


def test_ordered_pairs_in_a_sentence_or_a_window_filtered_by_type():
    assert sorted(pairs()) == ["Acme>Lima", "Acme>Oslo", "Lima>Acme", "Lima>Oslo", "Oslo>Acme", "Oslo>Lima"]
    assert pairs(types=[("ORG", "LOC")]) == ["Acme>Oslo", "Acme>Lima"]
    assert sorted(pairs(types=[("ORG", "ORG")], window=3)) == ["Acme>Borel"] * 2 + ["Borel>Acme"] * 2


def test_a_list_of_hundreds_of_names_is_capped():
    text = ", ".join(f"Name{number}" for number in range(500))
    with pytest.warns(WeaklyWarning, match="more than 10 names"):
        found = find_candidates([text], [[name.span() for name in re.finditer(r"\w+", text)]], most_mentions=10)
    assert len(found) == 2 * sum(min(9, later) for later in range(500))
    assert found["text"].map(len).max() < 1200


@pytest.mark.parametrize(
    "row",
    [
        {"text": "Acme left New York", "h": {"name": "Acme", "pos": [0, 4]}, "t": {"pos": [10, 18]}},
        {"token": ["Acme", "left", "New", "York"], "h": {"pos": [0, 1]}, "t": {"name": "x", "pos": [2, 4]}},
        {"text": "Acme left New York", "head": "acme", "tail": "New York"},
    ],
)
def test_candidates_as_others_write_them(row):
    assert as_candidates([row]).loc[0, ["head", "between", "tail"]].tolist() == ["Acme", " left ", "New York"]


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ({"pos": [0, 99]}, "does not lie in the text"),
        ({"name": "left", "pos": [1, 2]}, "not 'left'"),
        ({"name": "Borel"}, "not in its text"),
        (None, "has no head"),
    ],
)
def test_a_mention_that_is_not_where_it_says_is_refused(head, message):
    with pytest.raises(InputError, match=f"Candidate 0: .*{message}"):
        as_candidates([{"text": "Acme left Oslo", "h": head, "t": {"name": "Oslo"}}])


@pytest.mark.parametrize(
    ("text", "starts"), [("Anna ann Ann xAnn Ann", [9, 18]), ("Anna Ann ANN", [5, 9]), ("Anna Ann", [5, 0])]
)
def test_a_name_is_found_as_a_word_then_in_any_case_then_anywhere(text, starts):
    found = as_candidates([{"text": text, "head": "Ann", "tail": "Ann"}])
    assert found.loc[0, ["head_start", "tail_start"]].tolist() == starts


def test_the_dependency_path():
    tokens = "Microsoft was founded by Bill Gates".split()
    row = {"token": tokens, "h": {"pos": [4, 6]}, "t": {"pos": [0, 1]}}
    parse = {"heads": [3, 3, 0, 6, 6, 3], "deprel": ["nsubj", "aux", "root", "case", "compound", "obl"]}
    assert as_candidates([row | parse])["path"][0] == "X <obl founded nsubj> Y"


@pytest.mark.parametrize(
    ("lf", "hit", "miss"),
    [
        (pair_pattern("p", "{head} founded {tail}", "r"), "Acme FOUNDED Borel", "Borel founded Acme"),
        (pair_pattern("p", "{head}'s * {tail}", "r"), "Acme\u2019s unit Borel", "Acme's Borel"),
        (
            pair_pattern("p", "{tail}, (an|a) ... of {head}", "r"),
            "Borel, a small arm of Acme",
            "Borel, the arm of Acme",
        ),
        (pair_pattern("p", "both {head} (and|) {tail} rose", "r"), "Both Acme Borel rose", "Both Acme and Borel fell"),
        (between("b", ["took over"], "r"), "Borel took over from Acme", "Acme, Borel took over"),
        (distance("d", 2, Not("r")), "Acme a b c Borel", "Acme a b Borel"),
        (negation("n", Not("r")), "Acme didn\u2019t buy Borel", "Acme not only bought Borel"),
        (negation("n", Not("r")), "Neither Acme or Borel", "Acme bought Borel, not us"),
    ],
)
def test_lfs_on_candidates(lf, hit, miss):
    rows = [{"text": text, "head": "Acme", "tail": "Borel"} for text in (hit, miss)]
    assert apply([lf], rows, ["r", "s"]).covered.tolist() == [True, False]


def test_an_lf_can_ask_for_types_and_a_pattern_needs_both_mentions():
    found = find_candidates([TEXT], [MENTIONS])
    votes = apply([between("b", "left", "r", types=["ORG", "LOC"])], found, ["r"])
    assert set(found["head"][votes.covered]) == {"Acme"}
    with pytest.raises(InputError, match="once each"):
        pair_pattern("p", "{head} founded", "r")
