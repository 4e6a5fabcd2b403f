import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from generative import SequenceLabelModel, SequenceVote
from labeling_functions import InputError, SpanMatrix, tags_to_spans
from taggers import CRF, MEMM, BeamTagger, HMMTagger, LocalTagger, Perceptron, WeakTagger

CLASSES = ["PER", "LOC"]
QUICK = CRF(max_iterations=2)
FRAMES = ["{PER} said nothing", "we flew to {LOC} today", "{PER} said it rains in {LOC}", "nothing happened today"]


def corpus(rows, seed, listed=0.6):
    """Sentences, their true tags, and the votes of a list that holds only some of the names."""
    rng = np.random.default_rng(seed)
    sentences, truth, votes = [], [], []
    for frame in rng.choice(FRAMES, rows):
        tags = [f"B-{word[1:-1]}" if word[0] == "{" else "O" for word in frame.split()]
        made_up = ("".join(rng.choice(list("aeioubcdklmnrst"), 6)).title() for _ in tags)
        sentences.append([word if tag == "O" else next(made_up) for word, tag in zip(frame.split(), tags, strict=True)])
        truth.append(tags)
        votes.append({"list": [tag if rng.random() < listed else "O" for tag in tags]})
    return sentences, truth, SpanMatrix.from_tags(votes, CLASSES)


def recall(predicted, truth):
    pairs = zip(predicted, truth, strict=True)
    return np.mean([span in tags_to_spans(tags) for tags, true in pairs for span in tags_to_spans(true)])


def votes_on(sentence, *spans, lf="list"):
    zeros = [0] * len(spans)
    return SpanMatrix.from_votes(zeros, zeros, spans, lengths=[len(sentence)], lf_names=[lf], classes=CLASSES)


@pytest.fixture(scope="module")
def fitted():
    sentences, _, spans = corpus(120, seed=0)
    return WeakTagger(QUICK).fit(sentences, spans)


def test_it_recovers_what_the_list_misses():
    sentences, _, spans = corpus(600, seed=0, listed=0.4)
    new, truth, _ = corpus(200, seed=1)
    plain = clone(QUICK).fit(sentences, SequenceVote().fit(spans).predict(spans))
    filled, unfilled = (WeakTagger(QUICK, missed=missed).fit(sentences, spans) for missed in (None, 0))
    assert recall(plain.predict(new), truth) < 0.5
    assert recall(filled.predict(new), truth) > 0.95
    assert filled.predict_proba(new).values[:, 1:].sum() > 1.4 * unfilled.predict_proba(new).values[:, 1:].sum()
    assert all(set(tags) == {"O"} for tags, true in zip(filled.predict(new), truth, strict=True) if set(true) == {"O"})


def test_sources_that_confirm_each_other_miss_less_and_copies_confirm_nothing():
    sentences, truth, spans = corpus(100, seed=0, listed=0.8)
    rng = np.random.default_rng(1)
    others = [{name: [tag if rng.random() < 0.8 else "O" for tag in tags] for name in "ab"} for tags in truth]
    copied = [{"copy": tags} for tags in SequenceVote().fit(spans).predict(spans)]
    with_others, with_copy = (
        WeakTagger(QUICK).fit(sentences, SpanMatrix.hstack([spans, SpanMatrix.from_tags(more, CLASSES)])).missed_
        for more in (others, copied)
    )
    assert with_others < 0.2
    assert with_copy == pytest.approx(1)


def test_what_a_rule_or_gold_calls_outside_is_never_filled_in():
    sentences, _, spans = corpus(100, seed=0, listed=0.9)
    sentences += [["Nobody", "said", "nothing"]] * 6
    abstaining = SpanMatrix.vstack([spans, *[votes_on(sentences[-1])] * 6])
    denying = SpanMatrix.vstack([spans, *[votes_on(sentences[-1], (0, 1, "O"), lf="stop words")] * 6])
    gold = [None] * 100 + [["O"] * 3] * 6

    def outside(*supervision):
        return WeakTagger(QUICK).fit(sentences, *supervision).predict_proba(sentences[-1:])[0][0, 0]

    assert min(outside(denying), outside(abstaining, gold)) > outside(abstaining) + 0.2


@pytest.mark.parametrize("label_model", [SequenceLabelModel(), SequenceVote()])
def test_votes_are_evidence(label_model):
    sentences, _, spans = corpus(120, seed=0)
    tagger = WeakTagger(QUICK, label_model).fit(sentences, spans)
    sentence = ["Tolmar", "said", "we", "flew", "near", "Bakris"]
    votes = votes_on(sentence, (5, 6, "LOC"))
    assert tagger.predict([sentence], votes) == [["B-PER", "O", "O", "O", "O", "B-LOC"]]
    assert tagger.predict_proba([sentence], votes)[0][5, 0] < tagger.predict_proba([sentence])[0][5, 0]
    assert not hasattr(label_model, "tags_")


def test_votes_set_the_bounds_and_the_tagger_the_type(fitted):
    sentence = ["we", "flew", "to", "Bakris", "today"]
    assert fitted.predict([sentence], votes_on(sentence, (3, 4, None), lf="new")) == [["O"] * 3 + ["B-LOC", "O"]]
    assert fitted.predict([sentence], votes_on(sentence, (1, 2, "LOC")))[0][1] != "O"
    assert fitted.predict([sentence], votes_on(sentence)) == [["O"] * 3 + ["B-LOC", "O"]]
    assert fitted.predict([], votes_on(sentence)[:0]) == []


def test_spans_are_those_of_the_tags(fitted):
    new, _, votes = corpus(30, seed=2)
    for given in (None, votes):
        spans = fitted.predict_spans(new, given)
        assert [[span[:3] for span in row] for row in spans] == list(map(tags_to_spans, fitted.predict(new, given)))
        assert all(0 < span.confidence <= 1 for row in spans for span in row)
    assert fitted.predict([]) == []
    assert fitted.predict([[]]) == [[]]


@pytest.mark.parametrize("tagger", [MEMM(), LocalTagger(), BeamTagger(), Perceptron(), HMMTagger(), HMMTagger(order=2)])
def test_any_tagger_can_be_wrapped(tagger):
    sentences, truth, spans = corpus(70, seed=0, listed=0.9)
    wrapped = WeakTagger(clone(tagger).set_params(max_iterations=3)).fit(sentences, spans)
    assert recall(wrapped.predict(sentences), truth) > 0.8
    assert recall(wrapped.predict(sentences, spans), truth) > 0.8


def test_a_fitted_label_model_is_used_as_it_is():
    sentences, _, spans = corpus(20, seed=0)
    label_model = SequenceLabelModel().fit(spans[:10])
    counts = label_model.vote_counts_.copy()
    np.testing.assert_array_equal(
        WeakTagger(QUICK, label_model).fit(sentences, spans).label_model_.vote_counts_, counts
    )


def test_one_long_row_is_enough():
    sentences, truth, _ = corpus(100, seed=0)
    tokens, tags = ([item for row in rows for item in row] for rows in (sentences, truth))
    assert WeakTagger().fit([tokens], SpanMatrix.from_tags([{"list": tags}])).predict([tokens]) == [tags]


def test_saving_and_cloning(fitted, tmp_path):
    (sentences, _, spans), (new, _, votes) = corpus(120, seed=0), corpus(20, seed=3)
    fitted.save(tmp_path / "model")
    for other in (WeakTagger.load(tmp_path / "model"), clone(fitted).fit(sentences, spans)):
        assert other.predict_spans(new, votes) == fitted.predict_spans(new, votes)


def test_mistakes_are_named(fitted):
    sentence = ["Ann", "left"]
    with pytest.raises(NotFittedError):
        WeakTagger().predict([sentence])
    with pytest.raises(InputError, match="mark no entity"):
        WeakTagger().fit([sentence], votes_on(sentence))
    with pytest.raises(InputError, match="2 sentences, and votes for 1"):
        WeakTagger().fit([sentence] * 2, votes_on(sentence))
    with pytest.raises(InputError, match="Sentence 0 has 2 tokens, and its votes are for 4"):
        fitted.predict([sentence], votes_on(sentence * 2))
    with pytest.raises(InputError, match="must be a SpanMatrix"):
        WeakTagger().fit([sentence], [["B-PER", "O"]])
    with pytest.raises(InputError, match="missed must be"):
        WeakTagger(missed=-1).fit([sentence], votes_on(sentence))
