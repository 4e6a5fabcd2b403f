import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labeling_functions import (
    InputError,
    LFError,
    SpanMatrix,
    apply,
    gazetteer,
    keywords,
    regex,
    same_type,
    short_forms,
    token_pattern,
    tokenize,
    votes,
)

TYPES = ["LOC", "ORG", "PER"]


def marked(lfs, text):
    """What the last LF marks in a text, as it is written there."""
    tokens = tokenize(text)
    spans = apply(lfs, [text], TYPES, spans=True).spans(0).get(lfs[-1].name, [])
    return [(text[tokens[span.start].start : tokens[span.end - 1].end], span.label) for span in spans]


def found(lf, text):
    return [words for words, _ in marked([lf], text)]


@given(st.lists(st.lists(st.sampled_from("abc"), min_size=1, max_size=3), min_size=1), st.lists(st.sampled_from("abc")))
def test_a_gazetteer_takes_the_leftmost_longest_match(entries, tokens):
    expected, start = [], 0
    while start < len(tokens):
        length = max((len(entry) for entry in entries if tokens[start : start + len(entry)] == entry), default=0)
        expected += [(start, start + length)] * bool(length)
        start += length or 1
    spans = apply([gazetteer("g", map(" ".join, entries), "LOC")], [{"tokens": tokens}], TYPES).spans(0)
    assert [span[:2] for span in spans.get("g", [])] == expected


@pytest.mark.parametrize("tokens", [["AT&T", "Inc."], ["AT", "&", "T", "Inc", "."]])
def test_a_gazetteer_matches_however_the_text_was_tokenized(tokens):
    spans = apply([gazetteer("g", ["AT&T Inc.", "AT", "Inc"], "ORG")], [tokens], TYPES).spans(0)
    assert [span[:2] for span in spans["g"]] == [(0, len(tokens))]


@pytest.mark.parametrize(
    ("ignore_case", "expected"),
    [
        ("auto", ["Nice", "NICE", "gout", "Gout", "US"]),
        (False, ["Nice", "gout", "US"]),
        (True, ["Nice", "nice", "NICE", "gout", "Gout", "us", "US"]),
    ],
)
def test_gazetteer_case(ignore_case, expected):
    lf = gazetteer("g", ["Nice", "gout", "US"], "LOC", ignore_case=ignore_case)
    assert found(lf, "Nice nice NICE Nicer gout Gout us US") == expected


def test_gazetteer_accents_and_unicode_forms():
    text = unicodedata.normalize("NFD", "São\u00a0Paulo") + ", Sao Paulo, Côte d\u2019Ivoire, 在北京市"
    entries = ["São Paulo", "Côte d'Ivoire", "北京"]
    assert len(found(gazetteer("g", entries, "LOC"), text)) == 3
    assert len(found(gazetteer("g", entries, "LOC", ignore_accents=True), text)) == 4


def test_a_stop_list_removes_entries_and_hides_what_is_inside():
    lf = gazetteer("g", ["May", "York", "New York"], "LOC", stop=["may", "New York Times"])
    assert found(lf, "May I read the New York Times in York?") == ["York"]


def test_types_from_a_file_may_be_renamed_dropped_or_shared(tmp_path):
    path = tmp_path / "list.txt"
    path.write_text("city\tParis\nname\tParis\ncity\tOslo\ndish\tRamen\n")
    lf = gazetteer("g", path, types={"city": "LOC", "name": "PER"})
    assert marked([lf], "Paris, Oslo, Ramen") == [("Paris", {"LOC", "PER"}), ("Oslo", "LOC")]
    assert marked([gazetteer("g", ["Oslo"])], "Oslo") == [("Oslo", None)]
    with pytest.raises(InputError, match="LF 'g': 'town' is not one of the classes"):
        marked([gazetteer("g", {"Oslo": "town"})], "")


def test_keywords_mark_spans_too():
    assert found(keywords("k", ["the bank"], "ORG"), "The Bank, the banker") == ["The Bank"]


def test_a_regex_marks_the_tokens_that_it_touches():
    text = unicodedata.normalize("NFD", "Zoë é 👩\u200d💻\r\nin Orléans, anana")
    assert found(regex("r", "in (Orlé)", "LOC", group=1), text) == [unicodedata.normalize("NFD", "Orléans")]
    assert found(regex("r", "na", "LOC"), text) == ["anana"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"pattern": [{"shape": "title", "repeat": "+"}, {"word": ["inc.", "ltd"]}]}, ["Big Fish Ltd"]),
        (
            {"pattern": [{"shape": "title", "repeat": "+"}], "before": ["from", {"word": "the", "repeat": "?"}]},
            ["Old Town"],
        ),
        ({"pattern": [{"shape": "title", "repeat": "+"}], "after": ["Ltd"]}, ["Big Fish"]),
        ({"pattern": [{"shape": "capitalised", "starts_sentence": True, "not_word": "big"}]}, ["Then"]),
        ({"pattern": [{"regex": r"\d+"}, {"shape": "upper", "repeat": "*"}]}, ["40 KG"]),
    ],
)
def test_token_patterns(options, expected):
    assert (
        found(token_pattern("t", label="ORG", **options), "Big Fish Ltd grew. Then 40 KG came from Old Town")
        == expected
    )


def test_a_token_pattern_reads_other_columns_and_knows_its_keys():
    lf = token_pattern("t", [{"column": "pos", "word": "NNP", "repeat": "+"}], "PER")
    rows = [{"tokens": ["a", "b", "c"], "pos": ["DT", "NNP", "NNP"]}]
    assert [span[:2] for span in apply([lf], rows, TYPES).spans(0)["t"]] == [(1, 3)]
    with pytest.raises(InputError, match=r"LF 't'.*Did you mean 'shape'"):
        token_pattern("t", [{"shap": "title"}], "PER")


def test_a_name_keeps_its_commonest_type_within_its_document_only():
    texts = ["in Jordan", "in Jordan", "Mr. Jordan", "Jordan won", "Jordan lost"]
    lfs = [regex("in", r"in (\w+)", "LOC", group=1), regex("mr", r"Mr\. (\w+)", "PER", group=1), same_type("same")]
    matrix = apply(lfs, {"text": texts, "doc": [1, 1, 1, 1, 2]}, TYPES)
    assert [[span.label for span in matrix.spans(row).get("same", [])] for row in range(5)] == [["LOC"]] * 4 + [[]]


def test_later_short_forms_take_the_type_of_the_full_name():
    names = {
        "Marie Curie": "PER",
        "World Health Organization": "ORG",
        "Bank of England": "ORG",
        "cystic fibrosis": "LOC",
    }
    text = (
        "Curie. Marie Curie, World Health Organization, Bank of England, cystic fibrosis (CF). Curie, WHO, England, CF"
    )
    expected = [("CF", "LOC"), ("Curie", "PER"), ("WHO", "ORG"), ("CF", "LOC")]
    assert marked([gazetteer("g", names), short_forms("short")], text) == expected


@pytest.mark.parametrize(("based_on", "message"), [("lists", "Did you mean 'list'"), ("same", "in a circle")])
def test_an_lf_must_be_based_on_another_that_exists(based_on, message):
    with pytest.raises(InputError, match=message):
        apply([gazetteer("list", ["a"], "LOC"), same_type("same", based_on=[based_on])], ["a"], TYPES)


@pytest.mark.parametrize("outside", ["abstain", "vote"])
def test_tags_in_the_data_from_annotators_who_saw_some_rows(outside):
    tags = [{"a": ["I-LOC", "O"], "b": ["O", "O"]}, {"b": ["B-PER", "E-PER"]}]
    matrix = apply([votes("tags", outside=outside)], {"tokens": [["x", "y"]] * 2, "tags": tags}, TYPES)
    assert matrix == SpanMatrix.from_tags(tags, classes=TYPES, outside=outside)


def test_tags_of_the_wrong_length_name_their_source_and_row():
    with pytest.raises(LFError, match="'a' failed on row 0: it has 1 tags for 2 tokens"):
        apply([votes("tags")], [{"tokens": ["x", "y"], "tags": {"a": ["O"]}}], TYPES)
