"""The training candidates with their targets, dealt into shards that each hold all the sentences of their pairs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from generative.partition import Partition, gathered, sharded
from generative.rows.base import RowModel
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.relations.candidates import COLUMNS, as_candidates, pair_hashes
from taggers.encoders.encoder import Encoder
from taggers.relations.vectors import fitted_encoder, mention_vectors
from taggers.targets import read_targets

# What a fit may add to a process. A candidate takes its text, its features, a share for each relation, and vectors.
MEMORY_BUDGET = 500_000_000
_CANDIDATE_BYTES, _RELATION_BYTES, _VECTOR_BYTES = 4000, 40, 20_000
_CANDIDATES_TO_STANDARDISE = 2000


class ShardedCorpus(NamedTuple):
    """A shard's `votes` are its targets. Its rows have their `position` in the corpus, and maybe their `vectors`."""

    shards: Partitions[Partition]
    classes: list[str]
    encoder: Encoder | None
    # Partition p, as it was given, holds the positions `bounds[p]:bounds[p + 1]`.
    bounds: np.ndarray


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
    if not any(is_labelled for _, _, is_labelled in described):
        raise InputError("No candidate is labelled with a relation, so there is nothing to learn from.")
    bounds = np.cumsum([0, *(lengths or [length for _, length, _ in described])])
    partitions, encoder = read.view(itemgetter(1)), None
    if encoder_name is not None:
        step = 1 if count == 1 else math.ceil(bounds[-1] / _CANDIDATES_TO_STANDARDISE)
        encoder = fitted_encoder(encoder_name, gathered(partitions.view(_every, step)).rows)
        # Here, and not in the shards, since those would each encode the same sentence for another of its pairs.
        partitions = partitions.showing("Encoding the mentions").map(_with_vectors, encoder)
    return ShardedCorpus(sharded(partitions, count, _keys), described[0][0], encoder, bounds)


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
) -> tuple[list[str], Partition]:
    partition, start = placed
    candidates, labels = as_candidates(partition.rows), partition.votes
    if isinstance(labels, LabelMatrix) and label_model is not None:
        relations, targets = labels.classes, label_model.predict_proba(labels, partition.gold)
    else:
        relations, targets = read_targets(labels, classes, multi_label=True)
    if len(targets) != len(candidates):
        raise InputError(f"There are {len(candidates):,} candidates and labels for {len(targets):,}.")
    rows = candidates[COLUMNS].drop(columns="between").assign(position=start + np.arange(len(candidates)))
    targets = np.nan_to_num(targets).astype(np.float32, order="C")
    return cast(list[str], relations), Partition(partition.number, rows, targets)


def _described(read: tuple[list[str], Partition]) -> tuple[list[str], int, bool]:
    classes, partition = read
    return classes, len(partition), bool((partition.votes > 0.5).any())


def _every(partition: Partition, step: int) -> Partition:
    return partition[np.flatnonzero(partition.rows["position"] % step == 0)]


def _with_vectors(partition: Partition, encoder: Encoder) -> Partition:
    vectors = pd.Series(list(mention_vectors(encoder, partition.rows)), partition.rows.index, object)
    return replace(partition, rows=partition.rows.assign(vectors=vectors))


def _keys(partition: Partition) -> np.ndarray:
    return pair_hashes(partition.rows)


def in_given_order(values: Partitions[tuple[np.ndarray, np.ndarray]], bounds: np.ndarray) -> Partitions[np.ndarray]:
    """From each shard's positions and a value for each, the values of each partition as it was given."""
    return values.regroup(len(bounds) - 1, _by_partition, _by_position, bounds)


def _by_partition(shard: tuple[np.ndarray, np.ndarray], bounds: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    positions, values = shard
    cuts = np.searchsorted(positions, bounds[1:-1])
    return list(zip(np.split(positions, cuts), np.split(values, cuts), strict=True))


def _by_position(pieces: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    positions, values = map(np.concatenate, zip(*pieces, strict=True))
    return values[np.argsort(positions)]
