"""Stochastic descent on a training set: shards take passes from the same weights, and their changes are merged."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import Advance, stage
from taggers.sequence.features.attributes import Attributes, WeightTable, largest_rows
from taggers.sequence.features.keys import KeyIndex
from taggers.sequence.training.problem import TaggingProblem, TrainingSet
from taggers.sequence.training.stochastic import RATE, SQUARES, TIME, LearnerRows, ShardLearner, StepSettings, finished

T = TypeVar("T")

_MIN_BATCHES = 200  # One after another in a pass, in which several shards train two at a time.
_MAX_BATCH_TOKENS = 2000
_MAX_PLAIN_TOKENS = 200  # Steps that do not adapt overshoot on frequent features unless the batch is small.
_MIN_WAVES = 16  # In a pass over many shards.
# Shards that all make the same change move a weight at most this many times as far. From 2 on it would never settle.
_MAX_REACH = 1.5


class _Wave(NamedTuple):
    """What the shards that train side by side start from, and when each of their passes starts."""

    tables: list[WeightTable]
    times: list[np.ndarray]
    starts: list[float]
    duration: float
    settings: StepSettings
    seed: int
    advance: Advance


class _Visit(NamedTuple):
    """What a shard did: the loss of each pass, its sentences to skip next time, and the rows that it stepped."""

    number: int
    losses: list[float]
    skipped: np.ndarray
    stepped: list[LearnerRows]


def descend(
    data: TrainingSet, tables: list[WeightTable], passes: int, seed: int, adaptive: bool
) -> tuple[list[WeightTable], list[float]]:
    """The tables after AdaGrad or plain steps, and each pass's loss without the penalties."""
    data.size.require_room(tables[0].weights.shape[1], "adagrad")
    unit, count = data.weight / sum(data.sentences), len(data.shards)
    largest_batch = _MAX_BATCH_TOKENS if adaptive else _MAX_PLAIN_TOKENS
    batch_tokens = min(max(data.tokens // (_MIN_BATCHES * min(count, 2)), 1), largest_batch)
    settings = StepSettings(adaptive, data.l1 / unit, data.l2 / unit, unit, passes, batch_tokens)
    learned, history = list(map(_starting_rows, tables)), np.zeros(passes)
    skipped, random = [np.zeros(size, bool) for size in data.sentences], np.random.default_rng(seed)
    # A lone shard has no other to wait for, so it takes all its passes in one visit, and its rows need no merging.
    is_lone, in_a_visit = count == 1, passes if count == 1 else 1
    with stage("Training the tagger", passes * sum(data.sentences)) as advance:
        for done in range(0, passes, in_a_visit):
            now = float(done)
            for shards in _waves(data.shards.zip(enumerate(skipped)), random):
                starts, shown = [now + n for n in range(in_a_visit)], advance if is_lone else _unwatched
                wave = _Wave(*_sent(learned), starts, 1 / count, settings, seed + done * count, shown)
                visits = list(shards.results(_visited, wave))
                for visit in visits:
                    history[done : done + in_a_visit] += visit.losses
                    skipped[visit.number] = visit.skipped
                    advance(0 if is_lone else len(visit.skipped))
                for n, stepped in enumerate(zip(*(visit.stepped for visit in visits), strict=True)):
                    learned[n] = stepped[0] if is_lone else _merged(learned[n], stepped, now, data.max_attributes)
                now += len(shards) / count
    tables = [table.updated(finished(rows, settings)) for table, rows in zip(tables, learned, strict=True)]
    return tables, history.tolist()


def _waves(shards: Partitions[T], generator: np.random.Generator) -> Iterator[Partitions[T]]:
    """One pass, as groups of evenly spaced shards that train side by side from the same weights.

    Their size follows from the number of shards and not of workers, so that the model does not depend on those.
    """
    size = 2 * max(len(shards) // (2 * _MIN_WAVES), 1)
    count = -(-len(shards) // size)
    return (shards[first::count] for first in generator.permutation(count).tolist())


def _starting_rows(table: WeightTable) -> LearnerRows:
    values = np.pad(table.weights, [(0, 0), (0, table.weights.shape[1] + 4)])
    values[:, SQUARES] = table.squares
    return LearnerRows(table.attributes, values)


def _sent(learned: list[LearnerRows]) -> tuple[list[WeightTable], list[np.ndarray]]:
    """A shard needs neither the names nor the ledger."""
    tables = [
        WeightTable(Attributes(None, rows.attributes.keys), rows.weights.copy(), rows.values[:, SQUARES].copy())
        for rows in learned
    ]
    return tables, [rows.values[:, TIME].copy() for rows in learned]


def _unwatched(steps: int) -> None:
    """A worker shows no progress."""


def _visited(shard: tuple[TaggingProblem, tuple[int, np.ndarray]], wave: _Wave) -> _Visit:
    problem, (number, skipped) = shard
    learner = ShardLearner(problem, wave.tables, wave.times, wave.settings)
    random, losses = np.random.default_rng(wave.seed + number), []
    for start in wave.starts:
        loss, skipped = learner.run_pass(skipped, start, wave.duration, random, wave.advance)
        losses.append(loss)
    return _Visit(number, losses, skipped, [matrix.stepped() for matrix in learner.matrices])


def _merged(before: LearnerRows, stepped: tuple[LearnerRows, ...], start: float, limit: int) -> LearnerRows:
    """Iterative parameter mixing. Beyond `limit` rows, those with the smallest weights are forgotten.

    Each shard's change is scaled by the root of its share of the squares that the row gained. That is how AdaGrad
    would have slowed down, had one learner met them all. A row that one shard alone moved keeps the whole change,
    where a mean would lose most of it.
    """
    named = Attributes.joined([rows.attributes for rows in (before, *stepped)])
    index, width = KeyIndex(named.keys), before.width
    values = np.pad(before.values, [(0, len(index.firsts) - len(before.values)), (0, 0)])
    touched, slots, sharing = np.unique(index.codes[len(before.values) :], return_inverse=True, return_counts=True)
    gained, reach = np.zeros((2, len(touched)), np.float32)
    moved = np.zeros_like(values[touched, :SQUARES])
    slots_by_shard = np.split(slots, np.cumsum([len(rows.values) for rows in stepped[:-1]], dtype=int))
    for slot, (_, own) in zip(slots_by_shard, stepped, strict=True):
        at, change = touched[slot], own[:, :SQUARES].copy()
        change[:, :width] -= values[at, :width]
        # Shards side by side meet the same errors, which one learner would have met once. So squares are averaged.
        squares = (own[:, SQUARES] - values[at, SQUARES]) / sharing[slot].astype(np.float32)
        gained[slot] += squares
        reach[slot] += np.sqrt(squares)
        moved[slot] += change * np.sqrt(squares)[:, None]
        # Each shard paid the penalties for its own share of the time, and those shares add up.
        values[at, TIME] = np.maximum(values[at, TIME], start) + (own[:, TIME] - start)
        values[at, RATE] = own[:, RATE]
    values[touched, :SQUARES] += moved / np.maximum(np.sqrt(gained), reach / _MAX_REACH).clip(1e-30)[:, None]
    values[touched, SQUARES] += gained
    kept = largest_rows(values[:, :width], limit) if len(values) > limit else slice(None)
    return LearnerRows(named.taken(index.firsts[kept]), values[kept])
