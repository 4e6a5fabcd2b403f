"""The training candidates with their targets, dealt into shards that each hold all the sentences of their pairs."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from generative.partition import Partition, gathered, sharded, total
from generative.rows.base import RowModel
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.relations.candidates import COLUMNS, as_candidates, pair_hashes
from taggers.encoders.encoder import Encoder
from taggers.relations.labels import relation_targets
from taggers.relations.vectors import fitted_encoder, mention_vectors

# What a fit may add to a process. A candidate takes its text, its features, a share for each relation, and vectors.
MEMORY_BUDGET = 500_000_000
_CANDIDATE_BYTES, _RELATION_BYTES, _VECTOR_BYTES = 4000, 40, 20_000
_CANDIDATES_TO_STANDARDISE = 2000


class ShardedCorpus(NamedTuple):
    """A shard's `votes` are its targets. Its rows have their `position` in the corpus, and maybe their `vectors`.

    Candidates of which nothing is known are in no shard.
    """

    shards: Partitions[Partition]
    classes: list[str]
    encoder: Encoder | None
    # Partition p, as it was given, holds the positions `bounds[p]:bounds[p + 1]`.
    bounds: np.ndarray
    n_known: int


class _Sizes(NamedTuple):
    candidates: int
    known: int
    related: int


def sharded_corpus(
    partitions: Partitions[Partition],
    label_model: RowModel | None,
    classes: Sequence[str] | None,
    encoder_name: ModelName | None,
    *,
    in_memory: bool,
) -> ShardedCorpus:
    """How the candidates were partitioned does not change the shards. Those `in_memory` are one shard."""
    count, lengths = (1, []) if in_memory else _shard_count(partitions, classes, encoder_name is not None)
    if count == 1:
        partitions = sharded(partitions, 1)
    starts = np.cumsum([0, *lengths])[: len(partitions)].tolist()
    read, described = partitions.zip(starts).view(_read, label_model, classes).kept(_described)
    counts = total(each for _, each in described)
    if not counts.related:
        raise InputError("No candidate is labelled with a relation, so there is nothing to learn from.")
    if counts.related == counts.known < counts.candidates:
        message = f"The {counts.candidates - counts.known:,} candidates labelled None are unknown and left out"
        warnings.warn(f"{message}, so no negatives remain. For no relation, write [].", WeaklyWarning, stacklevel=3)
    bounds = np.cumsum([0, *(lengths or [each.candidates for _, each in described])])
    partitions, encoder = read.view(itemgetter(1)), None
    if encoder_name is not None:
        step = 1 if count == 1 else math.ceil(bounds[-1] / _CANDIDATES_TO_STANDARDISE)
        encoder = fitted_encoder(encoder_name, gathered(partitions.view(_every, step)).rows)
        # Here, and not in the shards, since those would each encode the same sentence for another of its pairs.
        partitions = partitions.showing("Encoding the mentions").map(_with_vectors, encoder)
    return ShardedCorpus(sharded(partitions, count, _keys), described[0][0], encoder, bounds, counts.known)


def _shard_count(
    partitions: Partitions[Partition], classes: Sequence[str] | None, has_vectors: bool
) -> tuple[int, list[int]]:
    """Also the length of each partition."""
    lengths, characters, relations = zip(*partitions.results(_size, classes), strict=True)
    each = _CANDIDATE_BYTES + _RELATION_BYTES * relations[0] + _VECTOR_BYTES * has_vectors
    budgets = math.ceil((sum(characters) + each * sum(lengths)) / MEMORY_BUDGET)
    # Classes that only the labels name are found on all the rows. Several shards are smaller, for workers to share.
    return 1 if budgets <= 1 or not relations[0] else 2 * budgets, list(lengths)


def _size(partition: Partition, classes: Sequence[str] | None) -> tuple[int, int, int]:
    texts = as_candidates(partition.rows)["text"].tolist()
    relations = partition.votes.classes if isinstance(partition.votes, LabelMatrix) else classes
    return len(texts), sum(map(len, texts)), 0 if relations is None else len(relations)


def _read(
    placed: tuple[Partition, int], label_model: RowModel | None, classes: Sequence[str] | None
) -> tuple[list[str], Partition, int]:
    """The relations, the candidates of which something is known, and how many there were in all."""
    partition, start = placed
    candidates, (relations, targets) = as_candidates(partition.rows), relation_targets(partition, label_model, classes)
    if len(targets) != len(candidates):
        raise InputError(f"There are {len(candidates):,} candidates and labels for {len(targets):,}.")
    rows = candidates[COLUMNS].drop(columns="between").assign(position=start + np.arange(len(candidates)))
    read = Partition(partition.number, rows, targets.astype(np.float32, order="C"))
    unknown = np.isnan(targets).any(axis=1)
    return relations, read[np.flatnonzero(~unknown)] if unknown.any() else read, len(candidates)


def _described(read: tuple[list[str], Partition, int]) -> tuple[list[str], _Sizes]:
    classes, partition, n_candidates = read
    return classes, _Sizes(n_candidates, len(partition), int((partition.votes > 0.5).any(axis=1).sum()))


def _every(partition: Partition, step: int) -> Partition:
    return partition[np.flatnonzero(partition.rows["position"] % step == 0)]


def _with_vectors(partition: Partition, encoder: Encoder) -> Partition:
    vectors = pd.Series(list(mention_vectors(encoder, partition.rows)), partition.rows.index, object)
    return replace(partition, rows=partition.rows.assign(vectors=vectors))


def _keys(partition: Partition) -> np.ndarray:
    return pair_hashes(partition.rows)


def in_given_order(values: Partitions[tuple[np.ndarray, np.ndarray]], bounds: np.ndarray) -> Partitions[np.ndarray]:
    """From each shard's positions and a row for each, the rows of each partition as it was given; NaN if left out."""
    pieces = values.regroup(len(bounds) - 1, _by_partition, list, bounds)
    return pieces.zip(pairwise(bounds.tolist())).view(_by_position)


def _by_partition(shard: tuple[np.ndarray, np.ndarray], bounds: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    positions, values = shard
    cuts = np.searchsorted(positions, bounds[1:-1])
    return list(zip(np.split(positions, cuts), np.split(values, cuts), strict=True))


def _by_position(bounded: tuple[list[tuple[np.ndarray, np.ndarray]], tuple[int, int]]) -> np.ndarray:
    pieces, (start, stop) = bounded
    positions, values = map(np.concatenate, zip(*pieces, strict=True))
    placed = np.full((stop - start, values.shape[1]), np.nan)
    placed[positions - start] = values
    return placed
