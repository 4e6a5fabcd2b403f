from itertools import pairwise, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labeling_functions import InputError, convert_tags, spans_to_tags, tags_to_spans
from labeling_functions.text.schemes import legal_steps, marks_spans
from pipeline import tag_scores

any_tags = st.lists(st.sampled_from(["O", *(f"{prefix}-{kind}" for prefix in "BIES" for kind in "XY")]), max_size=12)


@pytest.mark.parametrize(
    ("scheme", "tags"),
    [
        ("BIO", "B-X I-X B-X O B-Y"),
        ("IOB1", "I-X I-X B-X O I-Y"),
        ("BIOES", "B-X E-X S-X O S-Y"),
        ("IO", "I-X I-X I-X O I-Y"),
    ],
)
def test_each_scheme_by_example(scheme, tags):
    assert spans_to_tags([(0, 2, "X"), (2, 3, "X"), (4, 5, "Y")], 5, scheme) == tags.split()


@given(any_tags, st.sampled_from(["BIO", "IOB1", "BIOES"]))
def test_schemes_keep_every_span(tags, scheme):
    assert tags_to_spans(convert_tags(tags, scheme)) == tags_to_spans(tags)


def test_bilou_and_hyphenated_types():
    assert tags_to_spans(["B-a-b", "L-a-b", "U-c"]) == [(0, 2, "a-b"), (2, 3, "c")]


@pytest.mark.parametrize("spans", [[(0, 2, "X"), (1, 3, "Y")], [(2, 2, "X")], [(1, 9, "X")]])
def test_spans_that_tags_cannot_show_are_refused(spans):
    with pytest.raises(InputError):
        spans_to_tags(spans, 3)


@pytest.mark.parametrize(("scheme", "prefixes"), [("BIO", "BI"), ("BIOES", "BIES")])
def test_legal_paths_are_exactly_those_that_spans_give(scheme, prefixes):
    tags = ["O", *(f"{prefix}-{kind}" for prefix in prefixes for kind in "XY")]
    start, step, stop = legal_steps(tags)
    for path in product(range(len(tags)), repeat=3):
        legal = start[path[0]] and stop[path[-1]] and all(step[pair] for pair in pairwise(path))
        written = [tags[position] for position in path]
        assert legal == (convert_tags(written, scheme) == written)


def test_a_stray_inside_tag_counts_as_in_conlleval_unless_strict():
    gold, predicted = [["B-X", "I-X"]], [["I-X", "I-X"]]
    lenient, strict = tag_scores(gold, predicted), tag_scores(gold, predicted, strict=True)
    assert (lenient["f1"], lenient["scoring"], strict["f1"], strict["scoring"]) == (1, "conlleval", 0, "strict")


def test_plain_tags_keep_their_names_and_untyped_tags_make_one_span():
    scores = tag_scores([["VERB", "NOUN"]], [["VERB", "VERB"]])
    assert (scores["accuracy"], list(scores["classes"]), scores["scoring"]) == (0.5, ["NOUN", "VERB"], "plain tags")
    assert tags_to_spans(["O", "B", "I"]) == [(1, 3, "")]
    assert marks_spans(["O", "B", "I"])
    assert not marks_spans(["S", "E"])


@pytest.mark.full
@given(st.lists(st.tuples(any_tags, any_tags), min_size=1, max_size=6))
def test_span_scores_agree_with_conlleval(pairs):
    import conlleval

    pairs = [[("B-X", "B-X"), *zip(gold, predicted, strict=False)] for gold, predicted in pairs]
    lines = [line for tokens in pairs for line in (*(f"w {gold} {predicted}" for gold, predicted in tokens), "")]
    expected = conlleval.evaluate(lines)["overall"]["chunks"]["evals"]
    scores = tag_scores(*([[token[side] for token in tokens] for tokens in pairs] for side in (0, 1)))
    assert [scores["precision"], scores["recall"], scores["f1"]] == pytest.approx(
        [expected["prec"], expected["rec"], expected["f1"]]
    )
