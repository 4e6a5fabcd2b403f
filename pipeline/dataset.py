"""The rows of one split, as partitions. Rows in memory are one partition."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix, SpanMatrix
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from pipeline.io.reading.partitions.documents import Borders
from pipeline.io.writing.parquet import are_whole_numbers
from pipeline.rows import Rows, V, joined

Matrix = LabelMatrix | SpanMatrix


class PartitionSize(NamedTuple):
    rows: int
    with_gold: int
    columns: list[str]


@dataclass(frozen=True)
class Dataset(Generic[V]):
    """The votes are kept apart from the rows, so that a label model's passes need not load any text."""

    unvoted: Partitions[Rows]
    sizes: list[PartitionSize]
    votes: Partitions[V] | None = None

    @classmethod
    def of(cls, partitions: Partitions[Rows], description: str = "Preparing the rows") -> "Dataset":
        return cls(*partitions.showing(description).kept(_size))

    def __len__(self) -> int:
        return sum(size.rows for size in self.sizes)

    @property
    def n_with_gold(self) -> int:
        return sum(size.with_gold for size in self.sizes)

    @property
    def starts(self) -> list[int]:
        """The number of each partition's first row."""
        return _starts(size.rows for size in self.sizes)

    @property
    def rows(self) -> Partitions[Rows]:
        """With their votes, once there are any."""
        return self.unvoted if self.votes is None else self.unvoted.zip(self.votes).view(_with_votes)

    @property
    def matrices(self) -> Partitions[V]:
        """The votes, for a step that comes after the LFs."""
        assert self.votes is not None, "The LFs have not been applied."
        return self.votes

    def gold(self, convert: Callable[[Rows], list[Any] | None]) -> Partitions[Any] | None:
        """The gold in the form that a model takes; None if there is none."""
        return self.unvoted.view(convert) if self.n_with_gold else None

    def without_gold(self) -> "Dataset[V]":
        sizes = [size._replace(with_gold=0) for size in self.sizes]
        return Dataset(self.unvoted.view(partial(replace, gold=None)), sizes, self.votes)

    def ids_are_numbers(self) -> bool:
        return all(self.unvoted.results(_ids_are_numbers))

    def take(self, numbers: np.ndarray) -> Rows:
        """Some rows, brought here in the order given."""
        picks, order = scattered(numbers, [size.rows for size in self.sizes])
        wanted = [partition for partition, positions in enumerate(picks) if len(positions)] or [0]
        return joined(list(self.rows.zip(picks)[wanted].results(_taken, len(self.sizes) > 1)))[order]

    def gold_numbers(self) -> np.ndarray:
        """The numbers of the rows that have gold."""
        return np.concatenate(list(self.unvoted.zip(self.starts).results(_gold_numbers))).astype(int)

    def hold_out(self, share: float, doc: str | None) -> tuple["Dataset", "Dataset"]:
        """The rows split in two, the second with `share` of the documents, taken at even intervals."""
        counts, names = zip(*self.unvoted.results(_documents, doc), strict=True)
        # In a column file with no -DOCSTART- lines, each row counts as a document.
        if set(counts) == {1} and len(set(names)) == 1 and None not in names:
            counts, doc = tuple(size.rows for size in self.sizes), None
        _require_held(share, sum(counts))
        return _sides(self.unvoted.zip(_starts(counts)).view(_held_documents, share, doc))

    def hold_out_groups(self, share: float, keys: Callable[[Rows], np.ndarray]) -> tuple["Dataset", "Dataset"]:
        """As `hold_out`, where a document is all the rows that have one integer key, wherever they lie."""
        groups = pd.unique(np.concatenate(list(self.unvoted.view(keys).results(pd.unique))))
        _require_held(share, len(groups))
        return _sides(self.unvoted.view(_held_groups, keys, groups[_at_intervals(share, 0, len(groups))]))


def scattered(numbers: np.ndarray, sizes: Sequence[int]) -> tuple[list[np.ndarray], np.ndarray]:
    """Row numbers as positions in partitions of these `sizes`, and what puts the joined rows back in their order."""
    order, starts = np.argsort(numbers, kind="stable"), _starts(sizes)
    ascending = np.asarray(numbers, int)[order]
    pieces = np.split(ascending, np.searchsorted(ascending, starts[1:]))
    return [piece - start for piece, start in zip(pieces, starts, strict=True)], np.argsort(order)


def stacked_votes(matrices: Sequence[Any]) -> Matrix:
    """Matrices of one kind, one below another."""
    return matrices[0] if len(matrices) == 1 else matrices[0].vstack(matrices)


def _starts(sizes: Iterable[int]) -> list[int]:
    return offsets_of(sizes)[:-1].tolist()


def _size(rows: Rows) -> PartitionSize:
    return PartitionSize(len(rows), len(rows.with_gold), list(rows.frame))


def _with_votes(partition: tuple[Rows, Matrix]) -> Rows:
    rows, votes = partition
    return replace(rows, votes=votes)


def _ids_are_numbers(rows: Rows) -> bool:
    return are_whole_numbers(rows.ids or ())


def _taken(partition: tuple[Rows, np.ndarray], travels: bool) -> Rows:
    rows, positions = partition
    return rows[positions].detached() if travels else rows[positions]


def _gold_numbers(partition: tuple[Rows, int]) -> np.ndarray:
    rows, start = partition
    return rows.with_gold + start


def _documents(rows: Rows, doc: str | None) -> tuple[int, object]:
    borders = Borders.of(rows.frame, doc)
    return len(borders.starts), borders.first


def _require_held(share: float, total: int) -> None:
    if total * share + 1e-9 < 1:
        raise InputError(f"data.holdout = {share} sets nothing aside, because there are only {total} documents.")


def _at_intervals(share: float, first: int, count: int) -> np.ndarray:
    """Whether each of `count` documents, numbered from `first`, is held out."""
    return np.diff(np.floor(np.arange(first, first + count + 1) * share + 1e-9)) > 0


def _held_documents(partition: tuple[Rows, int], share: float, doc: str | None) -> tuple[Rows, np.ndarray]:
    rows, first = partition
    sizes = np.diff(Borders.of(rows.frame, doc).starts, append=len(rows))
    return rows, np.repeat(_at_intervals(share, first, len(sizes)), sizes)


def _held_groups(rows: Rows, keys: Callable[[Rows], np.ndarray], held: np.ndarray) -> tuple[Rows, np.ndarray]:
    return rows, np.isin(keys(rows), held)


def _sides(marked: Partitions[tuple[Rows, np.ndarray]]) -> tuple[Dataset, Dataset]:
    kept, held = (Dataset.of(marked.view(_side, is_held), "Setting the test rows aside") for is_held in (False, True))
    return kept, held


def _side(marked: tuple[Rows, np.ndarray], is_held: bool) -> Rows:
    rows, held = marked
    return rows[np.flatnonzero(held == is_held)]
