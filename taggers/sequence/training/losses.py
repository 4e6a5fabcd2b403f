"""Each tagger's loss on a batch, and its gradient with respect to the scores. Nothing here knows of features."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from generative.chain import Chain
from taggers.sequence.grammar import Grammar
from taggers.sequence.training.kernels import add_known_steps

# Unknown tags avoid illegal steps. The cost is finite so that contradictory tags still leave a path.
_ILLEGAL_COST = 30.0


class BatchTargets(NamedTuple):
    """Sentences, none of them empty, and what is known of their tags (as in Targets)."""

    offsets: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    known: np.ndarray
    grammar: Grammar


class ScoreGradient(NamedTuple):
    """A weighted total, and its derivative with respect to each score of a chain."""

    value: float
    scores: np.ndarray
    transition: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    def minus(self, other: "ScoreGradient") -> "ScoreGradient":
        return ScoreGradient(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[operator]


Reduction = Callable[[Chain, np.ndarray, Grammar], ScoreGradient]
Loss = Callable[[Chain, BatchTargets], ScoreGradient]


def _with_ends(value: float, shares: np.ndarray, counts: np.ndarray, offsets: np.ndarray) -> ScoreGradient:
    return ScoreGradient(value, shares, counts, shares[offsets[:-1]].sum(axis=0), shares[offsets[1:] - 1].sum(axis=0))


def _by_token(weights: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.repeat(weights, offsets[1:] - offsets[:-1])


def sum_of_paths(chain: Chain, weights: np.ndarray, grammar: Grammar) -> ScoreGradient:
    log_z, marginals, counts = chain.expectations(weights, per_token=chain.transition.ndim == 3)
    marginals *= _by_token(weights, chain.offsets)[:, None]
    return _with_ends(weights @ log_z, marginals, counts, chain.offsets)


def best_of_paths(chain: Chain, weights: np.ndarray, grammar: Grammar) -> ScoreGradient:
    path = chain.best_path()
    values = np.zeros(chain.scores.shape, np.float32)
    values[np.arange(len(path)), path] = 1
    return _known_score(chain, BatchTargets(chain.offsets, weights, values, np.ones(len(path), bool), grammar))


def _known_score(chain: Chain, batch: BatchTargets) -> ScoreGradient:
    """The expected score of the known tokens, and of the steps between two of them."""
    weights = _by_token(batch.weights, batch.offsets) * batch.known
    shares, counts = batch.values * weights[:, None], np.zeros(chain.transition.shape)
    weights[1:] *= batch.known[:-1]
    weights[batch.offsets[:-1]] = 0
    tables = counts.reshape(-1, *counts.shape[-2:])
    add_known_steps(batch.values, weights, batch.grammar.leaves_open, batch.grammar.continues, tables)
    found = _with_ends(0.0, shares, counts, batch.offsets)
    # Not vdot: with many tags it wakes BLAS's threads for each batch, which takes longer than all the rest.
    value = sum(np.einsum("i,i", a.ravel(), b.ravel()) for a, b in ((shares, chain.scores), (counts, chain.transition)))
    return found._replace(value=value + found.start @ chain.start + found.stop @ chain.stop)


def target_score(chain: Chain, batch: BatchTargets, reduce: Reduction = sum_of_paths) -> ScoreGradient:
    """The score of the given tags: expected over the known tokens, and reduced over the paths between them.

    With hard and partial tags alone, this is the log of the summed exp(score) of the paths that agree with them.
    """
    known = _known_score(chain, batch)
    if batch.known.all():
        return known
    runs, grammar, per_token = _Runs(batch), batch.grammar, chain.transition.ndim == 3
    with np.errstate(divide="ignore"):
        scores = chain.scores[runs.tokens] + np.log(batch.values[runs.tokens], dtype=np.float64)
    start, step, stop = grammar.forbidding(_ILLEGAL_COST)
    scores[runs.opening] += chain.start + start
    scores[runs.closing] += chain.stop + stop
    tables = np.broadcast_to(chain.transition, (len(chain.scores), *step.shape))
    before, after = batch.values[runs.tokens[runs.entered] - 1], batch.values[runs.tokens[runs.left] + 1]
    scores[runs.entered] += _neighbour_scores(before, tables, runs.tokens[runs.entered], step)
    scores[runs.left] += _neighbour_scores(after, tables.swapaxes(1, 2), runs.tokens[runs.left] + 1, step.T)
    inner = (tables[runs.tokens] if per_token else chain.transition) + step
    free = reduce(Chain(scores, runs.offsets, inner), runs.weights, grammar)
    shares, counts = known.scores, known.transition
    shares[runs.tokens] = free.scores
    if per_token:
        counts[runs.tokens] += free.transition
        counts[runs.tokens[runs.entered]] += before[:, :, None] * free.scores[runs.entered, None, :]
        counts[runs.tokens[runs.left] + 1] += free.scores[runs.left, :, None] * after[:, None, :]
    else:
        counts += free.transition + before.T @ free.scores[runs.entered] + free.scores[runs.left].T @ after
    return _with_ends(known.value + free.value, shares, counts, batch.offsets)


def _neighbour_scores(shares: np.ndarray, tables: np.ndarray, tokens: np.ndarray, illegal: np.ndarray) -> np.ndarray:
    """What a known neighbour adds to each tag: the expected step, and the log of the chance that it is legal."""
    expected = np.einsum("ni,nij->nj", shares, tables[tokens]) if tables.strides[0] else shares @ tables[0]
    return expected + np.log(shares @ np.exp(illegal))


class _Runs:
    """The runs of tokens that are not known. The masks are over `tokens`, and mark the ends of the runs."""

    def __init__(self, batch: BatchTargets) -> None:
        self.tokens = np.flatnonzero(~batch.known)
        boundary = np.zeros(len(batch.known) + 1, bool)
        boundary[batch.offsets] = True
        self.opening, self.closing = boundary[self.tokens], boundary[self.tokens + 1]
        self.entered = ~self.opening & batch.known[self.tokens - 1]
        self.left = ~self.closing & batch.known.take(self.tokens + 1, mode="clip")
        firsts = np.flatnonzero(self.opening | self.entered)
        self.offsets = np.append(firsts, len(self.tokens))
        self.weights = _by_token(batch.weights, batch.offsets)[self.tokens[firsts]]


def crf_loss(chain: Chain, batch: BatchTargets) -> ScoreGradient:
    return sum_of_paths(chain, batch.weights, batch.grammar).minus(target_score(chain, batch))


def local_loss(chain: Chain, batch: BatchTargets) -> ScoreGradient:
    """The CRF's, with the steps held at zero."""
    loss = crf_loss(chain, batch)
    return loss._replace(transition=0 * loss.transition, start=0 * loss.start, stop=0 * loss.stop)


def perceptron_loss(chain: Chain, batch: BatchTargets) -> ScoreGradient:
    return best_of_paths(chain, batch.weights, batch.grammar).minus(target_score(chain, batch, best_of_paths))


class StepwiseSoftmax:
    """P(tag j | context c) = exp(scores[t, j] + steps[c, j]) / Z[t, c], without a table for each token."""

    def __init__(self, scores: np.ndarray, steps: np.ndarray) -> None:
        token_peaks, step_peaks = scores.max(axis=1, keepdims=True), steps.max(axis=1, keepdims=True)
        self.tokens, self.steps = np.exp((scores - token_peaks).clip(-300)), np.exp((steps - step_peaks).clip(-300))
        self.z = self.tokens @ self.steps.T
        self.log_z = np.log(self.z) + token_peaks + step_peaks.T

    def expected(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tags of each token and the steps that are expected, given the mass of each token's contexts."""
        ratio = contexts / self.z
        return self.tokens * (ratio @ self.steps), self.steps * (ratio.T @ self.tokens)


def normalised_stepwise(chain: Chain, steps: np.ndarray) -> tuple[Chain, StepwiseSoftmax]:
    """The chain of those softmaxes. Z[t, c] depends only on the state c before t, so it is charged to that token."""
    scores, offsets, start = chain.scores, chain.offsets, chain.start
    softmax = StepwiseSoftmax(scores, np.vstack([steps.reshape(-1, len(start)), start]))
    firsts, order = np.unique(offsets)[:-1], steps.ndim - 1
    charges = np.roll(softmax.log_z[:, :-1], -1, axis=0)
    charges[firsts - 1] = 0
    charges[firsts] += softmax.log_z[firsts, -1:]
    charged = (scores if order == 1 else scores[:, None]) - charges.reshape(len(scores), *steps.shape[:-1])
    return Chain(charged, offsets, steps, start, order=order), softmax


def memm_loss(chain: Chain, batch: BatchTargets) -> ScoreGradient:
    normalised, softmax = normalised_stepwise(chain, chain.transition)
    target, firsts = target_score(normalised, batch), batch.offsets[:-1]
    contexts = np.zeros(softmax.z.shape)
    contexts[1:, :-1] = target.scores[:-1]
    contexts[firsts] = 0
    contexts[firsts, -1] = target.scores[firsts].sum(axis=1)
    scores, steps = softmax.expected(contexts)
    # There is no stop score to learn.
    return ScoreGradient(0.0, scores, steps[:-1], steps[-1], target.stop).minus(target)
