import unicodedata
from itertools import pairwise

import numpy as np
import pytest

from labeling_functions._runtime.errors import InputError
from taggers import CRF


def features_of(tagger, sentences):
    """For each token, its attributes and their values."""
    (starts, columns, values), attributes, _ = tagger.prepare(sentences).tokens
    names = attributes.strings()
    values = values if len(values) else np.ones(len(columns))
    return [{names[columns[k]]: values[k] for k in range(a, b)} for a, b in pairwise(starts)]


@pytest.mark.parametrize(
    ("template", "values"),
    [
        ("word", ["McCoy", "won", "3-10", "Ok"]),
        ("lower[1]", ["won", "3-10", "<end>", "<end>"]),
        ("suffix2[-2]", ["<start>", "<start>", "oy", "<start>"]),
        ("prefix3 shape", ["mcc XxXx", "won x", "3-1 d-d", "ok Xx"]),
        ("pos[-1] pos pos[1]", ["<start> N V", "N V D", "V D <end>", "<start> I <end>"]),
        ("people", ["B", "I", "O", "O"]),
    ],
)
def test_templates(template, values):
    sentences = [
        {"tokens": ["McCoy", "won", "3-10"], "pos": ["N", "V", "D"]},
        {"tokens": [], "pos": []},
        {"tokens": ["Ok"], "pos": ["I"]},
    ]
    tagger = CRF([template], gazetteers={"people": ["mccoy", "McCoy Won", "3-10 ok"]})
    assert features_of(tagger, sentences) == [{f"{template}={value}": 1} for value in values]


def test_dicts_as_sklearn_crfsuite_reads_them():
    token = {"w": "a", "title": True, "upper": False, "n": -2.5, "near": ["x", "y"], "deep": {"k": "v"}, "v": [1, -1]}
    expected = {"w=a": 1, "title": 1, "n": -2.5, "near=x": 1, "near=y": 1, "deep:k=v": 1, "v[0]": 1, "v[1]": -1}
    assert features_of(CRF(), [[token, ["plain", "list"], {}]]) == [expected, {"plain": 1, "list": 1}, {}]


def length(tokens, position):
    return {"length": len(tokens[position]), "words": str(len(tokens))}


def test_a_function_sees_the_whole_sentence_and_is_given_again_on_loading(tmp_path):
    tagger = CRF(["lower", length])
    assert features_of(tagger, [["A", "bcd"]])[1] == {"lower=bcd": 1, "length": 3, "words=2": 1}
    tagger.fit([["A", "bcd"]], [["X", "Y"]]).save(tmp_path / "crf")
    assert CRF.load(tmp_path / "crf", length=length).predict_best([["ef"]], 2) == tagger.predict_best([["ef"]], 2)
    with pytest.raises(InputError, match="Pass it again"):
        CRF.load(tmp_path / "crf")


def test_the_defaults_suit_scripts_without_capitals_or_spaces():
    names, frames = ["マリア", "トム", "アンナ", "ケン", "ジョン"], ["昨日{}が来た", "{}は学生です", "私は{}に会った"]

    def example(name, frame):
        before, after = frame.split("{}")
        return list(before + name + after), ["O"] * len(before) + ["B-PER"] + ["I-PER"] * (len(name) - 1) + ["O"] * len(
            after
        )

    tagger = CRF().fit(*zip(*(example(name, frame) for name in names for frame in frames), strict=True))
    characters, tags = example("ペドロ", "今朝{}と話した")
    assert tagger.predict([characters]) == [tags]


def test_the_unicode_form_of_a_word_does_not_matter():
    composed, decomposed = ([[unicodedata.normalize(form, "Café")]] for form in ("NFC", "NFD"))
    assert features_of(CRF(), composed) == features_of(CRF(), decomposed)


def test_buckets_bound_a_model_that_learns_chunk_by_chunk():
    tagger, rng = CRF(hash_buckets=500, warm_start=True, max_iterations=1), np.random.default_rng(0)
    for _ in range(6):
        numbers = rng.integers(10**6, size=(200, 3))
        tags = np.where(numbers % 2, "ODD", "EVEN")
        tagger.fit(numbers.astype(str), tags)
    assert tagger.strongest_features(10**6).feature.nunique() <= 500
    assert np.mean(np.array(tagger.predict((numbers + 10**6).astype(str))) == tags) > 0.9


@pytest.mark.parametrize(
    ("options", "sentence", "message"),
    [
        ({"features": ["sufix3"]}, ["a"], "Did you mean 'suffix3'"),
        ({"features": ["lower[x]"]}, ["a"], "not a feature template"),
        ({"features": "lower"}, ["a"], "a list of templates"),
        ({"features": lambda tokens, position: 1 / 0}, ["a"], "token 0: the feature function raised ZeroDivision"),
        ({"features": lambda tokens, position: "a"}, ["a"], "features must be a dict"),
        ({"gazetteers": {"cities": "cities.txt"}}, ["a"], "lists of phrases"),
        ({"gazetteers": {"shape": ["a"]}}, ["a"], "'shape' is the name of"),
        ({}, {"tokens": ["a"], "lower": ["b"]}, "'lower' is the name of"),
        ({}, [{"x": np.nan}], "the feature 'x' is nan"),
        ({}, [{"x": object()}], "the feature 'x' is <object"),
        ({}, {"tokens": ["a"], "vectors": [[np.inf]]}, "NaN or an infinity"),
        ({}, {"tokens": ["a"], "vectors": [1, 2]}, "one row a token"),
    ],
)
def test_bad_features_are_named(options, sentence, message):
    with pytest.raises(InputError, match=message):
        CRF(**options).fit([sentence], [["X"]])


@pytest.mark.parametrize(
    ("trained", "asked", "message"),
    [
        ({"tokens": ["a"], "pos": ["N"]}, ["a"], "The features read 'pos'"),
        ({"tokens": ["a"], "vectors": [[1, 2]]}, ["a"], "vectors of 2 numbers; these have 0"),
        ([{"w": "a"}], ["a"], "in the form that fit was given"),
        (["a"], [{"w": "a"}], "in the form that fit was given"),
    ],
)
def test_sentences_unlike_those_of_training_are_refused(trained, asked, message):
    with pytest.raises(InputError, match=message):
        CRF().fit([trained], [["X"]]).predict([asked])


def test_a_function_may_repeat_a_template():
    sentences, tags = [["a"], ["b"], ["c"]], [["A"], ["B"], ["C"]]
    tagger = CRF(["bias", lambda tokens, position: {"bias": 1.0, "own": tokens[position]}]).fit(sentences, tags)
    assert tagger.predict(sentences) == tags
