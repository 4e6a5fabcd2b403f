import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import f1_score, log_loss

from generative import LabelModel, MajorityVote
from generative.rows.estimation.modes import prior_from_modes
from labeling_functions import LabelMatrix
from labeling_functions._runtime.errors import InputError
from taggers import LogLinear, WeakClassifier
from taggers.classifier.weak.decisions import best_thresholds
from taggers.classifier.weak.triggers import hide_triggers
from taggers.features.matrix import ShardedFeatures
from taggers.features.rows import RowFeatures

pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned", "ignore:No LF votes for")

CLASSES = ["ham", "spam"]
LETTERS = np.array(list("abcdefghijklmnopqrstuvwxyz"))
WORDS = np.array(["".join(word) for word in np.random.default_rng(0).choice(LETTERS, (240, 6))])
TRIGGERS = ["lunch", "prize"]


def messages(n_rows, spam_share=0.2, coverage=(0.1, 0.7), context=0.4, seed=0):
    """Texts, a keyword LF's votes for each class, and gold. `context` is the share of words from the class's own."""
    random = np.random.default_rng(seed)
    gold = (random.random(n_rows) < spam_share).astype(int)
    own = 160 + 40 * gold[:, None] + random.integers(40, size=(n_rows, 8))
    words = WORDS[np.where(random.random((n_rows, 8)) < context, own, random.integers(160, size=(n_rows, 8)))]
    voted = random.random(n_rows) < np.array(coverage)[gold]
    texts = [
        " ".join([*row, *[TRIGGERS[label]] * int(hit)]) for row, label, hit in zip(words, gold, voted, strict=True)
    ]
    votes = np.where(voted[:, None] & (gold[:, None] == [0, 1]), [0, 1], -1)
    return texts, LabelMatrix(votes, CLASSES), np.array(CLASSES, object)[gold]


def measurements(n_rows, seed, share=0.15, accuracy=0.85):
    """Numbers that tell the class only roughly, and three LFs that read something else."""
    random = np.random.default_rng(seed)
    gold = (random.random(n_rows) < share).astype(int)
    table = pd.DataFrame({"size": 1000 * random.normal(1.2 * gold), "noise": random.normal(size=n_rows)})
    return table, np.where(random.random((n_rows, 3)) < accuracy, gold[:, None], 1 - gold[:, None]), gold


def test_it_finds_the_class_prior_that_lopsided_rules_hide():
    (texts, votes, _), (new, _, gold) = messages(1500), messages(1000, seed=1)
    covered_only = LogLinear().fit(texts, MajorityVote().fit(votes).predict(votes))
    model = WeakClassifier().fit(texts, votes)
    assert (votes.to_numpy() == 1).sum() / votes.covered.sum() > 0.6
    assert model.settings_["balance"]["spam"] == pytest.approx(0.2, abs=0.08)
    assert model.score(new, gold) > 0.97 > covered_only.score(new, gold)


def test_it_knows_spam_without_the_trigger_word():
    texts, votes, _ = messages(1500)
    new, _, gold = messages(1000, coverage=(0, 0), seed=1)
    assert f1_score(gold, WeakClassifier(metric="f1").fit(texts, votes).predict(new), pos_label="spam") > 0.9


def test_words_that_are_all_there_is_to_learn_are_still_learned():
    texts, votes, _ = messages(600, spam_share=0.1, coverage=(1, 1), context=0)
    new, _, gold = messages(500, spam_share=0.1, coverage=(1, 1), context=0, seed=1)
    assert f1_score(gold, WeakClassifier().fit(texts, votes).predict(new), pos_label="spam") > 0.85


def context_of(texts, votes, max_features):
    reader = RowFeatures(None, max_features)
    [context] = hide_triggers(ShardedFeatures.whole(reader.fit_transform(texts)), votes)[1].shards.gather()
    return pd.Series(context.to_sparse().sum(axis=0), reader.names())


def test_triggers_are_found_from_the_votes_and_other_words_stay():
    left = context_of(*messages(1500)[:2], max_features=10_000)
    gone = set(left.index[left == 0])
    assert {"lunch", "prize", "*rize"} <= gone
    assert len(gone & set(WORDS)) < 10


def test_a_trigger_beyond_the_vocabulary_takes_its_ngrams_too():
    triggers = [f"zz{letter}" for letter in "abcdefgh"] * 10
    votes = LabelMatrix(np.repeat([[-1], [1]], [500, 80], axis=0), CLASSES)
    left = context_of(["x y"] * 20 + [""] * 480 + triggers, votes, max_features=2)
    assert left[["x", "y"]].all()
    assert left.filter(like="z").tolist() == [0, 0]


def test_a_default_class_stands_in_for_the_rules_of_one_class():
    (texts, votes, _), (new, _, gold) = messages(1500, coverage=(0, 0.6)), messages(1000, coverage=(0, 0.6), seed=1)
    labels = LabelModel(default="ham").fit(votes)
    model = WeakClassifier(metric="f1").fit(texts, votes, labels)
    plain = LogLinear().fit(texts, labels.predict(votes))
    ours, theirs = (f1_score(gold, each.predict(new), pos_label="spam") for each in (model, plain))
    assert ours > theirs + 0.05


def test_a_class_that_no_lf_names_is_not_predicted():
    texts, votes, _ = messages(600, context=0.1)
    model = WeakClassifier(metric="macro_f1").fit(texts, LabelMatrix(votes.to_numpy(), [*CLASSES, "other"]))
    assert set(model.predict(texts)) == set(CLASSES)


def test_decisions_are_set_for_the_metric():
    (table, _, gold), (new, _, truth) = measurements(3000, 0), measurements(5000, 1)
    for_accuracy, for_f1 = (WeakClassifier(metric=metric).fit(table, None, gold=gold) for metric in ("accuracy", "f1"))
    assert f1_score(truth, for_f1.predict(new)) > f1_score(truth, for_accuracy.predict(new)) + 0.05
    assert for_accuracy.score(new, truth) > for_f1.score(new, truth)


def test_the_threshold_is_the_best_that_a_search_finds():
    positive = np.random.default_rng(0).beta(1, 3, 2000)

    def expected_f1(threshold):
        return 2 * positive[positive > threshold].sum() / ((positive > threshold).sum() + positive.sum())

    threshold = best_thresholds(np.c_[1 - positive, positive], "f1", multi_label=False)[1]
    assert expected_f1(threshold) == pytest.approx(max(map(expected_f1, positive)))


@pytest.mark.parametrize("kind", [LabelModel, MajorityVote])
def test_votes_on_another_column_add_to_the_model(kind):
    (table, votes, _), (new, new_votes, gold) = measurements(2000, 0, 0.5, 0.7), measurements(4000, 1, 0.5, 0.7)
    labels = kind().fit(votes)
    model = WeakClassifier().fit(table, votes, labels)
    alone = max(model.score(new, gold), np.mean(labels.predict(new_votes) == gold))
    assert np.mean(model.predict(new, new_votes) == gold) > alone + 0.02
    np.testing.assert_allclose(model.predict_proba(new, np.full((4000, 3), -1)), model.predict_proba(new))


def test_dev_rows_mend_the_probabilities_and_it_says_so():
    (table, votes, _), (dev, _, dev_gold), (new, _, gold) = (
        measurements(1500, seed, accuracy=0.7) for seed in range(3)
    )
    blind, tuned = WeakClassifier().fit(table, votes), WeakClassifier().fit(table, votes, dev=(dev, dev_gold))
    assert (blind.tuned_on_dev_, tuned.tuned_on_dev_) == (False, True)
    assert tuned.settings_["balance"][1] == pytest.approx(0.15, abs=0.03)
    assert log_loss(gold, tuned.predict_proba(new)) < log_loss(gold, blind.predict_proba(new)) - 0.02
    assert WeakClassifier(LogLinear(l2=7)).fit(table, votes, dev=(dev, dev_gold)).settings_["l2"] == 7


def test_gold_overrules_votes_and_zero_weights_remove_rows():
    texts, votes, gold = messages(400, spam_share=0.5, coverage=(0.5, 0.5))
    wrong = LabelMatrix(np.where(votes.to_numpy() < 0, -1, 1 - votes.to_numpy()), CLASSES)
    labels = MajorityVote().fit(wrong)
    assert WeakClassifier().fit(texts, wrong, labels, gold=gold).score(texts, gold) > 0.97
    both = LabelMatrix.vstack([votes, wrong, wrong])
    model = WeakClassifier().fit(texts * 3, both, labels, sample_weight=np.arange(1200) < 400)
    assert model.score(texts, gold) > 0.95


def test_multi_label_rows_get_every_label_or_none():
    random = np.random.default_rng(0)
    truth = random.random((600, 2)) < 0.4
    texts = [" ".join(random.choice(WORDS[np.r_[0:8, 10 : 10 + 8 * a, 20 : 20 + 8 * b]], 12)) for a, b in truth]
    votes = LabelMatrix(np.where(truth & (random.random((600, 2)) < 0.9), [0, 1], -1), ["sport", "politics"])
    model = WeakClassifier(metric="macro_f1").fit(texts, votes, MajorityVote(multi_label=True).fit(votes))
    expected = [np.array(votes.classes)[row].tolist() for row in truth]
    assert np.mean([ours == right for ours, right in zip(model.predict(texts), expected, strict=True)]) > 0.9


def test_a_feature_function_and_other_solvers_go_through():
    texts, votes, gold = messages(400, spam_share=0.5, coverage=(0.5, 0.5))
    joint = LogLinear(feature_function=lambda text, label: [f"{word} {label}" for word in text.split()])
    for model in (joint, LogLinear(solver="sgd", l1=0.01, max_iterations=3)):
        assert WeakClassifier(model).fit(texts, votes).score(texts, gold) > 0.9


def test_fits_repeat_and_survive_saving(tmp_path):
    texts, votes, _ = messages(300)
    model = WeakClassifier(LogLinear(CLASSES), metric="f1").fit(texts, votes)
    model.save(tmp_path / "model")
    for other in (WeakClassifier.load(tmp_path / "model"), clone(model).fit(texts, votes)):
        np.testing.assert_array_equal(other.predict_proba(texts, votes), model.predict_proba(texts, votes))
        assert other.settings_ == model.settings_
    np.testing.assert_allclose(model.model_.predict_proba(texts), model.predict_proba(texts))
    assert not hasattr(model.model, "weights_")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda texts, votes: WeakClassifier(metric="auc").fit(texts, votes), "metric must be one of"),
        (lambda texts, votes: WeakClassifier().fit(texts, None), "nothing to learn from"),
        (lambda texts, votes: WeakClassifier().fit(texts[1:], votes), "59 rows and labels for 60"),
        (lambda texts, votes: WeakClassifier().fit(texts, votes).predict(texts[1:], votes), "59 rows and votes for 60"),
        (lambda texts, votes: WeakClassifier().fit(texts, votes, dev=(["a"], ["spm"])), "dev: .*Did you mean 'spam'"),
        (lambda texts, votes: WeakClassifier().fit(texts, None, gold=CLASSES * 30).predict(texts, votes), "without"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(*messages(60)[:2])


def modes_of(draw, rare, gap, n_rows=3000):
    """The prior from scores with this `gap` between the classes, starting from beliefs that are far too even."""
    second = np.random.default_rng(0).random(n_rows) < rare
    score = draw(np.random.default_rng(1), n_rows) + gap * second
    beliefs = np.eye(2)[1 * (score > np.median(score))]
    return prior_from_modes(
        np.c_[-score, score], np.zeros((n_rows, 2)), beliefs, np.zeros(n_rows, bool), np.ones(n_rows)
    )


def test_two_clear_modes_give_the_class_prior():
    assert modes_of(lambda random, n: random.uniform(-1, 1, n), 0.15, gap=3) == pytest.approx([0.85, 0.15], abs=0.02)


@pytest.mark.parametrize("draw", [lambda random, n: random.normal(size=n), lambda random, n: random.lognormal(size=n)])
def test_one_mode_or_a_long_tail_gives_none(draw):
    assert modes_of(draw, 0.15, gap=0) is None
