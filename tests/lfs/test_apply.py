import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from labeling_functions import (
    AnyOf,
    CharSpan,
    InputError,
    LabelMatrix,
    LFError,
    Not,
    SpanMatrix,
    Vote,
    WeaklyWarning,
    apply,
    gazetteer,
    keywords,
    labeling_function,
    preprocessor,
    regex,
    same_type,
    votes,
)
from labeling_functions._runtime.cache import Store
from labeling_functions.applying import applier
from labeling_functions.base.batch import Job
from labeling_functions.kinds import keyword_lists
from labeling_functions.matrices.classes import ClassIndex

CLASSES = ["ham", "spam"]
TEXTS = ["hi there", "WIN A PRIZE", "see you", "boom", "you won"]


@labeling_function
def shouts(row):
    if row.text.isupper():
        return "spam"


@labeling_function
def explodes(row):
    return "ham" if 1 / (row.text != "boom") else None


def test_an_lf_with_no_final_return_abstains():
    matrix = apply([shouts], TEXTS, classes=CLASSES)
    assert isinstance(matrix, LabelMatrix)
    assert matrix.to_numpy().ravel().tolist() == [-1, 1, -1, -1, -1]


def test_an_lf_that_raises_is_named_with_its_row_and_cause(monkeypatch):
    monkeypatch.setattr(applier, "_BATCH_ROWS", 2)
    with pytest.raises(LFError, match="'explodes' failed on row 3: ZeroDivisionError") as raised:
        apply([shouts, explodes], TEXTS, classes=CLASSES)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_an_undeclared_class_is_named_with_the_nearest():
    typo = labeling_function(name="typo")(lambda row: "spma" if "PRIZE" in row.text else None)
    with pytest.raises(LFError, match=r"'typo' failed on row 1: 'spma' is not one of the classes. Did you mean 'spam'"):
        apply([typo], TEXTS, classes=CLASSES)


def test_a_misspelt_label_is_found_even_if_the_lf_never_votes():
    with pytest.raises(InputError, match=r"LF 'never'.*Did you mean 'spam'"):
        apply([keywords("never", ["zzz"], "spm")], TEXTS, classes=CLASSES)


def test_the_tolerant_mode_counts_failures():
    typo = labeling_function(name="typo")(lambda row: "spma" if "you" in row.text else "ham")
    with pytest.warns(WeaklyWarning) as warned:
        matrix = apply([explodes, typo], TEXTS, classes=CLASSES, on_error="count")
    assert matrix.to_numpy().T.tolist() == [[0, 0, 0, -1, 0], [0, 0, -1, 0, -1]]
    assert matrix.summary()["failures"].to_dict() == {"explodes": 1, "typo": 2}
    assert "Row 3: ZeroDivisionError" in str(warned[0].message)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda row: row.txt, "no column 'txt'. Did you mean 'text'"),
        (lambda row: "prize" in row.text, "False is not one of the classes"),
        (lambda row: next(iter([])), "StopIteration"),
        (lambda row: setattr(row, "text", ""), "read-only"),
    ],
)
def test_common_slips_in_an_lf(function, message):
    with pytest.raises(LFError, match=message):
        apply([function], TEXTS, classes=CLASSES)


def test_a_shared_preprocessor_runs_once_a_row():
    calls = []

    @preprocessor
    def words(row):
        calls.append(row.text)
        return row.text.split()

    @preprocessor(pre=[words])
    def length(row):
        return len(row.words)

    lfs = [
        labeling_function(name=f"over{n}", pre=[length, words][: 1 + n % 2], resources={"n": n})(
            lambda row, n: "spam" if row.length > n else None
        )
        for n in range(10)
    ]
    assert (apply(lfs, TEXTS, classes=CLASSES).to_numpy() == 1).sum(axis=1).tolist() == [2, 3, 2, 1, 2]
    assert calls == TEXTS
    assert lfs[1]({"text": "one two"}) == "spam"


def test_a_failing_preprocessor_is_named():
    broken = preprocessor(name="ratio")(lambda row: 1 / (row.text != "boom"))
    lf = labeling_function(name="uses", pre=[broken])(lambda row: "ham")
    with pytest.raises(LFError, match="row 3: its preprocessor 'ratio' raised ZeroDivisionError"):
        apply([lf], TEXTS, classes=CLASSES)
    with pytest.warns(WeaklyWarning):
        assert apply([lf], TEXTS, classes=CLASSES, on_error="count").covered.tolist() == [1, 1, 1, 0, 1]


def test_precision_coverage_and_recall_each_have_their_own_name():
    matrix = apply([keywords("rare", ["prize"], "spam")], ["prize"] * 2 + ["other"] * 98, classes=CLASSES)
    line = matrix.summary(gold=["spam"] * 10 + ["ham"] * 90).loc["rare"]
    assert (line.precision, line.coverage, line.recall) == pytest.approx((1.0, 0.02, 0.2))


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"text": ["A", None, "b"]}, index=[7, 7, 3]),
        pd.Series(["A", np.nan, "b"]),
        pa.table({"text": ["A", None, "b"]}),
        [{"text": "A"}, {}, {"text": "b"}],
        {"text": ["A", "", "b"]},
    ],
)
def test_rows_may_come_in_any_form_and_lack_their_text(data):
    lfs = [shouts, keywords("nan", ["nan", "none", "b"], "ham")]
    assert apply(lfs, data, classes=CLASSES).to_numpy().tolist() == [[1, -1], [-1, -1], [-1, 0]]


def test_no_rows_and_no_lfs():
    assert apply([shouts, regex("r", "a", "ham"), keywords("k", "a", "ham")], [], CLASSES).to_numpy().shape == (0, 3)
    assert apply([], TEXTS, CLASSES).to_numpy().shape == (5, 0)


def test_two_lfs_may_not_share_a_name():
    with pytest.raises(InputError, match="2 LFs are named 'shouts'"):
        apply([shouts, keywords("shouts", ["a"], "ham")], TEXTS, classes=CLASSES)


def test_richer_votes_reach_the_matrix():
    given = [Not("a"), AnyOf("a", "b"), Vote("c", 0.5), {"a": 0.25, "b": 0.75}, "b", 2]
    lfs = [labeling_function(name="rich")(lambda row: given[row.n])]
    matrix = apply(lfs, {"n": range(6)}, classes=["a", "b", "c"])
    assert [matrix.ballots(row)["rich"] for row in range(6)] == [*given[:5], "c"]


def test_span_functions_may_yield_tokens_or_characters():
    @labeling_function
    def by_token(row):
        yield from ((at, at + 1, "LOC") for at, token in enumerate(row.tokens) if token == "Oslo")

    @labeling_function(spans=True)
    def by_character(row):
        return [CharSpan(row.text.index("slo"), len(row.text), "LOC")]

    @labeling_function(based_on=["by_token"])
    def word_before(row):
        return [(span.start - 1, span.start, "O") for span in row.spans["by_token"]]

    matrix = apply([word_before, by_token, by_character], ["👩\u200d💻 in\r\nOslo Nord"], classes=["LOC"])
    assert isinstance(matrix, SpanMatrix)
    assert {name: [span[:3] for span in spans] for name, spans in matrix.spans(0).items()} == {
        "word_before": [(1, 2, "O")],
        "by_token": [(2, 3, "LOC")],
        "by_character": [(2, 4, "LOC")],
    }


@pytest.mark.parametrize("result", ["LOC", [(0, 9, "LOC")], [(0, 1, "LOK")], [CharSpan(0, 99, "LOC")]])
def test_what_is_not_a_span_is_refused(result):
    with pytest.raises(LFError, match="'bad' failed on row 0"):
        apply([labeling_function(name="bad")(lambda row: result)], [["in", "Oslo"]], classes=["LOC"])


@pytest.mark.parametrize(("batch_rows", "n_jobs"), [(3, 1), (7, 2)])
def test_the_matrix_is_the_same_for_any_batch_size_and_worker_count(monkeypatch, batch_rows, n_jobs):
    words = np.random.default_rng(0).choice(["Oslo", "in", "hi", "PRIZE", "é"], (40, 3))
    frame = pd.DataFrame({"text": [" ".join(row) for row in words], "doc": np.arange(40) // 4})
    frame["crowd"] = [{f"worker{row // 9}": "ham"} for row in range(40)]
    limit = 8
    row_lfs = [votes("crowd"), lambda row: Vote("ham", 0.5) if len(row.text) < limit else None, regex("r", "^hi", 0)]
    span_lfs = [regex("after", r"in (\w+)", "ham", group=1), same_type("same"), gazetteer("list", ["hi"], "spam")]
    expected = [apply(lfs, frame, CLASSES) for lfs in (row_lfs, span_lfs)]
    monkeypatch.setattr(applier, "_BATCH_ROWS", batch_rows)
    assert [apply(lfs, frame, CLASSES, n_jobs=n_jobs) for lfs in (row_lfs, span_lfs)] == expected


def test_workers_fill_the_cache(monkeypatch, tmp_path):
    """It uses the workers of the test before, which the next one ends."""
    monkeypatch.setattr(applier, "_BATCH_ROWS", 2)
    lfs, frame = [keywords("k", ["prize"], "spam")], pd.DataFrame({"text": TEXTS})
    job, store = Job(ClassIndex(CLASSES), marks_spans=False), Store(tmp_path, 10**6)
    matrix = applier.apply_job(lfs, frame, job, n_jobs=2, store=store)
    monkeypatch.setattr(keyword_lists.KeywordLF, "_votes", None)
    assert applier.apply_job(lfs, frame, job, store=store) == matrix


def test_workers_report_failures_by_their_row_in_the_data(monkeypatch):
    monkeypatch.setattr(applier, "_BATCH_ROWS", 2)
    lf = labeling_function(name="explodes")(lambda row: "ham" if 1 / (row.text != "boom") else None)
    with pytest.warns(WeaklyWarning, match="failed on 2 of the rows and abstains there. Row 3"):
        assert apply([lf], TEXTS * 2, CLASSES, n_jobs=2, on_error="count").failures == {"explodes": 2}
    with pytest.raises(LFError, match="'explodes' failed on row 3: ZeroDivisionError"):
        apply([lf], TEXTS * 2, CLASSES, n_jobs=2)


def test_keyword_lists_build_their_automaton_once_and_still_pickle(monkeypatch):
    built, real = [], keyword_lists.KeywordSearch
    monkeypatch.setattr(keyword_lists, "KeywordSearch", lambda lists, **how: built.append(lists) or real(lists, **how))
    monkeypatch.setattr(applier, "_BATCH_ROWS", 2)
    lfs = [keywords("greets", ["hi"], "ham"), keywords("prize", ["prize"], "spam")]
    matrix = apply(lfs, TEXTS, CLASSES)
    assert apply(lfs, TEXTS, CLASSES) == matrix
    assert apply(lfs[:1], TEXTS, CLASSES) == matrix.with_lfs(["greets"])
    assert built == [[["hi"], ["prize"]], [["hi"]]]
    assert apply(pickle.loads(pickle.dumps(lfs)), TEXTS, CLASSES) == matrix
