import random

import pytest

from labeling_functions import InputError, apply, keywords, votes
from labeling_functions.relations.candidates import as_candidates
from pipeline.io.reading.offsets import MarkedSpan, placed


def quoting(text, *spans):
    return [{"text": text, "spans": [{"start": s, "end": e, "label": "LOC", "text": quote} for s, e, quote in spans]}]


@pytest.mark.parametrize(
    ("text", "given", "right", "warning"),
    [
        ("to Oslo", (3, 7, "Oslo"), (3, 7), ""),
        ("to Oslo", (3.0, "7.0", "oslo "), (3, 7), ""),
        ("New\nYork", (0, 8, "New\\nYork"), (0, 8), ""),
        ("to Oslo", (3, 6, "Oslo"), (3, 7), "moved 1 span"),
        ("to Oslo", (40, 44, "Oslo"), (3, 7), "moved 1 span"),
        ("Oslo, Oslofjord and Oslo", (14, 18, "Oslo"), (20, 24), "moved 1 span"),
        ("ééé Oslo Oslo", (7, 11, "Oslo"), (4, 8), "UTF-8 bytes"),
        ("to Oslo", (3, 7, "Lima"), (3, 7), "kept the offsets of 1 span"),
    ],
)
def test_a_span_goes_where_its_words_are(read, text, given, right, warning):
    found = read(quoting(text, given), "tag", gold="spans")
    assert found.rows.gold[0].spans == [(*right, "LOC")]
    assert warning in found.warned if warning else not found.warned


@pytest.mark.parametrize("length", [lambda text: len(text.encode("utf-16-le")) // 2, lambda text: len(text.encode())])
def test_quotes_settle_the_unit(length):
    draw = random.Random(0)
    for _ in range(200):
        words = [draw.choice(["😀", "é", "a\r\nb", "🌍y"]) + f"w{at};" for at in range(8)]
        text, right = "".join(words), []
        for at in sorted(draw.sample(range(8), 3)):
            right.append(MarkedSpan(start := len("".join(words[:at])), start + len(words[at]), "X", words[at]))
        given = [span._replace(start=length(text[: span.start]), end=length(text[: span.end])) for span in right]
        assert placed(given, text)[0] == right


def test_offsets_as_floats(read):
    assert read([{"text": "to Oslo", "spans": [[3.0, 7.0, "LOC"]]}], "tag").gold == [[("Oslo", "LOC")]]
    with pytest.raises(InputError, match=r"row 0.*3\.5"):
        read([{"text": "to Oslo", "spans": [[3.5, 7.0, "LOC"]]}], "tag")
    row = {"text": "Bo met Bo", "head": "Bo", "head_start": 7.0, "head_end": 9.0, "t": {"pos": [0.0, 2.0]}}
    assert as_candidates([row])[["head_start", "tail_start"]].to_numpy().tolist() == [[7, 0]]


def test_nested_gold_is_counted_and_scored(read):
    found = read([{"text": "New York Bo", "spans": [[0, 11, "PER"], [0, 8, "LOC"], [4, 8, "LOC"]]}], "tag")
    assert (len(found.gold[0]), "2 nested gold spans" in found.warned) == (3, True)


def test_ends_that_are_the_last_character_are_noticed(read):
    assert (
        "2 gold spans with an end inside"
        in read([{"text": "Oslo Lima", "spans": [[0, 3, "LOC"], [5, 8, "LOC"]]}], "tag").warned
    )


@pytest.mark.parametrize(
    ("text", "short", "long", "starts"),
    [
        ("Bank of Oslo is in Oslo", "Oslo", "Bank of Oslo", [19, 0]),
        ("Oslo has the Bank of Oslo", "Oslo", "Bank of Oslo", [0, 13]),
        ("Oslo Bank, the Oslo Bank in Oslo", "Oslo", "Oslo Bank", [28, 0]),
        ("The Bank of Oslo", "Oslo", "Bank of Oslo", [12, 4]),
    ],
)
def test_one_name_inside_the_other(text, short, long, starts):
    found = as_candidates([{"text": text, "head": short, "tail": long}, {"text": text, "head": long, "tail": short}])
    assert found[["head_start", "tail_start"]].to_numpy().tolist() == [starts, starts[::-1]]


def test_any_key_may_name_a_nested_field_and_nested_gold_leaves_its_parent(save, read):
    row = {"post": {"body": "so so"}, "meta": {"id": "x1", "a.b": {"label": "bad", "guess": "good"}, "page": [4]}}
    lf = {"kind": "votes", "column": "meta.a.b.guess"}
    keys = {"text": "post.body", "id": "meta.id", "gold": "meta.a.b.label", "doc": "meta.page.0"}
    found = read(save("a.jsonl", [row]), "classify", top={"lf": [lf]}, **keys)
    assert (found.texts, found.rows.ids, found.gold) == (["so so"], ["x1"], ["bad"])
    assert (found.frame["meta.a.b.guess"][0], found.frame["meta.page.0"][0], "bad" in found.seen) == ("good", 4, False)


def test_nested_fields_from_python():
    rows = [{"data": {"text": "a prize"}, "meta": {"guess": "ham", "title": "prize"}}, {"data": {"text": "hi"}}]
    lfs = [keywords("text", ["prize"], "spam"), keywords("title", ["prize"], "spam", column="meta.title")]
    found = apply([*lfs, votes("meta.guess")], rows, classes=["ham", "spam"], text="data.text")
    assert found.to_numpy().tolist() == [[1, 1, 0], [-1, -1, -1]]


def test_mentions_are_mended_too_and_found_in_rows_that_have_none(read):
    mentions = [{"start": 0.0, "end": 3.0}, {"start": 8, "end": 12, "text": "Oslo"}]
    rows = [
        {"text": "Ann left Oslo", "mentions": mentions, "relations": [["left", "Ann", "Oslo"]]},
        {"text": "Bo met Li"},
    ]
    found = read(
        rows, "relate", top={"candidates": {"lf": [{"kind": "regex", "name": "a", "pattern": "Bo|Li", "label": "PER"}]}}
    )
    assert (found.gold, "moved 1 span" in found.warned) == ({("Ann", "Oslo"): ["left"]}, True)
    assert found.frame["head"].tolist() == ["Ann", "Oslo", "Bo", "Li"]
