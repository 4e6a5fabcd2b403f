"""Divides training rows that are too many for one process: a bounded sample in shards, and the rest where they lie.

A row's place follows from a hash of its number among all rows, so nothing depends on how the data was partitioned.
"""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from generative.partition import Partition, gathered, total, zipped
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from taggers.classifier.room import target_bytes
from taggers.features.rows import Inputs
from taggers.targets import Classes, Labels, Weights, classes_among, read_targets, read_weights

# Of text. A fit peaks at about 22 bytes for each: in numbering the words and pairs, and again in the folds' copies.
MAX_SHARD_BYTES = 20_000_000
# The bytes of text that take as much memory as a number or an item of a list does, and as an encoder's vector.
_ITEM_BYTES, _VECTOR_BYTES = 4, 800

SAMPLE_ROWS = 50_000
_VOCABULARY_SHARDS = 10
_MAX_HELD_OUT_SHARE = 0.05
# Up to this share of the sample, all gold rows go into it, so that their words are known and none is held out.
_MAX_GOLD_SHARE = 0.1


class RowTotals(NamedTuple):
    """How many rows there are and have gold, and for each class whether any vote or gold names it."""

    rows: int
    gold: int
    named: np.ndarray


@dataclass(frozen=True)
class TrainingRows:
    """Each row is in the `sample`, the `held_out` shard or the `rest`. Rows that fit in one shard are all the sample.

    Features are learned from the `vocabulary` shards, which include the sample. In all of these partitions, `gold`
    is a record array of `targets`, which are NaN without gold, and `weights`.
    """

    classes: list[Hashable]
    totals: RowTotals
    vocabulary: Partitions[Partition]
    sample: Partitions[Partition]
    held_out: Partitions[Partition] | None = None
    rest: Partitions[Partition] | None = None


def training_rows(
    X: Inputs | Partitions[Inputs],
    votes: LabelMatrix | Partitions[LabelMatrix] | None,
    gold: Labels | Partitions[Labels] | None,
    weights: Weights | Partitions[Weights] | None,
    classes: Classes | None,
    multi_label: bool,
    is_encoded: bool,
) -> TrainingRows:
    """Reads and divides the arguments of a `fit`. Data in memory is one shard at any size."""
    given = zipped(X, votes, gold)
    if not isinstance(X, Partitions):
        classes, whole = _read(next(given.gather()), weights, classes, multi_label)
        return _one_shard(classes, whole)
    if weights is not None and not isinstance(weights, Partitions):
        raise InputError("sample_weight must be cut into the same partitions as the rows.")
    if classes is None:
        classes = classes_among(list({name for names in given.results(_classes, multi_label) for name in names}))
    partitions = given.zip([None] * len(given) if weights is None else weights).view(_checked, classes, multi_label)
    totals, sizes = zip(*partitions.results(_measured, is_encoded), strict=True)
    if sum(sizes) <= MAX_SHARD_BYTES:
        target_bytes(sum(each.rows for each in totals), len(classes), votes is not None)
        return _one_shard(list(classes), gathered(partitions))
    return _divided(list(classes), partitions, list(totals), list(sizes), gold_only=votes is None)


def _one_shard(classes: list[Hashable], whole: Partition) -> TrainingRows:
    return TrainingRows(classes, _totals(whole), Partitions.of([whole]), Partitions.of([whole]))


def _divided(
    classes: list[Hashable],
    partitions: Partitions[Partition],
    totals: list[RowTotals],
    sizes: list[int],
    gold_only: bool,
) -> TrainingRows:
    """Each row draws a number from 0 to 1, and each shard takes a range of those."""
    summed, starts = total(totals), offsets_of(each.rows for each in totals)[:-1].tolist()
    n_rows = summed.gold if gold_only else summed.rows
    require_labels(n_rows > 0)
    # Just past the sample's size, there would be too few other rows to hold some out.
    share = 1.0 if n_rows <= 1.2 * SAMPLE_ROWS else SAMPLE_ROWS / n_rows
    count = math.ceil(share * n_rows / summed.rows * sum(sizes) / MAX_SHARD_BYTES)
    step, edges = share / count, np.linspace(0, share, count + 1).tolist()
    while edges[-1] < 1 and len(edges) <= max(count + 1, _VOCABULARY_SHARDS):
        edges.append(min(1.0, edges[-1] + (min(step, _MAX_HELD_OUT_SHARE) if len(edges) == count + 1 else step)))
    rules = gold_only, not gold_only and summed.gold <= _MAX_GOLD_SHARE * SAMPLE_ROWS
    shards = partitions.zip((start, edges) for start in starts).regroup(len(edges) - 1, _drawn, _joined, *rules)
    # A single shard is held here, which spares each of the many passes over it a trip to a worker.
    sample = shards[:count] if count > 1 else Partitions.of(shards[:1].gather())
    if share == 1:
        return TrainingRows(classes, summed, shards if count > 1 else sample, sample)
    pieces = [
        (number, (starts[number], list(bounds)))
        for number, size in enumerate(sizes)
        for bounds in pairwise(np.linspace(edges[count + 1], 1, math.ceil(size / MAX_SHARD_BYTES) + 1).tolist())
    ]
    rest = partitions[(number for number, _ in pieces)].zip(place for _, place in pieces).view(_drawn, *rules)
    return TrainingRows(classes, summed, shards, sample, shards[count : count + 1], rest.view(_joined))


def _drawn(placed: tuple[Partition, tuple[int, list[float]]], gold_only: bool, gold_first: bool) -> list[Partition]:
    """The rows whose draws lie between each two edges. Taking every nth row would fail on data with a period."""
    partition, (start, edges) = placed
    draws = (pd.util.hash_array(np.arange(start, start + len(partition))) >> np.uint64(11)) / 2**53
    if gold_first:
        draws[_has_gold(partition)] = 0
    if gold_only:
        draws[~_has_gold(partition)] = np.inf
    return [partition[np.flatnonzero((low <= draws) & (draws < high))] for low, high in pairwise(edges)]


def _joined(pieces: list[Partition]) -> Partition:
    return gathered(Partitions.of(pieces))


def _read(
    given: Partition, weights: Weights | None, classes: Classes | None, multi_label: bool
) -> tuple[list[Hashable], Partition]:
    if given.gold is None and given.votes is not None and classes is not None:
        target_bytes(len(given.votes), len(classes), from_votes=True)
        classes, targets = list(classes), np.full((len(given.votes), len(classes)), np.nan)
    else:
        classes, targets = read_targets(given.gold, classes, multi_label)
    if given.votes is not None and len(given.votes) != len(targets):
        raise InputError(f"There are votes for {len(given.votes):,} rows and gold for {len(targets):,}.")
    records = np.empty(len(targets), [("targets", float, (len(classes),)), ("weights", float)])
    records["targets"], records["weights"] = targets, read_weights(weights, len(targets))
    return classes, replace(given, gold=records)


def _checked(weighted: tuple[Partition, Weights | None], classes: Classes, multi_label: bool) -> Partition:
    given, weights = weighted
    if given.gold is None and given.votes is None:
        given = replace(given, gold=[None] * len(given))
    _, partition = _read(given, weights, classes, multi_label)
    require_same_length(len(partition), len(partition.gold))
    return partition


def _classes(given: Partition, multi_label: bool) -> list[Hashable]:
    return read_targets(given.gold, None, multi_label)[0]


def _has_gold(partition: Partition) -> np.ndarray:
    return ~np.isnan(partition.gold["targets"][:, :1]).all(axis=1)


def _totals(partition: Partition) -> RowTotals:
    has_gold = _has_gold(partition)
    named = partition.gold["targets"][has_gold].any(axis=0)
    if partition.votes is not None:
        named |= entries_of(partition.votes).tally(len(named)).any(axis=0)
    return RowTotals(len(has_gold), int(has_gold.sum()), named)


def _measured(partition: Partition, is_encoded: bool) -> tuple[RowTotals, int]:
    size = _bytes(partition.rows) + _ITEM_BYTES * partition.gold["targets"].size
    return _totals(partition), size + _VECTOR_BYTES * is_encoded * len(partition)


def _bytes(rows: Iterable[Any]) -> int:
    """A sum over the cells, whatever type a partition's column happens to have."""
    if isinstance(rows, pd.DataFrame):
        return sum(_bytes(column.to_numpy()) for _, column in rows.items())
    if isinstance(rows, np.ndarray | sparse.sparray | sparse.spmatrix) and rows.dtype.kind not in "OU":
        return _ITEM_BYTES * rows.size
    with suppress(TypeError):  # Texts alone are measured several times as fast.
        return len("".join(rows).encode(errors="replace"))
    return sum(
        len(cell.encode(errors="replace")) if isinstance(cell, str) else _ITEM_BYTES * length_hint(cell, 1)
        for cell in rows
    )


def require_same_length(n_rows: int, n_labels: int) -> None:
    if n_rows != n_labels:
        raise InputError(f"There are {n_rows:,} rows and labels for {n_labels:,}. Give None where one has none.")


def require_labels(any_labelled: bool) -> None:
    if not any_labelled:
        raise InputError("No row has a label (and a weight above zero), so there is nothing to learn from.")
