"""Every answer of the chain against the enumeration of all paths."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.special import logsumexp

from generative import Chain
from generative.chain import distribution
from labeling_functions._runtime.errors import InputError


class Case:
    """A small random chain, and the log probability of each of its paths."""

    def __init__(self, order, per_token, scale, tags, seed):
        rng = np.random.default_rng(seed)
        lengths = [1, 0, 5, 2, 3] if tags < 5 else [2, 0, 1, 3 if order == 1 else 2]
        self.order, self.tags, self.offsets = order, tags, np.cumsum([0, *lengths])
        state = (tags,) if order == 1 else (tags + 1, tags)

        def draw(*shape):
            values = rng.normal(size=shape) * scale
            forbidden = rng.random(shape) < 0.2
            forbidden[..., 0] = False
            return np.where(forbidden, -np.inf, values)

        self.scores, self.start, self.stop = draw(sum(lengths), tags), draw(tags), draw(*state)
        if order == 2 and seed % 2:
            self.scores = draw(sum(lengths), *state)
        transition = draw(sum(lengths), *state, tags) if per_token else draw(*state, tags)
        self.tables = np.broadcast_to(transition, (sum(lengths), *state, tags))
        self.chain = Chain(self.scores, self.offsets, transition, self.start, self.stop, order=order)
        self.log_z, self.paths = [], []
        for first, length in zip(self.offsets, lengths, strict=False):
            scored = {path: self.score(first, path) for path in itertools.product(range(tags), repeat=length)}
            self.log_z.append(logsumexp(list(scored.values())))
            self.paths.append({path: score - self.log_z[-1] for path, score in scored.items() if score > -np.inf})

    def state(self, path, t):
        return (path[t],) if self.order == 1 else (path[t - 1] if t else self.tags, path[t])

    def score(self, first, path):
        if not path:
            return 0.0
        steps = sum(self.tables[(first + t, *self.state(path, t - 1), path[t])] for t in range(1, len(path)))
        tokens = sum(self.scores[(first + t, *self.state(path, t)[1 - self.scores.ndim :])] for t in range(len(path)))
        return self.start[path[0]] + steps + tokens + self.stop[self.state(path, len(path) - 1)]

    def weighted_paths(self):
        for row, paths in enumerate(self.paths):
            for path, log_probability in paths.items():
                yield row, self.offsets[row], path, np.exp(log_probability)


SHAPES = list(itertools.product([1, 2], [False, True], [1, 60, 5000], [1, 3, 18]))


@pytest.fixture(scope="module", params=SHAPES, ids=str)
def case(request):
    """Half of them go to the kernels in many blocks."""
    seed = SHAPES.index(request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(distribution, "_BLOCK_CELLS", 20 if seed // 2 % 2 else 1 << 21)
        yield Case(*request.param, seed=seed)


@pytest.fixture(params=[1 << 21, 20], ids=["one block", "many blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(distribution, "_BLOCK_CELLS", request.param)


def test_partition_marginals_and_counts(case):
    weights = np.arange(1.0, len(case.offsets))
    marginals, pairs = np.zeros((len(case.scores), case.tags)), np.zeros(case.tables.shape)
    for _, first, path, probability in case.weighted_paths():
        marginals[first + np.arange(len(path)), list(path)] += probability
        for t in range(1, len(path)):
            pairs[(first + t, *case.state(path, t - 1), path[t])] += probability
    counts = np.tensordot(np.repeat(weights, np.diff(case.offsets)), pairs, 1)
    np.testing.assert_allclose(case.chain.log_partition(), case.log_z, atol=1e-9)
    np.testing.assert_allclose(case.chain.marginals(), marginals, atol=1e-9)
    np.testing.assert_allclose(case.chain.pair_marginals(), pairs, atol=1e-9)
    np.testing.assert_allclose(case.chain.transition_counts(weights), counts, atol=1e-9)


def test_best_path_and_its_score(case):
    path = case.chain.best_path()
    assert path.tolist() == [tag for paths in case.paths for tag in max(paths, key=paths.get)]
    best = [max(paths.values()) for paths in case.paths]
    np.testing.assert_allclose(case.chain.path_scores(path) - case.log_z, best, atol=1e-9)


@pytest.mark.parametrize("k", [1, 4, 300])
def test_k_best(case, k):
    for found, paths in zip(case.chain.best_paths(k), case.paths, strict=True):
        expected = sorted(paths, key=paths.get, reverse=True)[:k]
        assert [tuple(path) for path, _ in found] == expected
        np.testing.assert_allclose([score for _, score in found], [paths[path] for path in expected], atol=1e-8)


@pytest.mark.parametrize(("first", "inside", "last"), [(1, 0, None), (0, 0, None), (2, 0, 1)])
def test_span_probabilities(case, first, inside, last):
    first, last = first % case.tags, last and last % case.tags
    expected = Counter()
    for _, offset, path, probability in case.weighted_paths():
        for start, end in itertools.combinations(range(len(path) + 1), 2):
            run = [first] + [inside] * (end - start - 1)
            if last is not None and len(run) > 1:
                run[-1] = last
            longer = path[end : end + 1] == (inside,) or (first == inside and path[:start][-1:] == (inside,))
            exact = list(path[start:end]) == run and (last is not None or not longer)
            expected[offset + start, offset + end] += probability * exact
    starts, ends = zip(*expected, strict=True)
    found = case.chain.span_probabilities(starts, ends, first, inside, last)
    np.testing.assert_allclose(found, list(expected.values()), atol=1e-9)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.usefixtures("blocks")
def test_samples_follow_the_distribution(order):
    case, draws = Case(order, False, 1, 3, seed=2), 4000
    scores = np.tile(case.scores[-3:], (draws, 1))
    chain = Chain(scores, np.arange(draws + 1) * 3, case.tables[0], case.start, case.stop, order=order)
    seen = Counter(map(tuple, chain.sample(0).reshape(draws, 3).tolist()))
    assert set(seen) <= set(case.paths[-1])
    assert all(abs(seen[path] / draws - np.exp(score)) < 0.03 for path, score in case.paths[-1].items())


@pytest.mark.usefixtures("blocks")
def test_a_path_that_falls_far_behind_can_still_win():
    scores = np.array([[0.0, -1.0]] * 50_000 + [[-2.0, 0.0]] * 50_000)
    chain = Chain(scores, [0, len(scores)], [[0, -np.inf], [-np.inf, 0]])
    assert chain.log_partition() == pytest.approx([-50_000])
    np.testing.assert_allclose(chain.marginals()[:, 1], 1)
    assert chain.best_path().all()


@pytest.mark.parametrize(("tokens", "tags"), [(100_000, 5), (300, 200)])
def test_long_sequences_and_many_tags(tokens, tags):
    scores = np.random.default_rng(0).normal(size=(tokens, tags)) * 5
    chain = Chain(scores, [0, tokens], np.zeros((tags, tags)))
    alone = logsumexp(scores, axis=1, keepdims=True)
    assert chain.log_partition() == pytest.approx([alone.sum()])
    np.testing.assert_allclose(chain.marginals(), np.exp(scores - alone), atol=1e-9)
    assert (chain.best_path() == scores.argmax(axis=1)).all()


@pytest.mark.usefixtures("blocks")
def test_a_sequence_with_no_path_is_named():
    chain = Chain([[0, 0], [0, -np.inf], [-np.inf, 0]], [0, 1, 3], [[0, -np.inf], [0, 0]])
    assert chain.log_partition().tolist() == [pytest.approx(np.log(2)), -np.inf]
    for ask in (chain.marginals, chain.best_path, chain.sample, lambda: chain.best_paths(2)):
        with pytest.raises(InputError, match="Sequence 1 has no possible path"):
            ask()


def test_no_sequences():
    chain = Chain(np.zeros((0, 2)), [0], np.zeros((2, 2)))
    assert chain.marginals().shape == (0, 2)
    assert len(chain.best_path()) == len(chain.log_partition()) == len(chain.path_scores([])) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scores": [[0, np.nan]]}, "NaN"),
        ({"offsets": [0, 2]}, "offsets must rise"),
        ({"transition": np.zeros((3, 3))}, "transition must have the shape"),
        ({"start": [0, np.inf]}, "start holds"),
    ],
)
def test_bad_scores_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Chain(**{"scores": [[0, 0]], "offsets": [0, 1], "transition": np.zeros((2, 2)), **change})
