import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import TfidfVectorizer

from labeling_functions._runtime.errors import InputError
from taggers import LogLinear
from taggers.features.ngrams import character_grams
from taggers.features.rows import RowFeatures


def features_of(X, new=None, columns=None, max_features=10_000):
    reader = RowFeatures(columns, max_features)
    matrix = reader.fit_transform(X)
    matrix = matrix if new is None else reader.transform(new)
    return pd.DataFrame(matrix.to_sparse().toarray(), columns=reader.names())


@pytest.fixture
def people():
    return pd.DataFrame(
        {
            "note": ["likes long walks by the sea", None, "asked for a new loan", "asked about the old loan"],
            "income": [20_000, 90_000, np.nan, 50_000],
            "job": ["Cook", " cook", None, "pilot"],
            "photo": [[0.1, 2.0], None, [0.3, -1.0], [0.2, 0.0]],
        }
    )


@given(st.lists(st.text("abé語😀", min_size=1, max_size=7), max_size=5))
def test_character_grams_match_slicing(words):
    owners, grams = character_grams(pa.array(words, pa.large_string()))
    expected = [
        (owner, f" {word} "[start : start + size])
        for owner, word in enumerate(words)
        for size in range(2, min(5, len(word) + 1) + 1)
        for start in range(len(word) + 3 - size)
    ]
    assert sorted(zip(owners.tolist(), grams.to_pylist(), strict=True)) == sorted(expected)


@settings(max_examples=15)
@given(st.lists(st.one_of(st.none(), st.text(max_size=12), st.text("ab !", max_size=12)), min_size=1, max_size=6))
def test_training_and_new_rows_get_the_same_features(texts):
    trained = features_of(texts)
    pd.testing.assert_frame_equal(trained, features_of(texts, new=texts))
    np.testing.assert_allclose(features_of(texts, new=texts[-1:]), trained[-1:])
    assert ((trained**2).sum(axis=1) < 1 + 1e-9).all()


def test_words_are_weighted_as_by_scikit_learn():
    texts = ["red red fox", "blue fox", "green hen red"]
    theirs = TfidfVectorizer(sublinear_tf=True)
    expected = theirs.fit_transform(texts).toarray()
    ours = features_of(texts)[theirs.get_feature_names_out()].to_numpy()
    np.testing.assert_allclose(ours / np.linalg.norm(ours, axis=1, keepdims=True), expected)


def test_features_have_readable_names():
    assert {"you", "!", "you won", "<start> you", "wo*", "*on", "*o*"} - set(features_of(["You won!"] * 2)) == {"*o*"}


def test_unicode_forms_and_case_do_not_matter():
    table = features_of(["Café\u00a0l\u2019été", "cafe\u0301 L'ÉTÉ", "\ud800"])
    np.testing.assert_array_equal(table.iloc[0], table.iloc[1])


@pytest.mark.parametrize(
    ("texts", "new"),
    [
        (["这部电影很好看", "非常好看的书", "这部电影很糟糕", "服务太糟糕了"], ["真好看", "真糟糕"]),
        (["อาหารอร่อยมาก", "ขนมอร่อยดี", "บริการแย่มาก", "ห้องแย่จริง"], ["กาแฟอร่อย", "รถแย่"]),
        (["хорошая книга", "хороший фильм", "плохая книга", "плохой фильм"], ["хорошо", "плохо"]),
    ],
)
def test_any_script_generalises_to_new_words(texts, new):
    assert LogLinear().fit(texts, ["good", "good", "bad", "bad"]).predict(new).tolist() == ["good", "bad"]


def test_max_features_keeps_the_commonest():
    names = list(features_of(["a b", "a c", "a b", "d"], max_features=1))
    assert (names[0], len(names)) == ("a", 3)


def test_dicts_are_read_as_by_scikit_learn():
    dicts = [{"n": 2.5, "city": "Oslo", "tags": ["a", "b"]}, {"n": -1, "new": True}, {}]
    new = [{"city": "Rome", "n": 3, "tags": ["b"]}]
    theirs = DictVectorizer(sparse=False).fit(dicts)
    np.testing.assert_array_equal(features_of(dicts, new)[theirs.feature_names_], theirs.transform(new))


def test_a_mixed_table_with_gaps(people, tmp_path):
    model = LogLinear().fit(people, [0, 1, 0, 1])
    assert model.kinds_ == {"note": "text", "income": "numeric", "job": "categorical", "photo": "vector"}
    table = features_of(people)
    assert table["job=cook"].tolist() == [1, 1, 0, 0]
    assert table["income is missing"].tolist() == table["job is missing"].tolist() == [0, 0, 1, 0]
    assert table.income[2] == 0
    assert table.income.drop(2).std(ddof=0) == pytest.approx(0.5)
    assert table["note: loan"].gt(0).tolist() == [False, False, True, True]
    model.save(tmp_path / "model")
    loaded = LogLinear.load(tmp_path / "model")
    for row in range(4):
        alone = people.iloc[[row], ::-1].assign(extra=1)
        np.testing.assert_allclose(loaded.predict_proba(alone)[0], model.predict_proba(people)[row])
    assert model.predict_proba(people[:0]).shape == (0, 2)


def test_columns_choose_and_override(people):
    table = features_of(people, new=pd.DataFrame({"income": ["20000"]}), columns={"income": "categorical"})
    assert table.loc[0].to_dict() == {"income=20000": 1, "income=90000": 0, "income is missing": 0, "income=50000": 0}


def test_numbers_written_as_text_are_numbers():
    assert features_of(pd.DataFrame({"n": ["1", " ", "3"]})).n.tolist() == [-0.5, 0, 0.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.rename(columns={"job": "jobs"}), "'job'.*Did you mean 'jobs'"),
        (lambda table: table.assign(income=["1", "2", "lots", "4"]), "'income': Row 2.*'lots'"),
        (lambda table: table.assign(income=[1, np.inf, 2, 3]), "'income': Row 1.*infinite"),
        (lambda table: table.assign(income=[1, 2, -1e200, 3]), "'income': Row 2.*huge"),
        (lambda table: table.assign(photo=[[1, 2], [1, 2], [1], [1, 2]]), "'photo': Row 2 has 1 numbers"),
        (lambda table: table.assign(photo=[[1, 2, 3]] * 4), "trained on 2 numbers a row"),
        (lambda table: table.note, "Give it a DataFrame"),
        (lambda table: "one text", "put it in a list"),
    ],
)
def test_rows_unlike_the_training_rows_are_refused(people, change, message):
    model = LogLinear().fit(people, [0, 1, 0, 1])
    with pytest.raises(InputError, match=message):
        model.predict(change(people))
