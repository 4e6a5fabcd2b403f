"""Training data as shards that each fit in memory, with the tags that were read for them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from operator import length_hint
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from generative.chain.targets import Tags, Targets, read_targets, read_weights, tag_columns
from generative.partition import Partition, sharded, total
from labeling_functions._runtime.memory import require_room
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from taggers.sequence.features.sentences import TOKENS, Sentence
from taggers.sequence.grammar import Tag, as_bio

# The memory budget. A token takes about 700 bytes in training, so this many in one process take about 1 GB in all.
MAX_UNSHARDED_TOKENS = 1_000_000
# Shards are smaller, since a process then also holds the weights of all the other shards' features.
SHARD_TOKENS = 300_000
_BYTES_FOR_A_TOKEN = 900  # With the row that it stands in.


class ShardLabels(NamedTuple):
    """The tags and weights of a shard's sentences. The tags are in BIO, even if they were given as IOB1."""

    targets: Targets
    weights: np.ndarray
    iob1: bool

    def among(self, tags: list[Tag]) -> Targets:
        """The targets with a column for each of `tags`, which include their own."""
        own, values, known = self.targets
        if own == tags:
            return self.targets
        wider = np.zeros((len(known), len(tags)), np.float32)
        wider[:, [tags.index(tag) for tag in own]] = values
        return Targets(tags, wider, known)


def read_labels(
    tags: Tags, offsets: np.ndarray, sample_weight: ArrayLike | None = None, known: Sequence[Tag] = ()
) -> ShardLabels:
    weights, targets = read_weights(sample_weight, len(offsets) - 1), read_targets(tags, offsets, known)
    targets, iob1 = as_bio(targets, offsets) if targets.values.size else (targets, False)
    return ShardLabels(targets, weights, iob1)


def as_shards(partitions: Partitions[Partition]) -> Partitions[Partition]:
    """The same rows in shards whose number follows from the number of tokens alone."""
    sentences, tokens = total(partitions.results(_size))
    count = 1 if tokens <= MAX_UNSHARDED_TOKENS else min(math.ceil(tokens / SHARD_TOKENS), sentences)
    return sharded(partitions, count)


def _size(partition: Partition) -> tuple[int, int]:
    lengths = list(map(_length, partition.rows))
    longest = max(lengths, default=0)  # No shard can be smaller.
    require_room(longest * _BYTES_FOR_A_TOKEN, f"Training on a row of {longest:,} tokens", "Cut it into shorter rows")
    return len(partition), sum(lengths)


def _length(sentence: Sentence) -> int:
    """A sentence that is malformed counts as empty, and is reported when it is read."""
    return length_hint(sentence.get(TOKENS) if isinstance(sentence, Mapping) else sentence)


def tag_set(shards: Partitions[Partition], known: Sequence[Tag]) -> list[Tag]:
    """`known`, then the other tags of the shards. A token with no tag may have one that only another shard names."""
    if len(shards) == 1:
        return list(known)
    return list(tag_columns(known, {tag for tags in shards.results(_tags_named) for tag in tags}, grow=True))


def _tags_named(shard: Partition) -> Iterable[Tag]:
    return read_targets(shard.votes, offsets_of(map(_length, shard.rows))).tags
