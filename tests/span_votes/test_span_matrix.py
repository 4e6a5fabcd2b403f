import io
import pickle

import numpy as np
import pyarrow.parquet as pq
import pytest

from labeling_functions import AnyOf, CharSpan, InputError, LFError, Not, SpanMatrix, SpanVote

CLASSES = ["PER", "LOC", "ORG"]


def one_row(*spans, length=6):
    zeros = [0] * len(spans)
    return SpanMatrix.from_votes(zeros, zeros, spans, lengths=[length], lf_names=["a"], classes=CLASSES)


def random_matrix(seed):
    rng = np.random.default_rng(seed)
    lengths, n = rng.integers(3, 9, 7), rng.integers(0, 30)
    labels = [*CLASSES, "O", None, {"PER", "ORG"}, Not("LOC")]
    rows = rng.integers(0, 7, n)
    starts = rng.integers(0, lengths[rows])
    ends = np.minimum(starts + rng.integers(1, 4, n), lengths[rows])
    spans = [SpanVote(s, e, labels[rng.integers(7)], rng.choice([0.3, 1])) for s, e in zip(starts, ends, strict=True)]
    outside = [(row, 2) for row in range(7) if rng.random() < 0.3]
    return SpanMatrix.from_votes(
        rows, rng.integers(0, 3, n), spans, lengths=lengths, lf_names=list("abc"), classes=CLASSES, outside=outside
    )


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (" per", "PER"),
        ("O", "O"),
        (None, None),
        (Not("O"), None),
        ({"PER", "ORG"}, {"PER", "ORG"}),
        (AnyOf("PER", "ORG"), {"PER", "ORG"}),
        (Not("PER"), {"O", "LOC", "ORG"}),
    ],
)
def test_every_kind_of_label(given, kept):
    assert one_row(SpanVote(1, 3, given, 0.7)).spans(0) == {"a": [(1, 3, kept, 0.7)]}


def test_an_lf_has_one_opinion_on_a_token():
    matrix = one_row((0, 2, "LOC"), (1, 4, "ORG"), (0, 1, "PER"), (4, 6, "PER"), (4, 6, "LOC"), (3, 6, "LOC"))
    assert [span[:3] for span in matrix.spans(0)["a"]] == [(0, 1, "PER"), (1, 4, "ORG"), (4, 6, {"PER", "LOC"})]


@pytest.mark.parametrize(
    ("span", "cause"),
    [
        ((0, 1, "PERS"), "Did you mean 'PER'"),
        ((2, 2, "PER"), "empty"),
        ((4, 7, "PER"), "6 tokens"),
        ((0.5, 2, "PER"), "whole numbers"),
        ((0, 1, "PER", 1.5), "confidence"),
        ((0, 1, set()), "nothing"),
        ("PER", "not a span"),
        (CharSpan(0, 1, "PER"), "characters"),
    ],
)
def test_a_bad_span_names_lf_row_and_cause(span, cause):
    with pytest.raises(LFError, match=f"'a' failed on row 0.*{cause}"):
        one_row(span)


def test_annotators_cover_the_rows_that_they_read():
    rows = [{"ann": ["O", "O"], "bob": None}, {"bob": ["S-PER"]}, None]
    assert SpanMatrix.from_tags(rows, CLASSES, outside="vote").covered.tolist() == [True, True, False]
    assert SpanMatrix.from_tags(rows, CLASSES).covered.tolist() == [False, True, False]
    assert SpanMatrix.from_tags(rows, lengths=[2, 1, 4]).offsets.tolist() == [0, 2, 3, 7]


@pytest.mark.parametrize(("tags", "cause"), [(["O"], "1 tags for 2"), (["O", "PER"], "neither O"), ("OO", "a list")])
def test_bad_tags_name_the_source(tags, cause):
    with pytest.raises(LFError, match=f"'b' failed on row 0.*{cause}"):
        SpanMatrix.from_tags([{"a": ["O", "O"], "b": tags}], CLASSES)


def test_o_is_no_type():
    with pytest.raises(InputError, match="Take it out"):
        SpanMatrix.from_tags([], ["O", "PER"])


@pytest.mark.parametrize("seed", range(15))
def test_taking_apart_and_putting_together_loses_nothing(seed):
    matrix, file = random_matrix(seed), io.BytesIO()
    pq.write_table(matrix.to_arrow(), file)
    assert SpanMatrix.from_arrow(pq.read_table(file)) == matrix
    assert pickle.loads(pickle.dumps(matrix)) == matrix
    assert SpanMatrix.vstack([matrix[:3], matrix[[]], matrix[3:].with_lfs("cba")]) == matrix
    assert SpanMatrix.hstack([matrix.with_lfs("a"), matrix.with_lfs("bc")]) == matrix
    assert [matrix[[5, 1, 1]].spans(row) for row in range(3)] == [matrix.spans(row) for row in (5, 1, 1)]
    assert matrix[matrix.covered].summary().votes.equals(matrix.summary().votes)
    assert matrix != random_matrix(seed + 1)


def test_the_summary_tells_boundary_errors_from_type_errors():
    gold = [["B-ORG", "I-ORG", "I-ORG", "O", "B-PER", "B-LOC"], ["B-LOC", "O"], None, ["O"]]
    votes = [
        (0, 0, (0, 2, "LOC")),
        (0, 0, (4, 5, "LOC")),
        (1, 0, (0, 1, "LOC")),
        (1, 0, (1, 2, "LOC")),
        (2, 0, (0, 1, "LOC")),
        (0, 1, (0, 3, None)),
        (1, 1, (0, 1, None)),
        (0, 2, (3, 4, "O")),
    ]
    names = ["places", "capitals", "stop words", "abstains"]
    matrix = SpanMatrix.from_votes(*zip(*votes, strict=True), lengths=[6, 2, 1, 1], lf_names=names, classes=CLASSES)
    summary = matrix.summary(gold)
    assert summary.loc["places"].to_dict() == {
        **{"classes": ["LOC"], "votes": 5, "tokens": 6, "coverage": 0.75, "overlap": 0.5, "conflict": 0.25},
        **{"precision": 0.25, "recall": 0.5, "correct": 1, "type_errors": 1, "boundary_errors": 1, "spurious": 1},
    }
    assert summary.precision.tolist()[1:3] == [1, 1]
    assert summary.loc["abstains", ["precision", "recall"]].isna().all()
    assert matrix.summary([None] * 4).correct.sum() == 0
    assert len(matrix[:0].summary([])) == 4


def test_an_annotator_misses_nothing_in_rows_that_they_never_saw():
    matrix = SpanMatrix.from_tags([{"ann": ["B-PER", "O"]}, {"bob": ["O"]}], CLASSES, outside="vote")
    assert matrix.summary([["B-PER", "B-LOC"], ["B-PER"]]).recall.tolist() == [0.5, 0]


def test_bad_gold_names_its_row():
    with pytest.raises(InputError, match=r"gold of row 0.*1 tags for 6"):
        one_row().summary([["O"]])
