"""Gradients against central differences, and losses against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from generative import Chain
from generative.chain.targets import read_targets
from taggers import CRF
from taggers.sequence.grammar import Grammar
from taggers.sequence.training import losses
from taggers.sequence.training.full_batch import ShardObjective, _split
from taggers.sequence.training.problem import TaggingProblem

SOFT = {"B-X": 0.5, "I-X": 0.2, "O": 0.3}
TAGS = {
    "hard": [["B-X", "I-X", "O", "O"], [], ["O"], ["B-X", "O", "B-X"]],
    "partial": [[None, {"B-X", "I-X"}, "O", None], [], [None], ["B-X", None, "I-X"]],
    "soft": [[{"B-X": 0.6, "O": 0.4}, SOFT, SOFT, "O"], [], [SOFT], ["B-X", SOFT, "O"]],
    "mixed": [["B-X", None, SOFT, {"O", "I-X"}], [], [SOFT], [SOFT, None, None]],
}


@pytest.mark.parametrize("kind", TAGS)
@pytest.mark.parametrize(
    ("loss", "edges"), [(losses.crf_loss, None), (losses.crf_loss, ["lower"]), (losses.memm_loss, None)]
)
def test_gradient(kind, loss, edges, gradient_error):
    rng = np.random.default_rng(0)
    words = [["a", "b", "a", "c"], [], ["b"], ["c", "c", "a"]]
    sentences = [{"tokens": tokens, "vectors": rng.normal(size=(len(tokens), 2))} for tokens in words]
    features = ["lower", "lower[-1]", lambda sentence, position: {"place": position - 1.5}]
    prepared = CRF(features, transition_features=edges).prepare(sentences)
    targets, weights = read_targets(TAGS[kind], prepared.offsets), np.array([1, 1, 2, 0.5])
    objective = ShardObjective(TaggingProblem(prepared, targets, weights, loss, prepared.recipe()))
    shapes = [(7, 3), (len(prepared.tokens.attributes.keys), 3), (len(prepared.edges.attributes.keys), 9)]

    def evaluate(flat, gradient):
        return objective.evaluate(_split(flat, shapes), _split(gradient, shapes), l2=0.3)

    assert gradient_error(evaluate, rng.normal(size=sum(map(np.prod, shapes)))) < 1e-6


def loss_and_paths(loss, tags):
    """A loss on one sentence of plain tags, and the log probability of each path under its model."""
    rng, offsets = np.random.default_rng(1), np.array([0, len(tags)])
    scores, step, (start, stop) = rng.normal(size=(len(tags), 3)), rng.normal(size=(3, 3)), rng.normal(size=(2, 3))
    paths = {}
    for path in itertools.product(range(3), repeat=len(tags)):
        options = scores + np.vstack([start, step[list(path[:-1])]])
        if loss is losses.memm_loss:
            paths[path] = log_softmax(options, axis=1)[range(len(tags)), path].sum()
        else:
            paths[path] = options[range(len(tags)), path].sum() + stop[path[-1]]
    log_z = logsumexp(list(paths.values()))
    targets = read_targets([tags], offsets, [0, 1, 2])
    batch = losses.BatchTargets(offsets, np.ones(1), targets.values, targets.known, Grammar(targets.tags))
    value = loss(Chain(scores, offsets, step, start, stop), batch).value
    return value, {path: score - log_z for path, score in paths.items()}


@pytest.mark.parametrize("loss", [losses.crf_loss, losses.memm_loss])
def test_partial_tags_are_summed_over(loss):
    value, paths = loss_and_paths(loss, [None, 1, {0, 2}, None, 2])
    agreeing = [score for path, score in paths.items() if path[1] == 1 and path[2] != 1 and path[4] == 2]
    assert value == pytest.approx(-logsumexp(agreeing))


@pytest.mark.parametrize("loss", [losses.crf_loss, losses.memm_loss])
def test_soft_tags_give_the_expected_log_likelihood(loss):
    tags = [{0: 0.25, 1: 0.75}, {2: 1.0}, {0: 0.5, 2: 0.5}, {0: 0.125, 1: 0.875}]
    value, paths = loss_and_paths(loss, tags)
    chances = {path: np.prod([shares.get(tag, 0) for shares, tag in zip(tags, path, strict=True)]) for path in paths}
    assert value == pytest.approx(-sum(chances[path] * score for path, score in paths.items()))


def test_half_a_span_teaches_no_illegal_step():
    offsets = np.array([0, 3])
    targets = read_targets([[{"B-X": 0.5, "O": 0.5}, {"I-X": 0.5, "O": 0.5}, "O"]], offsets, ["O", "B-X", "I-X"])
    batch = losses.BatchTargets(offsets, np.ones(1), targets.values, targets.known, Grammar(targets.tags))
    counts = losses.target_score(Chain(np.zeros((3, 3)), offsets, np.zeros((3, 3))), batch).transition
    np.testing.assert_allclose(counts, [[1, 0, 0], [0, 0, 0.5], [0.5, 0, 0]], atol=1e-12)
