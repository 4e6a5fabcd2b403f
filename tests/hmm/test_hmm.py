import itertools

import numpy as np
import pytest
from sklearn.base import clone

from generative import HMM
from labeling_functions._runtime.errors import InputError

ICE_CREAM = {
    "start": {"H": 0.8, "C": 0.2},
    "transition": {"H": {"H": 0.7, "C": 0.2}, "C": {"H": 0.4, "C": 0.5}},
    "emission": {"H": {"few": 0.1, "mid": 0.3, "lot": 0.6}, "C": {"few": 0.5, "mid": 0.4, "lot": 0.1}},
    "stop": {"H": 0.1, "C": 0.1},
}
STICKY = {"start": {0: 0.5, 1: 0.5}, "transition": {0: {0: 0.9, 1: 0.1}, 1: {0: 0.2, 1: 0.8}}}
CLOUDS = {0: ([0, 0], [[1, 0.6], [0.6, 1]]), 1: ([4, -2], [0.5, 2])}


def test_ice_cream():
    weather, days = HMM.from_probabilities(**ICE_CREAM), ["mid", "mid", "few"]
    states, log_probability = weather.decode(days)
    assert (states, np.exp(log_probability)) == (["H", "H", "C"], pytest.approx(0.000504))
    endless = HMM.from_probabilities(**ICE_CREAM | {"stop": None})
    for state, cells in {"H": [0.24, 0.0504, 0.003528], "C": [0.08, 0.0192, 0.00504]}.items():
        for length, cell in enumerate(cells, 1):
            chain = endless.chain([days[:length]])
            chain.scores[-1, 1 - endless.states_.index(state)] = -np.inf
            assert np.exp(chain.path_scores(chain.best_path())) == pytest.approx([cell])


def test_likelihood_and_posteriors_by_enumeration():
    weather, days = HMM.from_probabilities(**ICE_CREAM), ["mid", "lot", "few", "few"]
    joint = {}
    for path in itertools.product("HC", repeat=4):
        steps = [ICE_CREAM["transition"][a][b] for a, b in itertools.pairwise(path)]
        emitted = [ICE_CREAM["emission"][state][day] for state, day in zip(path, days, strict=True)]
        joint[path] = ICE_CREAM["start"][path[0]] * np.prod(steps) * np.prod(emitted) * 0.1
    hot = [sum(p for path, p in joint.items() if path[t] == "H") / sum(joint.values()) for t in range(4)]
    assert weather.log_likelihood(days) == pytest.approx(np.log(sum(joint.values())))
    assert weather.predict_proba([days])[0][:, 0] == pytest.approx(hot)


def test_time_flies_like_an_arrow():
    model = HMM.from_probabilities(
        start={"Adj": 0.01, "N": 0.2},
        transition={
            "Adj": {"N": 0.1},
            "N": {"V": 0.3},
            "V": {"Adv": 0.005, "Det": 0.3},
            "Adv": {"Det": 0.1},
            "Det": {"N": 0.5},
        },
        emission={
            "N": {"time": 0.1, "flies": 0.1, "arrow": 0.5},
            "Adj": {"time": 0.01},
            "V": {"flies": 0.01, "like": 0.1},
            "Adv": {"like": 0.005},
            "Det": {"an": 0.3},
        },
    )
    words = ["time", "flies", "like", "an", "arrow"]
    assert model.log_likelihood(words, ["N", "V", "Adv", "Det", "N"]) == pytest.approx(np.log(1.125e-11))
    assert model.decode(words) == (["Adj", "N", "V", "Det", "N"], pytest.approx(np.log(6.75e-10)))


def test_two_coins():
    coins = HMM.from_probabilities(
        start={1: 0.5, 2: 0.5},
        transition={1: {1: 0.4, 2: 0.6}, 2: {1: 0.9, 2: 0.1}},
        emission={1: {"H": 0.49, "T": 0.51}, 2: {"H": 0.85, "T": 0.15}},
    )
    tosses, _ = coins.sample(30, length=100, seed=0)
    fitted = HMM(2, smoothing=0, stop=False, max_iterations=1000, tolerance=1e-8).fit(tosses)
    assert np.diff(fitted.history_).min() > -1e-8
    assert fitted.chain(tosses).log_partition().sum() >= coins.chain(tosses).log_partition().sum()


@pytest.mark.parametrize("options", [{}, {"smoothing": 2.0}, {"order": 2, "smoothing": 0}, {"stop": False}])
@pytest.mark.parametrize("tagged", [0, 10])
def test_baum_welch_never_lowers_its_objective(options, tagged):
    days, states = HMM.from_probabilities(**ICE_CREAM).sample(60, seed=1)
    tags = states[:tagged] + [None] * (60 - tagged)
    history = HMM(["H", "C"], max_iterations=30, tolerance=0, **options).fit(days, tags).history_
    assert np.diff(history).min() > -1e-8
    assert history[-1] > history[0]


def test_counting_samples_recovers_the_model():
    weather = HMM.from_probabilities(**ICE_CREAM)
    counted = HMM(["H", "C"]).fit(*weather.sample(3000, seed=0))
    for name in ("start_", "transition_", "stop_"):
        np.testing.assert_allclose(getattr(counted, name), getattr(weather, name), atol=0.02)
    assert counted.log_likelihood(["few", "lot"]) == pytest.approx(weather.log_likelihood(["few", "lot"]), abs=0.1)


def test_smoothed_counts_by_hand():
    model = HMM(smoothing=1).fit(["ab", "a"], [["X", "Y"], ["X"]], sample_weight=[2, 1])
    assert model.start_ == pytest.approx([4 / 5, 1 / 5])
    assert [*model.transition_[0], model.stop_[0]] == pytest.approx([1 / 6, 3 / 6, 2 / 6])
    assert model.emissions_.probabilities_[:, 0] == pytest.approx([4 / 6, 1 / 6, 1 / 6])


def test_soft_tags_are_fractional_counts():
    soft = HMM().fit(["ab"], [["X", {"X": 0.25, "Y": 0.75}]])
    split = HMM().fit(["ab", "ab"], [["X", "X"], ["X", "Y"]], sample_weight=[0.25, 0.75])
    np.testing.assert_allclose(soft.transition_, split.transition_)
    np.testing.assert_allclose(soft.emissions_.probabilities_, split.emissions_.probabilities_)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("emissions", ["discrete", "words"])
def test_a_state_seen_only_last_and_an_unseen_word(order, emissions):
    model = HMM(order=order, emissions=emissions, smoothing=0).fit([["a", "b", "."]], [["X", "Y", "END"]])
    states, log_probability = model.decode([".", "new", "a", "."])
    assert states[-1] == "END"
    assert np.isfinite(log_probability)


def test_two_tagged_sentences_and_one_untagged():
    sentences = [["the", "dog", "runs"], ["a", "cat", "sleeps"], ["the", "owl", "sleeps"]]
    model = HMM(smoothing=0.01).fit(sentences, [["D", "N", "V"], ["D", "N", "V"], None])
    owl = model.emissions_.probabilities_[model.emissions_.symbols_.index("owl")]
    assert owl == pytest.approx([0, 1 / 3, 0], abs=0.01)


def test_the_second_order_sees_two_states_back():
    states = [list("AABAABAAB")] * 5
    alike = [["x"] * 9] * 5
    assert HMM(order=2).fit(alike, states).decode(["x"] * 6)[0] == list("AABAAB")
    assert HMM(order=1).fit(alike, states).decode(["x"] * 6)[0] != list("AABAAB")
    steps = {(None, "A"): {"A": 1}, ("A", "A"): {"B": 1}, ("A", "B"): {"A": 0.5}, ("B", "A"): {"A": 1}}
    by_hand = HMM.from_probabilities({"A": 1}, steps, {"A": {"x": 1}, "B": {"x": 1}}, stop={("A", "B"): 0.5})
    assert by_hand.decode("xxxxxx") == (list("AABAAB"), pytest.approx(np.log(0.25)))
    assert all("".join(path) == "AAB" * (len(path) // 3) for path in by_hand.sample(20, seed=0)[1])


def test_new_words_are_tagged_by_their_spelling():
    words = {"walked": "V", "jumped": "V", "quickly": "R", "badly": "R", "Paris": "P", "Oslo": "P", "17": "D"}
    model = HMM(emissions="words").fit([[word] for word in words], [[tag] for tag in words.values()])
    assert model.predict([["barked"], ["softly"], ["Lima"], ["2048"]]) == [["V"], ["R"], ["P"], ["D"]]


def test_likelihood_tells_languages_apart():
    english = "the weather is nice today and we think that they will walk through the town with their children"
    german = "das wetter ist heute schön und wir denken dass sie mit ihren kindern durch die stadt gehen werden"
    models = [HMM(stop=False).fit([text], [list(text)]) for text in (english, german)]
    for text, language in [("what they thought", 0), ("wir sehen die kinder", 1)]:
        assert np.argmax([model.log_likelihood(text) for model in models]) == language


def test_gaussian_states_are_found_without_tags():
    points, _ = HMM.from_probabilities(**STICKY, emission=CLOUDS).sample(100, length=200, seed=0)
    model = HMM(2, emissions="gaussian", stop=False).fit(points)
    order = np.argsort(model.emissions_.means_[:, 0])
    np.testing.assert_allclose(model.emissions_.means_[order], [[0, 0], [4, -2]], atol=0.1)
    np.testing.assert_allclose(model.emissions_.covariances_[order[0]], CLOUDS[0][1], atol=0.1)
    np.testing.assert_allclose(model.transition_.diagonal()[order], [0.9, 0.8], atol=0.02)
    assert np.diff(model.history_).min() > -1e-6


@pytest.mark.parametrize("emissions", ["discrete", "words", "gaussian"])
def test_save_load_and_repeat(emissions, tmp_path):
    sequences = np.random.default_rng(0).integers(5, size=(6, 9))
    model = HMM(3, order=2, emissions=emissions, max_iterations=3).fit(sequences)
    model.save(tmp_path / "hmm")
    for other in (HMM.load(tmp_path / "hmm"), clone(model).fit(sequences)):
        assert other.decode([1, 7, 2]) == model.decode([1, 7, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {"H": 0.8, "C": 0.3}}, "sum to 1.1"),
        ({"stop": {"H": 0.5}}, "transitions from 'H' sum to 1.4"),
        ({"start": {"W": 1}}, "start names 'W'"),
        ({"emission": {"H": {"few": -1}, "C": {}}}, "from 0 to 1"),
        ({"emission": {"H": (0, -1), "C": (0, 1)}}, "positive variance"),
    ],
)
def test_bad_probabilities_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        HMM.from_probabilities(**ICE_CREAM | change)


def test_a_symbol_that_a_given_model_cannot_emit():
    weather = HMM.from_probabilities(**ICE_CREAM)
    assert weather.log_likelihood(["none"]) == -np.inf
    with pytest.raises(InputError, match=r"No states can emit \['none'\]"):
        weather.decode(["none"])


@pytest.mark.full
@pytest.mark.parametrize("gaussian", [False, True])
def test_agrees_with_hmmlearn(gaussian):
    from hmmlearn import hmm

    table = {0: {0: 0.7, 1: 0.2, 2: 0.1}, 1: {0: 0.1, 1: 0.3, 2: 0.6}}
    ours = HMM.from_probabilities(**STICKY, emission=CLOUDS if gaussian else table)
    if gaussian:
        peer = hmm.GaussianHMM(2, "full", covars_prior=0, n_iter=3, tol=0, init_params="")
        peer.means_, peer.covars_ = ours.emissions_.means_, ours.emissions_.covariances_
    else:
        peer = hmm.CategoricalHMM(2, n_iter=3, tol=0, init_params="")
        peer.emissionprob_ = ours.emissions_.probabilities_[:-1].T
    peer.startprob_, peer.transmat_ = ours.start_, ours.transition_
    sequences, _ = ours.sample(10, length=50, seed=0)
    flat, lengths = np.array(sequences).reshape(500, -1), [50] * 10
    assert ours.chain(sequences).log_partition().sum() == pytest.approx(peer.score(flat, lengths), rel=1e-12)
    np.testing.assert_allclose(ours.predict_proba(sequences).values, peer.predict_proba(flat, lengths), atol=1e-10)
    assert np.ravel(ours.predict(sequences)).tolist() == peer.predict(flat, lengths).tolist()
    ours.set_params(smoothing=0, warm_start=True, max_iterations=3).fit(sequences)
    peer.fit(flat, lengths)
    np.testing.assert_allclose(ours.transition_, peer.transmat_, atol=1e-5)
    assert ours.chain(sequences).log_partition().sum() == pytest.approx(peer.score(flat, lengths), rel=1e-7)


def test_partitions_are_gathered(partitioned):
    sequences, tags = ["abba", "ba", "aab", "b"], [list("XYYX"), None, list("XXY"), None]
    model = HMM().fit(*partitioned(sequences, tags, at=[0, 1]))
    assert np.array_equal(model.transition_, HMM().fit(sequences, tags).transition_)
