"""The tagger's targets: the label model's spans, and an estimate of those that every source missed."""

import math
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from generative.partition import Partition, total
from generative.spans.agreement import Overlaps, copying, vote_weights
from generative.spans.base import SpanLabelModel, decoded, require_matrix
from generative.spans.paths import path_bounds
from generative.spans.tally import tally
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix, gold_matrix
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from taggers.sequence.base import PreparedSentences, Tagger
from taggers.sequence.shards import ShardLabels, read_labels

# With fewer spans than this, a tagger trained on half of them says nothing of those that were missed.
_MIN_SPANS = 50
# The held-out taggers learn from the first shards that hold this many tokens. More would add time, and little else.
_MAX_HELD_OUT_TOKENS = 1_000_000

Shard = tuple[PreparedSentences, ShardLabels]


class Denoised(NamedTuple):
    """What the label model makes of a shard. `unmarked` are the tokens on which a missed entity may lie."""

    targets: TagProbabilities
    unmarked: np.ndarray


class _SpanCounts(NamedTuple):
    found: int
    found_once: float  # By only one independent source.
    tokens_in_halves: np.ndarray


def training_shards(
    tagger: Tagger,
    label_model: SpanLabelModel,
    shards: Partitions[Partition],
    features: Partitions[PreparedSentences],
    missed: float | None,
) -> tuple[Partitions[Shard], float]:
    """The shards' `features` with the labels to train `tagger` on, and `missed`, which is estimated if it is None."""
    copies = copying(total(shards.view(attrgetter("votes")).results(Overlaps.of))) if missed is None else None
    results, counts = shards.view(_denoised, label_model, copies).kept(itemgetter(1))
    found, found_once, halves = total(counts)
    if not found:
        raise InputError("There is nothing to learn from: the votes mark no entity. See `spans.summary()`.")
    # As in Good-Turing estimation, what was seen once tells how much was not seen at all.
    missed = found_once / found if missed is None else float(missed)
    denoised, held_out = features.zip(results.view(itemgetter(0))), []
    # Shards are dealt evenly, so the first ones are a fair sample.
    sample = slice(math.ceil(len(shards) * _MAX_HELD_OUT_TOKENS / halves.sum()))
    if missed and found >= _MIN_SPANS and total(counts[sample]).tokens_in_halves.all():
        held_out = [tagger._quick_copy()._fit_shards(denoised[sample].map(_half, second)) for second in (False, True)]
    return features.zip(denoised.map(_labels, held_out, missed)), missed


def _denoised(
    shard: Partition, label_model: SpanLabelModel, copies: sparse.csr_array | None
) -> tuple[Denoised, _SpanCounts]:
    spans, gold = shard.votes, shard.gold
    chain, path = decoded(label_model, spans, gold)
    targets = TagProbabilities(label_model.tags_, _span_targets(chain.marginals(), path), spans.offsets)
    once = 0.0 if copies is None else _found_once(spans, path, copies)
    halves = np.bincount(_in_second_half(spans.offsets), spans.lengths, minlength=2)
    return Denoised(targets, (path == 0) & ~_surely_outside(spans, gold)), _SpanCounts((path % 2).sum(), once, halves)


def _half(shard: tuple[PreparedSentences, Denoised], second: bool) -> Shard:
    prepared, (targets, _) = shard
    half = _in_second_half(prepared.offsets) == second
    return prepared[half], read_labels(targets[half], prepared[half].offsets)


def _labels(shard: tuple[PreparedSentences, Denoised], held_out: list[Tagger], missed: float) -> ShardLabels:
    """The `held_out` taggers were trained on first and on second halves, and each tags the other half."""
    prepared, (targets, unmarked) = shard
    if held_out:
        probabilities, second = np.empty(targets.values.shape), _in_second_half(prepared.offsets)
        for tagger, half in zip(held_out, (second, ~second), strict=True):
            probabilities[np.repeat(half, np.diff(prepared.offsets))] = tagger.predict_proba(prepared[half]).values
        values = _filled_in(targets.values, probabilities, unmarked, missed)
        targets = TagProbabilities(targets.tags, values, targets.offsets)
    return read_labels(targets, prepared.offsets)


def _span_targets(marginals: np.ndarray, path: np.ndarray) -> np.ndarray:
    """The spans of `path`, each token with the probabilities of the types given that it is in an entity.

    Uncertainty about bounds is left out: token by token it reads as a chance that there is no entity at all, on top
    of the entities that the sources miss.
    """
    inside = np.flatnonzero(path)
    by_type = marginals[inside, 1::2] + marginals[inside, 2::2]
    targets = np.zeros(marginals.shape, np.float32)
    targets[:, 0] = path == 0
    columns = 2 * np.arange(by_type.shape[1]) + 2 - path[inside, None] % 2
    targets[inside[:, None], columns] = by_type / by_type.sum(axis=1, keepdims=True)
    return targets


def _found_once(spans: SpanMatrix, path: np.ndarray, copies: sparse.csr_array) -> float:
    starts, _ = path_bounds(path)
    if not len(starts):
        return 0.0
    votes = tally(spans, vote_weights(spans, copies))[:, 1:].sum(axis=1)
    return float(np.clip(2 - np.maximum.reduceat(votes * (path > 0), starts), 0, 1).sum())


def _in_second_half(offsets: np.ndarray) -> np.ndarray:
    """The halves are alternate quarters, so that a document's sentences mostly stay together, across shards too."""
    return 4 * offsets[:-1] // max(offsets[-1], 1) % 2 == 1


def _filled_in(targets: np.ndarray, held_out: np.ndarray, unmarked: np.ndarray, missed: float) -> np.ndarray:
    """The targets, in which the `unmarked` tokens have their probability of being in an entity that was missed.

    If a token like this one is marked with probability p, and `missed` entities go unmarked for each marked one,
    then an unmarked one is in an entity with probability missed * p / (1 - p).
    """
    entity = held_out[unmarked, 1:] + 1e-30
    marked = entity.sum(axis=1, keepdims=True)
    hidden = np.minimum(missed * marked / np.maximum(1 - marked, 1e-9), 1)
    hidden *= min(1, missed * targets[:, 1:].sum(dtype=np.float64) / max(hidden.sum(), 1e-9))
    filled = targets.copy()
    filled[unmarked] = np.hstack([1 - hidden, hidden * entity / marked])
    return filled


def require_same_rows(offsets: np.ndarray, spans: SpanMatrix) -> None:
    require_matrix(spans)
    if len(spans) != len(offsets) - 1:
        raise InputError(f"There are {len(offsets) - 1} sentences, and votes for {len(spans)}.")
    for row in np.flatnonzero(np.diff(offsets) != spans.lengths):
        tokens = offsets[row + 1] - offsets[row]
        raise InputError(f"Sentence {row} has {tokens} tokens, and its votes are for {spans.lengths[row]}.")


def _surely_outside(spans: SpanMatrix, gold: Gold | None) -> np.ndarray:
    """The tokens on which the lack of an entity is no oversight: an explicit O vote or gold says so."""
    denied = tally(spans, unmarked=0)[:, 0] > 0
    return denied if gold is None else denied | np.repeat(gold_matrix(spans, gold).covered, spans.lengths)
