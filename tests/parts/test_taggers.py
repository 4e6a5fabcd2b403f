import numpy as np
import pytest

from generative import SequenceLabelModel, SequenceVote
from labeling_functions import InputError, SpanMatrix
from labeling_functions.text.schemes import convert_tags
from taggers import CRF, MEMM, BeamTagger, HMMTagger, LocalTagger, Perceptron, WeakTagger
from taggers.sequence.training import in_parts

CLASSES = ["LOC", "PER"]


def corpus(n_rows, seed=0):
    """Sentences with a person and a place, their tags, and lists that each know some of the names."""
    random, sentences, gold, votes = np.random.default_rng(seed), [], [], []
    for person, place in random.integers(60, size=(n_rows, 2)).tolist():
        sentences.append(["so", "Ann", f"P{person}", "went", "to", f"L{place}", "today"])
        gold.append(["O", "B-PER", "I-PER", "O", "O", "B-LOC", "O"])
        people, places = gold[-1][:3] + ["O"] * 4, ["O"] * 3 + gold[-1][3:]
        known = {"staff": person < 35, "authors": 20 < person < 50, "towns": place < 45, "copy": place < 45}
        votes.append({name: people if name in ("staff", "authors") else places for name in known if known[name]})
    return sentences, SpanMatrix.from_tags(votes, CLASSES, lengths=[7] * n_rows), gold


def random_votes(n_rows):
    """Later rows bring new labels and annotators, so that the parts differ in their voices."""
    random, labels = np.random.default_rng(0), ["LOC", "PER", "O", None, {"LOC", "O"}]
    rows, lfs = np.divmod(np.flatnonzero(random.random(4 * n_rows) < 0.6), 4)
    starts = random.integers(2, size=len(rows)).tolist()
    spans = [(s, s + 2, labels[random.integers(2 + 4 * row // n_rows)]) for s, row in zip(starts, rows, strict=True)]
    read = [(row, 3) for row in range(n_rows // 2, n_rows)]
    options = {"lengths": [5] * n_rows, "lf_names": list("abcd"), "classes": CLASSES, "outside": read}
    return SpanMatrix.from_votes(rows, lfs, spans, **options)


@pytest.mark.parametrize("kind", [SequenceVote, SequenceLabelModel])
@pytest.mark.parametrize("votes", [random_votes(200), corpus(200)[1]], ids=["random", "lists"])
def test_the_label_models_equal_their_whole_fit(cut, kind, votes):
    gold = [["B-PER"] + ["O"] * (votes.lengths[0] - 1)] * 5 + [None] * 195
    parts, whole = kind()._fit_parts(cut(None, votes, gold, at=[0, 3, 80, 80, 150])), kind().fit(votes, gold)
    np.testing.assert_allclose(parts.predict_proba(votes).values, whole.predict_proba(votes).values, atol=1e-10)
    if kind is SequenceLabelModel:
        assert parts.summary().round(8).equals(whole.summary().round(8))


def test_the_weak_tagger_learns_what_the_lists_miss(cut, tmp_path):
    (sentences, votes, _), (new, _, gold) = corpus(240), corpus(50, seed=1)
    parts, quick = cut(sentences, votes, at=[0, 60, 120, 180]), CRF(max_iterations=3)
    tagger, whole = WeakTagger(quick)._fit_parts(parts), WeakTagger(quick).fit(sentences, votes)
    assert tagger.missed_ == pytest.approx(whole.missed_)
    tagger.save(tmp_path / "tagger")
    models = WeakTagger.load(tmp_path / "tagger"), whole, WeakTagger(quick, missed=0)._fit_parts(parts)
    ours, theirs, unfilled = (np.mean(np.array(model.predict(new)) == gold) for model in models)
    assert ours >= theirs - 0.01
    assert ours > unfilled
    local = WeakTagger(quick)._fit_parts(cut(sentences, votes, at=[0, 60, 120, 180], distant=False))
    assert np.array_equal(local.predict_proba(new).values, tagger.predict_proba(new).values)


@pytest.mark.parametrize(
    "tagger",
    [CRF(), CRF(transition_features=["shape"], l1=0.1), CRF(hash_buckets=300), MEMM(), LocalTagger()],
    ids=repr,
)
def test_taggers_learn_from_gold_with_gaps(cut, tagger):
    (sentences, _, gold), (new, _, expected) = corpus(80), corpus(20, seed=1)
    sentences[70:], gold[70:] = [["in", "May"]] * 10, [["O", "B-DATE"]] * 10
    gold[:25] = [None] * 25
    tagger.set_params(max_iterations=3)._fit_parts(cut(sentences, None, gold))
    assert tagger.tags_ == ["O", "B-DATE", "B-LOC", "B-PER", "I-PER"]
    assert tagger.predict([*new, ["in", "May"]]) == [*expected, ["O", "B-DATE"]]


def test_iob1_stays_iob1(cut):
    sentences = [["Ann", "left", "Oslo", "Norway"]] + [["Bob", "left", "Rome"]] * 9
    gold = [convert_tags(["B-PER", "O", "B-LOC", "B-LOC"][: len(tokens)], "IOB1") for tokens in sentences]
    assert CRF()._fit_parts(cut(sentences * 2, None, gold * 2, at=2)).predict(sentences) == gold


def test_the_attributes_are_bounded(cut, monkeypatch):
    monkeypatch.setattr(in_parts, "_MOST_ATTRIBUTES", 80)
    sentences, _, gold = corpus(80)
    tagger = CRF(max_iterations=3)._fit_parts(cut(sentences, None, gold))
    assert len(tagger._tables[1].weights) == 80
    assert tagger.predict(sentences) == gold


@pytest.mark.parametrize("tagger", [BeamTagger(), HMMTagger(), Perceptron(), CRF(solver="lbfgs")], ids=repr)
def test_other_taggers_are_refused(cut, tagger):
    parts = cut(*corpus(8))
    for model in (tagger, WeakTagger(tagger)):
        with pytest.raises(InputError, match="fitted in parts"):
            model._fit_parts(parts)


def test_nothing_to_learn_from(cut):
    sentences, votes, _ = corpus(8)
    with pytest.raises(InputError, match="mark no entity"):
        WeakTagger()._fit_parts(cut(sentences, votes.with_lfs(["silent"])))
    with pytest.raises(InputError, match="no token has a tag"):
        CRF()._fit_parts(cut(sentences, None, [None] * 8))
