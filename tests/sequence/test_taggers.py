"""What all six taggers have in common."""

import itertools
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from labeling_functions.text.schemes import convert_tags, tags_to_spans
from taggers import CRF, MEMM, BeamTagger, HMMTagger, LocalTagger, Perceptron
from taggers.sequence import base

TAGGERS = [CRF(), LocalTagger(), Perceptron(), MEMM(), BeamTagger(beam_width=100), HMMTagger(), HMMTagger(order=2)]
LINES = [
    ("Ann Lee flew to New York", "B-PER I-PER O O B-LOC I-LOC"),
    ("Bob left Oslo", "B-PER O B-LOC"),
    ("they gave Ann Bob", "O O B-PER B-PER"),
    ("", ""),
    ("rain fell on Rio de Janeiro", "O O O B-LOC I-LOC I-LOC"),
    ("Lima is far", "B-LOC O O"),
    ("we met Eve Ann Ray in Lima", "O O B-PER I-PER I-PER O B-LOC"),
    *[("Bob saw Oslo", "B-PER O B-LOC")] * 2,
]
SENTENCES, TAGS = ([line.split() for line in column] for column in zip(*LINES, strict=True))
NEW = ["Kim", "de", "York", "left"]


@pytest.fixture(params=TAGGERS, ids=repr)
def tagger(request):
    return clone(request.param)


@pytest.fixture(params=TAGGERS, ids=repr, scope="module")
def fitted(request):
    return clone(request.param).fit(SENTENCES, TAGS)


@pytest.mark.parametrize("scheme", ["BIO", "IO", "IOB1", "BIOES"])
def test_learns_tags_in_any_scheme(tagger, scheme):
    tags = [convert_tags(row, scheme) for row in TAGS]
    assert tagger.set_params(max_iterations=8).fit(SENTENCES, tags).predict(SENTENCES) == tags
    assert [[span[:3] for span in row] for row in tagger.predict_spans(SENTENCES)] == list(map(tags_to_spans, tags))
    assert (tagger.log_probability(SENTENCES, tags) > np.log(0.1)).all()


@pytest.mark.parametrize("tags", [["VERB", "NOUN", "INTJ"], ["O", "B", "I"], [2, 0, 1]])
def test_plain_and_untyped_tags_keep_their_names(tagger, tags):
    assert tagger.fit([["a", "b", "c"]], [tags]).predict([["a", "b", "c"]]) == [tags]


@pytest.mark.parametrize("scheme", ["BIO", "IO", "BIOES"])
def test_every_answer_agrees_with_enumeration(tagger, scheme):
    tagger.set_params(max_iterations=2).fit(SENTENCES, [convert_tags(row, scheme) for row in TAGS])
    words, size = NEW[:3], len(tagger.tags_)
    extra = np.random.default_rng(0).normal(size=(3, size))
    paths = [list(path) for path in itertools.product(tagger.tags_, repeat=3)]
    chances = np.exp(tagger.log_probability([words] * len(paths), paths))
    assert chances.sum() == pytest.approx(1)
    assert all(path == convert_tags(path, scheme) for path, p in zip(paths, chances, strict=True) if p)
    columns = np.array(list(itertools.product(range(size), repeat=3)))
    chances *= np.exp(extra[range(3), columns].sum(axis=1))
    chances /= chances.sum()
    assert tagger.predict([words], extra_scores=extra) == [paths[chances.argmax()]]
    marginals = [np.bincount(column, chances, size) for column in columns.T]
    np.testing.assert_allclose(tagger.predict_proba([words], extra_scores=extra)[0], marginals, atol=1e-9)
    best = tagger.predict_best([words], 4, extra_scores=extra)[0]
    assert [p for _, p in best] == pytest.approx(sorted(chances)[::-1][:4])
    spans = tagger.predict_spans([words], extra_scores=extra)[0]
    holding = [[span[:3] in tags_to_spans(path) for path in paths] for span in spans]
    assert [span.confidence for span in spans] == pytest.approx([chances @ holds for holds in holding])


def test_no_scores_can_make_it_illegal(fitted):
    extra = np.random.default_rng(0).normal(size=(200, 5)) * 1e4
    predicted = fitted.predict([NEW] * 50, extra_scores=extra)
    assert predicted == [convert_tags(row) for row in predicted]
    assert fitted.predict_proba([NEW] * 50, extra_scores=extra).values.sum(axis=1) == pytest.approx(1)


def test_pinned_tags(fitted):
    sentence, pins = ["we", "met", "in", "the", "rain"], [None, None, "I-LOC", None, {"B-PER", "I-PER"}]
    ranked = (path for path, _ in fitted.predict_best([sentence], 5**5)[0])
    through = next(path for path in ranked if path[2] == "I-LOC" and path[4].endswith("PER"))
    found = fitted.predict([sentence], pinned=[pins])
    assert (found[0][2], found[0][4][2:]) == ("I-LOC", "PER")
    assert fitted.log_probability([sentence], found) == pytest.approx(fitted.log_probability([sentence], [through]))
    with pytest.raises(InputError, match="Sequence 1 has no possible path"):
        fitted.predict([sentence] * 2, pinned=[None, [None, "O", "I-LOC", None, None]])
    with pytest.raises(InputError, match=r"no tag 'B-LOK'\. Did you mean 'B-LOC'"):
        fitted.predict([["Oslo"]], pinned=[["B-LOK"]])


def test_one_hot_probabilities_equal_hard_tags(tagger):
    fitted = tagger.set_params(max_iterations=2).fit(SENTENCES, TAGS)
    expected = fitted.predict_proba([NEW]).values
    flat = np.array([[tag == name for name in fitted.tags_] for row in TAGS for tag in row], float)
    probabilities = TagProbabilities(fitted.tags_, flat, np.cumsum([0, *map(len, TAGS)]))
    for tags in (
        probabilities,
        [[{tag: 1.0} for tag in row] for row in TAGS],
        [[{tag} for tag in row] for row in TAGS],
    ):
        np.testing.assert_array_equal(clone(fitted).fit(SENTENCES, tags).predict_proba([NEW]).values, expected)


def test_learns_from_partial_and_soft_tags(tagger):
    tags = [["B-PER", None, {"B-LOC": 0.8, "O": 0.2}], [{"O", "B-LOC"}, "O", None]] * 4
    tagger.fit([["Ann", "saw", "Oslo"], ["we", "saw", "Oslo"]] * 4, tags)
    assert tagger.predict([["Ann", "saw", "Oslo"]]) == [["B-PER", "O", "B-LOC"]]


def test_sample_weights_decide(tagger):
    for weights, winner in [([3, 0.5], "A"), ([0.5, 3], "B"), ([0, 1], "B")]:
        assert tagger.fit([["x"], ["x"]], [["A"], ["B"]], weights).predict([["x"]]) == [[winner]]


def test_prepared_sentences_and_their_subsets(tagger):
    tagger.set_params(max_iterations=2)
    prepared, rows = tagger.prepare([*SENTENCES, NEW]), np.array([6, 0, 1, 3])
    direct = clone(tagger).fit([SENTENCES[row] for row in rows], [TAGS[row] for row in rows])
    subset = tagger.fit(prepared[rows], [TAGS[row] for row in rows])
    np.testing.assert_allclose(subset.predict_proba(prepared[-1:])[0], direct.predict_proba([NEW])[0], atol=1e-6)


def test_batches_change_nothing(fitted, monkeypatch):
    whole = fitted.predict_proba(SENTENCES).values
    monkeypatch.setattr(base, "_BATCH_CELLS", 20)
    np.testing.assert_allclose(fitted.predict_proba(SENTENCES).values, whole, atol=1e-12)
    assert fitted.predict(SENTENCES, pinned=TAGS) == TAGS


def test_nothing_to_tag(fitted):
    for sentences in ([], [[]]):
        assert fitted.predict(sentences) == fitted.predict_spans(sentences) == sentences
        assert fitted.predict_proba(sentences).values.shape == (0, 5)


def test_save_load_and_pickle(fitted, tmp_path):
    fitted.save(tmp_path / "tagger")
    for copy in (type(fitted).load(tmp_path / "tagger"), pickle.loads(pickle.dumps(fitted))):
        assert copy.get_params() == fitted.get_params()
        assert copy.predict_best([NEW], 3) == fitted.predict_best([NEW], 3)


@pytest.mark.parametrize(
    ("sentences", "tags", "message"),
    [
        (["Ann left"], [["B-PER", "O"]], "Sentence 0 needs a list of tokens"),
        ([["a"], ["b", 7]], [["X"], ["X", "X"]], "Sentence 1, token 1: tokens must hold strings"),
        ([["a", "b"]], [["X"]], "Sentence 0 has 2 tokens and 1 tags"),
        ([["a", "b"]], ["XY"], "Sentence 0 needs a list with a tag for each token"),
        ([["a"]], [["X"], ["Y"]], "1 sentences, and tags for 2"),
        ([["a"]], [[{"X": 0.5, "Y": 0.2}]], "Sentence 0, token 0: probabilities must be at least 0 and sum to 1"),
        ([["a"]], [[{"X": np.nan}]], "sum to 1"),
        ([["a"]], [[["X", "Y"]]], "is not a tag"),
        ([["a"]], [[None]], "nothing to learn"),
        ([], [], "nothing to learn"),
        ([{"tokens": ["a"], "pos": []}], [["X"]], "the column 'pos' is not as long"),
    ],
)
@pytest.mark.parametrize("tagger", [CRF(), HMMTagger()], ids=repr)
def test_bad_training_data_is_named(tagger, sentences, tags, message):
    with pytest.raises(InputError, match=message):
        tagger.fit(sentences, tags)
    with pytest.raises(NotFittedError):
        tagger.predict([["a"]])
