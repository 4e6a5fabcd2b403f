"""A shard's stochastic passes: small batches that touch only the weights that they have a gradient for."""

from typing import NamedTuple

import numpy as np

from generative.chain.compiler import kernel
from generative.chain.distribution import batch_bounds
from generative.chain.lanes import LANES, load, maximum, prefetch, store, total
from labeling_functions._runtime.progress import Advance
from taggers.sequence.features.attributes import Attributes, SparseRows, WeightTable
from taggers.sequence.training.kernels import gather_gradient
from taggers.sequence.training.problem import ChainWeights, SentenceBatch, TaggingProblem

_RATE = 0.25
# Sparse features can memorise each word's tags, mistakes and all. Slowed down, they learn only what the vectors cannot.
_RATE_BESIDE_ENCODER = 0.1
_MIN_SQUARES = 0.02  # A first gradient much smaller than the root of this makes a step that is small too.
_MIN_TOKEN_ERROR = 3e-4  # A token whose squared error is below this changes no weights.
_MIN_SENTENCE_ERROR = 5e-3  # A sentence whose squared error is below this is skipped in the next pass.
_AVERAGE_FROM = 0.3  # The result is the mean of the weights after this share of the training.
_AHEAD = 8  # Rows are fetched from memory this many steps early.

# The state of a row of weights: all the L1 penalty that it has been due, its summed squared gradients, the time of its
# last step in passes, and its base rate.
DUE, SQUARES, TIME, RATE = range(-4, 0)


class StepSettings(NamedTuple):
    """What all shards step by. The rates suit a mean sentence weight of 1, so the objective is divided by `unit`."""

    adaptive: bool
    l1: float
    l2: float
    unit: float
    passes: int
    batch_tokens: int


class LearnerRows(NamedTuple):
    """For each attribute one row: its weights, a ledger entry for each of them (see `_step`), and its state."""

    attributes: Attributes
    values: np.ndarray

    @property
    def width(self) -> int:
        return (self.values.shape[1] + DUE) // 2

    @property
    def weights(self) -> np.ndarray:
        return self.values[:, : self.width]


@kernel
def _step(
    rows: np.ndarray,
    gradient: np.ndarray,
    weights: np.ndarray,
    ledger: np.ndarray,
    state: np.ndarray,
    adaptive: bool,
    l1: float,
    l2: float,
    now: float,
    averaged: float,
) -> None:
    """AdaGrad with one rate a row. The penalties for the time since a row's last step are paid with this one.

    Under L1, `ledger` is what each weight has paid of the penalty that was due (Tsuruoka, Tsujii and Ananiadou 2009).
    Otherwise it is how far each weight is ahead of its average; an average would lose L1's exact zeros.
    `averaged` is the share of the averaging that is over.
    """
    width = weights.shape[1]
    for n in range(len(rows)):
        row, slot, coming = rows[n], min(n, len(gradient) - 1), rows[min(n + _AHEAD, len(rows) - 1)]
        prefetch(state, coming)
        prefetch(weights, coming)
        prefetch(ledger, coming)
        for j in range(0, width, LANES):
            state[row, SQUARES] += total(load(gradient, (slot, j)) * load(gradient, (slot, j)))
        rate = state[row, RATE] / np.sqrt(state[row, SQUARES] + _MIN_SQUARES) if adaptive else 1.0
        # A row that waited longer than a pass had converged: the gradient that it skipped would have met the penalty.
        owed = rate * min(now - state[row, TIME], 1.0)
        due = state[row, DUE] + owed * l1
        state[row, TIME], state[row, DUE] = now, due
        for j in range(0, width, LANES):
            old, entry = load(weights, (row, j)), load(ledger, (row, j))
            moved = old * (1 / (1 + owed * l2)) - load(gradient, (slot, j)) * rate
            if l1:
                new = maximum(moved - entry - due, 0.0) - maximum(entry - moved - due, 0.0)
                store(ledger, (row, j), entry + new - moved)
                store(weights, (row, j), new)
            else:
                store(ledger, (row, j), entry + (moved - old) * averaged)
                store(weights, (row, j), moved)


class _MatrixLearner:
    """Steps one of a shard's matrices of weights. Its ledger starts at zero, so that those of all shards add up."""

    def __init__(
        self, attributes: Attributes, table: WeightTable, times: np.ndarray, rates: np.ndarray, settings: StepSettings
    ) -> None:
        self.attributes, self.settings = attributes, settings
        self.weights, squares, self.times = table.lookup(attributes.keys, table.weights, table.squares, times)
        self.ledger, self.state = np.zeros(self.weights.shape, np.float32), np.zeros((len(rates), 4), np.float32)
        self.state[:, SQUARES], self.state[:, TIME], self.state[:, RATE] = squares, self.times, rates
        self.slots, self.touched = np.full(len(rates), -1, np.int32), np.arange(len(rates), dtype=np.int32)
        self.gradient = np.empty_like(self.weights)  # Only the pages that a batch needs are ever used.

    def step_dense(self, gradient: np.ndarray, now: float) -> None:
        self._step(self.touched, gradient.astype(np.float32), now)

    def step_sparse(self, features: SparseRows, batch: SentenceBatch, errors: np.ndarray, now: float) -> None:
        if len(self.weights):
            least = _MIN_TOKEN_ERROR * batch.weights.min() ** 2  # Errors are weighted, and a light sentence counts too.
            count = gather_gradient(*features, batch.positions, errors, least, self.slots, self.touched, self.gradient)
            self._step(self.touched[:count], self.gradient, now)

    def stepped(self) -> LearnerRows:
        rows = np.flatnonzero(self.state[:, TIME] != self.times)
        values = [array.take(rows, axis=0) for array in (self.weights, self.ledger, self.state)]
        return LearnerRows(self.attributes.taken(rows), np.hstack(values))

    def _step(self, rows: np.ndarray, gradient: np.ndarray, now: float) -> None:
        adaptive, l1, l2, _, passes, _ = self.settings
        averaged = max(now / passes - _AVERAGE_FROM, 0) / (1 - _AVERAGE_FROM)
        _step(rows, gradient, self.weights, self.ledger, self.state, adaptive, l1, l2, now, averaged)


class ShardLearner:
    """Steps the weights of a shard's attributes, from those in `tables`, whose rows were last stepped at `times`."""

    def __init__(
        self, problem: TaggingProblem, tables: list[WeightTable], times: list[np.ndarray], settings: StepSettings
    ) -> None:
        self.problem, self.settings, attributes = problem, settings, problem.attributes()
        starts = zip(attributes, tables, times, _rates(problem, attributes), strict=True)
        self.matrices = [_MatrixLearner(*start, settings) for start in starts]
        self.weights = ChainWeights(*(matrix.weights for matrix in self.matrices))

    def run_pass(
        self, skipped: np.ndarray, start: float, duration: float, random: np.random.Generator, advance: Advance
    ) -> tuple[float, np.ndarray]:
        """Returns the summed loss, and which of the problem's rows to skip next time. Time is counted in passes."""
        chosen = random.permutation(np.flatnonzero(~skipped | skipped.all()))
        advance(len(skipped) - len(chosen))
        order, loss, skipped = self.problem.ordered(self.problem.rows[chosen]), 0.0, np.zeros_like(skipped)
        order = order._replace(weights=order.weights / self.settings.unit)
        for low, high in batch_bounds(order.offsets, self.settings.batch_tokens):
            now = start + duration * order.offsets[high] / order.offsets[-1]
            batch_loss, errors = self._run_batch(order.sliced(low, high), now)
            skipped[chosen[low:high]] = errors < _MIN_SENTENCE_ERROR
            loss += batch_loss * self.settings.unit
            advance(high - low)
        return float(loss), skipped

    def _run_batch(self, batch: SentenceBatch, now: float) -> tuple[float, np.ndarray]:
        """Returns the loss, and the squared error of each sentence."""
        errors, prepared = self.problem.errors(self.weights, batch), self.problem.prepared
        dense, tokens, edges = self.matrices
        dense.step_dense(errors.dense, now)
        tokens.step_sparse(prepared.tokens.rows, batch, errors.tokens, now)
        edges.step_sparse(prepared.edges.rows, batch, errors.edges, now)
        squares = np.add.reduceat(np.square(errors.tokens).ravel(), batch.offsets[:-1] * errors.tokens.shape[1])
        return errors.loss, squares / batch.weights**2


def finished(rows: LearnerRows, settings: StepSettings) -> WeightTable:
    """Take the average, and pay the penalties that are still owed."""
    weights, ledger, state = map(np.array, np.split(rows.values, [rows.width, DUE], axis=1))
    adaptive, l1, l2, _, passes, _ = settings
    if not l1:
        weights -= ledger
    stepped, no_gradient = np.flatnonzero(state[:, TIME]).astype(np.int32), np.zeros_like(weights[:1])
    _step(stepped, no_gradient, weights, ledger, state, adaptive, l1, l2, float(passes), 0.0)
    return WeightTable(rows.attributes, weights, state[:, SQUARES])


def _rates(problem: TaggingProblem, attributes: list[Attributes]) -> list[np.ndarray]:
    """Large values get a small rate, so that their step moves the scores no further than any other."""
    sizes, prepared = ChainWeights(*(np.ones(len(some.keys), np.float32) for some in attributes)), problem.prepared
    for largest, features in [(sizes.tokens, prepared.tokens.rows), (sizes.edges, prepared.edges.rows)]:
        if len(features.values):
            np.maximum.at(largest, features.columns, np.abs(features.values))
    if width := prepared.vectors.shape[1]:  # All dimensions step at once, so their size is the vectors' length.
        lengths = np.einsum("ij,ij->i", prepared.vectors, prepared.vectors)[prepared.positions]
        sizes.dense[-width:] = np.sqrt(lengths.mean()) or 1
    if prepared.encoder is not None:
        sizes.tokens[:] /= _RATE_BESIDE_ENCODER
    return [_RATE / size for size in sizes]
