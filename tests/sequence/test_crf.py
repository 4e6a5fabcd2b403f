import subprocess
import sys
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import watched_by
from taggers import CRF, MEMM, BeamTagger, LocalTagger
from taggers.sequence.training import full_batch
from taggers.sequence.training.problem import chains_of

SOLVERS = ["adagrad", "lbfgs"]


def noisy_corpus(sentences=150, seed=0):
    """Words that say something of their tag, and tags that tend to count upward."""
    rng = np.random.default_rng(seed)
    tags = [np.cumsum(rng.choice([1, 1, 1, 0, 2], rng.integers(1, 9))) % 4 for _ in range(sentences)]
    words = [[f"w{3 * tag + rng.integers(7)}" for tag in row] for row in tags]
    return words, [[f"T{tag}" for tag in row] for row in tags]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_hard_an_unknown_and_a_soft_token(solver):
    sentence, tags = ["Ann", "saw", "Paris"], ["B-PER", None, {"B-LOC": 0.7, "O": 0.3}]
    tagger = CRF(solver=solver, max_iterations=8).fit([sentence] * 50, [tags] * 50)
    assert tagger.tags_ == ["O", "B-LOC", "B-PER"]
    np.testing.assert_allclose(tagger.predict_proba([sentence])[0][[0, 2]], [[0, 0, 1], [0.3, 0.7, 0]], atol=0.02)


def test_soft_tags_as_evidence_can_be_overruled():
    sentences, tags = [["x"]] * 30, [["A"]] * 5 + [[{"A": 0.3, "B": 0.7}]] * 5 + [[{"A": 0.9, "B": 0.1}]] * 20
    expected, evidence = (CRF(soft_tags=kind).fit(sentences, tags) for kind in ("expected", "evidence"))
    assert expected.predict_proba([["x"]])[0][0, 0] == pytest.approx(24.5 / 30, abs=0.03)
    assert evidence.predict_proba([["x"]])[0][0, 0] > 0.97


def test_ten_best_of_eight_paths():
    best = CRF().fit([["a", "b", "c"]], [["X", "Y", "X"]]).predict_best([["a", "b", "c"]], 10)[0]
    probabilities = [probability for _, probability in best]
    assert len({tuple(path) for path, _ in best}) == len(best) == 8
    assert probabilities == sorted(probabilities, reverse=True)
    assert sum(probabilities) == pytest.approx(1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("tagger", [CRF(["lower"], transition_features=["lower"]), BeamTagger(["lower"])], ids=repr)
def test_warm_start_keeps_the_weights_and_grows(tagger, solver):
    tagger.set_params(solver=solver, warm_start=False, max_iterations=5).fit(
        [["dogs"], ["bark"]] * 5, [["N"], ["V"]] * 5
    )
    before = tagger.strongest_features().set_index(["tag", "feature"]).weight
    tagger.set_params(warm_start=True).fit([["red"], ["cats"], ["purr"]] * 5, [["A"], ["N"], ["V"]] * 5)
    assert tagger.tags_ == ["N", "V", "A"]
    assert tagger.strongest_features().set_index(["tag", "feature"]).weight[before.index].equals(before)
    assert tagger.predict([["dogs"], ["bark"], ["red"], ["cats"]]) == [["N"], ["V"], ["A"], ["N"]]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("as_dicts", [False, True])
def test_a_string_feature_beside_a_vector_with_negative_values(solver, as_dicts):
    rng = np.random.default_rng(0)
    vectors, words = rng.normal(size=(300, 4, 3)), rng.choice(["same", "other"], (300, 4))
    tags = np.where(words == "other", "O", np.where(vectors[:, :, 1] < 0, "NEG", "POS"))
    sentences = [{"tokens": tokens, "vectors": rows} for tokens, rows in zip(words, vectors, strict=True)]
    if as_dicts:
        sentences = [[{"w": w, "v": v} for w, v in zip(*sentence.values(), strict=True)] for sentence in sentences]
    tagger = CRF(solver=solver, max_iterations=5 if solver == "adagrad" else 30).fit(sentences[:200], tags[:200])
    assert np.mean(np.array(tagger.predict(sentences[200:])) == tags[200:]) > 0.95


@pytest.mark.full
def test_every_option_survives_a_new_process(tmp_path):
    sentences = [{"tokens": ["Zoë", "in", "東京", "\ud83d"], "pos": list("NPNX"), "vectors": np.eye(4).tolist()}]
    options = {"gazetteers": {"cities": ["東京"]}, "transition_features": ["pos"], "hash_buckets": 999, "l1": 0.01}
    tagger = CRF(["default", "prefix1[1]"], solver="lbfgs", **options).fit(sentences, [["B-Ü", "O", "B-地", "O"]])
    tagger.save(tmp_path / "crf")
    answers = f"ascii([t.predict_best({sentences!a}, 3), t.strongest_features().values.tolist(), t.get_params()])"
    script = f"import sys, taggers; t = taggers.CRF.load(sys.argv[1]); print({answers})"
    printed = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "crf"], capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == eval(answers, {"t": tagger})
    assert [path.name for path in tmp_path.iterdir()] == ["crf"]


def test_label_bias():
    """Once a path has taken one branch, a MEMM has to follow it whatever comes."""
    sentences = [list("rib")] * 30 + [list("rob")] * 10
    tags = [["r1", "i", "b"]] * 30 + [["r2", "o", "b"]] * 10
    # Some noise in the vowel, so that the branch foretells the next state better than the letter does.
    sentences += [list("rob"), list("rib")]
    tags += [["r1", "i", "b"], ["r2", "o", "b"]]
    memm, crf = (model(["word"], solver="lbfgs", l2=0.01).fit(sentences, tags) for model in (MEMM, CRF))
    assert memm.predict([list("rob")]) == [["r1", "i", "b"]]
    assert crf.predict([list("rob")]) == [["r2", "o", "b"]]


def test_transitions_that_depend_on_the_input():
    """Whether the tag changes is up to the word, which no sum of word and step scores can say."""
    rng = np.random.default_rng(0)
    sentences = [["go", *rng.choice(["keep", "flip"], 6)] for _ in range(80)]
    tags = [["AB"[flips % 2] for flips in np.cumsum([word == "flip" for word in row])] for row in sentences]
    assert (
        CRF(["word"], transition_features=["word"], max_iterations=5).fit(sentences[:60], tags[:60]).predict(sentences)
        == tags
    )
    assert CRF(["word"], max_iterations=5).fit(sentences[:60], tags[:60]).predict(sentences) != tags


def test_the_local_tagger_is_logistic_regression():
    sentences, tags = noisy_corpus()
    tagger = LocalTagger(["word"], solver="lbfgs", l2=0.5, tolerance=1e-12).fit(sentences, tags)
    words = np.concatenate(sentences)
    one_hot = words[:, None] == np.unique(words)
    peer = LogisticRegression(C=2, fit_intercept=False, tol=1e-10, max_iter=1000).fit(one_hot, np.concatenate(tags))
    np.testing.assert_allclose(tagger.predict_proba(sentences).values, peer.predict_proba(one_hot), atol=1e-5)


def test_a_beam_of_one_is_greedy_and_a_wide_one_exhaustive():
    sentences, tags = noisy_corpus(60)
    tagger = BeamTagger(["word"], max_iterations=3).fit(sentences, tags)
    weights, steps = tagger._weights_and_steps(prepared := tagger.prepare(sentences))
    greedy, log_probabilities = [], []
    for chain in chains_of(weights, prepared, pairwise(range(len(sentences) + 1))):
        path, total = [4], 0.0
        for scores in chain.scores:
            options = log_softmax(scores + (steps[path[-2], path[-1]] if path[1:] else chain.start))
            path, total = [*path, options.argmax()], total + options.max()
        greedy.append([tagger.tags_[tag] for tag in path[1:]])
        log_probabilities.append(total)
    assert tagger.set_params(beam_width=1).predict(sentences) == greedy
    assert tagger.log_probability(sentences, greedy) == pytest.approx(log_probabilities)
    exhaustive = [ranked[0][0] for ranked in tagger.predict_best(sentences, 1)]
    assert tagger.set_params(beam_width=10**6).predict(sentences) == exhaustive != greedy


def test_the_beam_tagger_sees_two_tags_back_and_never_gets_stuck():
    tagger = BeamTagger(["bias"], beam_width=1).fit([["x"] * 9] * 20, [list("AABAABAAB")] * 20)
    assert tagger.predict([["x"] * 6]) == [list("AABAAB")]
    tagger.fit([["a", "b"], ["c", "d"]], [["O", "O"], ["B-X", "I-X"]], sample_weight=[9, 1])
    assert tagger.predict([["a", "b"]], pinned=[[None, "I-X"]]) == [["B-X", "I-X"]]


@pytest.mark.parametrize("model", [CRF, MEMM])
def test_both_solvers_head_for_the_same_optimum(model):
    sentences, tags = noisy_corpus(60)
    exact, stochastic = (model(["word"], solver=s, l2=5.0).fit(sentences, tags) for s in ("lbfgs", "adagrad"))
    gaps = exact.predict_proba(sentences).values - stochastic.predict_proba(sentences).values
    assert np.abs(gaps).max() < 0.05


def test_threads_and_precision_change_nothing(monkeypatch):
    def history(**options):
        return CRF(["word", "word[-1] word"], solver="lbfgs", l2=1.0, **options).fit(*noisy_corpus(40)).history_

    monkeypatch.setattr(full_batch, "_BATCH_TOKENS", 50)
    monkeypatch.setattr(full_batch, "_BATCH_ENTRIES", 200)
    assert (one := history(n_jobs=1)) == history(n_jobs=3)
    monkeypatch.setattr(full_batch, "_MAX_DOUBLES", 0)
    assert history()[-1] == pytest.approx(one[-1], rel=1e-4)


def test_a_weight_of_two_is_two_copies():
    sentences, tags = noisy_corpus(20)
    tagger = CRF(["word"], solver="lbfgs", tolerance=1e-12)
    weighted = tagger.fit(sentences, tags, [2] * 5 + [1] * 15).history_[-1]
    assert tagger.fit(sentences + sentences[:5], tags + tags[:5]).history_[-1] == pytest.approx(weighted)


@pytest.mark.parametrize("solver", SOLVERS)
def test_l1_leaves_few_features(solver):
    sentences, tags = noisy_corpus(25)
    dense, sparse = (
        len(CRF(solver=solver, l1=l1, max_iterations=8).fit(sentences, tags).strongest_features(10**6)) for l1 in (0, 2)
    )
    assert 0 < sparse < dense / 3


def test_other_buckets_than_in_training_are_refused():
    tagger = CRF(hash_buckets=99).fit([["a"]], [["X"]])
    with pytest.raises(InputError, match="in the form that fit was given"):
        tagger.set_params(hash_buckets=50).predict([["a"]])


def test_strongest_features_and_transitions():
    tagger = CRF(["word", "word[-1] word"]).fit([["a", "b"], ["b"]] * 5, [["X", "Y"], ["Y"]] * 5)
    features = tagger.strongest_features(2)
    assert set(features[features.tag == "X"].feature) == {"word=a", "word[-1] word=<start> a"}
    assert tagger.strongest_transitions(1)[["from", "to"]].values.tolist() == [["X", "Y"]]


@pytest.mark.parametrize("model", [CRF, MEMM, BeamTagger])
@pytest.mark.parametrize(("tokens", "tags"), [(20_000, 3), (400, 200)])
def test_a_very_long_sentence_and_very_many_tags(model, tokens, tags):
    sentence = [str(position % tags) for position in range(tokens)]
    assert model(["word"], max_iterations=3).fit([sentence], [sentence]).predict([sentence]) == [sentence]


@pytest.mark.parametrize("model", [CRF, MEMM, BeamTagger])
def test_huge_scores(model):
    tagger = model().fit([[{"x": 1}, {"x": -1}]], [["A", "B"]])
    np.testing.assert_allclose(tagger.predict_proba([[{"x": -1e30}, {"x": 1e30}]])[0], [[0, 1], [1, 0]], atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_interrupted_fit_leaves_the_model_as_it_was(solver):
    def interrupt(steps):
        raise KeyboardInterrupt

    tagger = CRF(solver=solver, warm_start=True, max_iterations=2).fit(*noisy_corpus(20))
    before = tagger.predict_best([["w1", "w2"]], 2)
    with watched_by(lambda *_: nullcontext(interrupt)), pytest.raises(KeyboardInterrupt):
        tagger.fit([["new"]], [["NEW"]])
    assert tagger.predict_best([["w1", "w2"]], 2) == before


@pytest.mark.parametrize(
    "options", [{"solver": "sgd"}, {"l2": -1}, {"max_iterations": 0}, {"n_jobs": 0}, {"hash_buckets": 1.5}], ids=str
)
def test_bad_parameters_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        CRF(**options).fit([["a"]], [["X"]])


@pytest.mark.full
@pytest.mark.parametrize("l1", [0.0, 0.3])
def test_the_optimum_is_crfsuites(l1, tmp_path):
    import pycrfsuite

    sentences, tags = noisy_corpus()
    dicts = [
        [{"w": word, "size": len(word) / 2, "before": row[t - 1]} for t, word in enumerate(row)] for row in sentences
    ]
    ours = CRF(solver="lbfgs", l1=l1, l2=0.4, tolerance=1e-12).fit(dicts, tags)
    for row in dicts:  # CRFsuite has no start and stop scores, but attributes do the same.
        row[0], row[-1] = row[0] | {"first": 1}, (row[-1] if len(row) > 1 else row[0] | {"first": 1}) | {"last": 1}
    everything = {"feature.possible_states": True, "feature.possible_transitions": True}
    trainer = pycrfsuite.Trainer("lbfgs", {"c1": l1, "c2": 0.2, "epsilon": 1e-9, "delta": 1e-11, **everything}, False)
    for row, row_tags in zip(dicts, tags, strict=True):
        trainer.append(row, row_tags)
    trainer.train(str(tmp_path / "model"))
    assert ours.history_[-1] == pytest.approx(trainer.logparser.last_iteration["loss"], rel=1e-6)
    peer = pycrfsuite.Tagger()
    peer.open(str(tmp_path / "model"))
    peer.set(dicts[0])
    marginals = [[peer.marginal(tag, t) for tag in ours.tags_] for t in range(len(dicts[0]))]
    np.testing.assert_allclose(ours.predict_proba(dicts[:1])[0], marginals, atol=1e-3)
