"""What every fit works on: partitions of rows with their votes and gold, and the sums that merge the results."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities, offsets_of

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Partition:
    """Some rows, their votes and their gold, each as `fit` takes it, or None. `number` is its place among all."""

    number: int
    rows: Any
    votes: Any
    gold: Any = None

    def __len__(self) -> int:
        column: Any = next((column for column in (self.rows, self.votes, self.gold) if column is not None), ())
        return column.shape[0] if sparse.issparse(column) else len(column)

    def __getitem__(self, positions: np.ndarray) -> "Partition":
        return Partition(self.number, *(_taken(column, positions) for column in (self.rows, self.votes, self.gold)))


def zipped(rows: Any, votes: Any, gold: Any = None) -> Partitions[Partition]:
    """The arguments of a `fit`, which are all in memory, or else each None or Partitions that are cut alike."""
    columns = [rows, votes, gold]
    first = next((column for column in columns if isinstance(column, Partitions)), None)
    if first is None:
        return Partitions.of([Partition(0, *map(as_pandas, columns))])
    given = [column for column in columns if column is not None]
    if not all(isinstance(column, Partitions) and len(column) == len(first) for column in given):
        raise InputError("Rows, votes and gold must be all in memory, or all cut into the same partitions.")
    if not len(first):
        raise InputError("There are no rows to learn from.")
    rows, votes, gold = ([None] * len(first) if column is None else column for column in columns)
    return Partitions.of(range(len(first)), first.engine).zip(rows).zip(votes).zip(gold).view(_flattened)


def _flattened(nested: tuple[tuple[tuple[int, Any], Any], Any]) -> Partition:
    ((number, rows), votes), gold = nested
    return Partition(number, rows, votes, gold)


def gathered(partitions: Partitions[Partition]) -> Partition:
    """All the rows, in this process."""
    return _joined([(0, partition) for partition in partitions.gather()])


def sharded(
    partitions: Partitions[Partition], count: int, keys: Callable[[Partition], np.ndarray] | None = None
) -> Partitions[Partition]:
    """The rows dealt evenly into `count` shards, or by their integer `keys`, so that equal keys meet in one shard.

    A shard keeps its rows in their order. So where `count` follows from the data, nothing that is learned from the
    shards depends on how the data was partitioned. A single shard is held in this process.
    """
    if count == 1:
        return Partitions.of([gathered(partitions)])
    starts = offsets_of(partitions.results(len))[:-1].tolist()
    return partitions.zip(starts).regroup(count, _dealt, _joined, count, keys)


def _dealt(
    numbered: tuple[Partition, int], count: int, keys: Callable[[Partition], np.ndarray] | None
) -> list[tuple[int, Partition]]:
    partition, start = numbered
    numbers = np.arange(start, start + len(partition), dtype=np.uint64)
    # Each round of dealing starts at a random shard, or data with a period would give shards of one class.
    dealt = numbers + pd.util.hash_array(numbers // np.uint64(count)) % np.uint64(count)
    shards = (dealt if keys is None else keys(partition)) % count
    return [(shard, partition[np.flatnonzero(shards == shard)]) for shard in range(count)]


def _joined(pieces: list[tuple[int, Partition]]) -> Partition:
    rows, votes, gold = zip(*((piece.rows, piece.votes, piece.gold) for _, piece in pieces), strict=True)
    if any(labels is not None for labels in gold):
        gold = tuple([None] * len(piece) if piece.gold is None else piece.gold for _, piece in pieces)
    return Partition(pieces[0][0], *map(_concatenated, (rows, votes, gold)))


def _concatenated(columns: Sequence[Any]) -> Any:
    first = columns[0]
    if first is None or len(columns) == 1:
        return first
    if hasattr(first, "vstack"):
        return first.vstack(columns)
    if sparse.issparse(first):
        return sparse.vstack(columns, format="csr")
    if isinstance(first, TagProbabilities):
        if any(column.tags != first.tags for column in columns):
            raise InputError("The probabilities of all partitions must have the same tags, in the same order.")
        offsets = offsets_of(np.concatenate([np.diff(column.offsets) for column in columns]))
        return TagProbabilities(first.tags, np.concatenate([column.values for column in columns]), offsets)
    filled = [column for column in columns if len(column)] or [first]  # An empty one may have other dtypes.
    if all(isinstance(column, pd.DataFrame | pd.Series) for column in filled):
        return pd.concat(filled, ignore_index=True)
    if all(isinstance(column, np.ndarray) for column in filled):
        return np.concatenate(filled)
    return list(chain.from_iterable(filled))


def _taken(column: Any, positions: np.ndarray) -> Any:
    if isinstance(column, pd.DataFrame | pd.Series):
        return column.iloc[positions].reset_index(drop=True)
    if isinstance(column, list | tuple):
        return [column[position] for position in positions.tolist()]
    return None if column is None else column[positions]


def total(results: Iterable[T]) -> T:
    """The sum of numbers or arrays, or of named tuples of them, entry by entry. None counts as nothing."""
    return reduce(_added, results)


def _added(one: Any, other: Any) -> Any:
    if one is None or other is None:
        return other if one is None else one
    if isinstance(one, tuple):
        entries = map(_added, one, other)
        return one._make(entries) if hasattr(one, "_make") else tuple(entries)
    return one + other


def outline(partitions: Partitions[Partition]) -> Any:
    """A matrix of no rows and of the votes' own type, with their classes and all their LFs."""
    return reduce(lambda one, other: one.vstack([one, other]), partitions.results(_no_rows))


def _no_rows(partition: Partition) -> Any:
    if not hasattr(partition.votes, "lf_names"):
        raise InputError(f"The votes must be a LabelMatrix or a SpanMatrix; got {partition.votes!r:.60}.")
    return partition.votes[:0]
