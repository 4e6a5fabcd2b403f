"""The span votes of many LFs on many rows of tokens."""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from labeling_functions._runtime.any_frame import as_list, as_pandas
from labeling_functions._runtime.errors import InputError, LFError, require_one_of
from labeling_functions.matrices.base import BaseMatrix, distinct_names, require_same_classes, united_names
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.display import spans_text
from labeling_functions.matrices.span_votes import Kinds, SpanVote, check_span, entity_types, label_of
from labeling_functions.matrices.spans.records import (
    READING,
    VOTE,
    SpanRecords,
    canonical,
    distinct_readings,
    of_rows,
    renumbered,
)
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from labeling_functions.text.schemes import OUTSIDE, Span, tags_to_spans

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Gold = Sequence[Sequence[str] | None]


class SpanMatrix(BaseMatrix):
    """Which spans each LF marked in each row. `matrix[rows]` takes a slice, positions or a mask.

    Make one with `apply`, `from_tags` or `from_votes`. An LF has one vote on a token: of its overlapping spans the
    longest is kept, then the leftmost, and several labels for the very same tokens become a vote for their set.

    Args:
        votes: A record array of row, lf, start, end, label and confidence, where a label is a position in `labels`.
        labels: What each label allows, as a tuple in which 0 is O and k + 1 is type k.
        readings: A record array of row and lf, for each row that an annotator read whole.
        lengths: The number of tokens in each row.
        lf_names: The name of each LF.
        classes: The entity types.

    Attributes:
        lf_names: The name of each LF.
        classes: The entity types.
        failures: By LF name, the rows on which it failed while `apply` was counting that.
        offsets: Where each row starts among the tokens of all rows, and where the last ends.

    >>> from weakly import SpanMatrix
    >>> matrix = SpanMatrix.from_tags([{"cities": ["B-LOC", "O"]}, {"cities": ["O"]}], classes=["LOC"])
    >>> matrix.spans(0)
    {'cities': [SpanVote(start=0, end=1, label='LOC', confidence=1.0)]}
    >>> matrix.covered.tolist()
    [True, False]
    """

    def __init__(
        self,
        votes: np.ndarray,
        labels: Sequence[Kinds],
        readings: np.ndarray,
        *,
        lengths: Iterable[int],
        lf_names: Iterable[str],
        classes: Iterable[Hashable],
    ) -> None:
        self.lf_names, self.classes, self.offsets = distinct_names(lf_names), entity_types(classes), offsets_of(lengths)
        self._votes, self._labels = canonical(votes, labels)
        self._readings = distinct_readings(readings)
        self.failures = {}

    @classmethod
    def from_votes(
        cls,
        rows: Sequence[int] | np.ndarray,
        lfs: Sequence[int] | np.ndarray,
        spans: Sequence[object],
        *,
        lengths: Sequence[int] | np.ndarray,
        lf_names: Sequence[str],
        classes: Iterable[Hashable],
        outside: Iterable[tuple[int, int]] = (),
    ) -> Self:
        """From parallel sequences with an item for each span, in any order.

        Args:
            rows: The position of each span's row.
            lfs: The position of each span's LF.
            spans: Each a `SpanVote` or (start, end, label).
            lengths: The number of tokens in every row.
            lf_names: The name of each LF.
            classes: The entity types.
            outside: The (row, LF) pairs in which the source read the whole row, so that what it left unmarked votes O.
        """
        rows, lfs, spans, lengths = map(as_pandas, (rows, lfs, spans, lengths))
        if not len(rows) == len(lfs) == len(spans):
            raise InputError(f"There are {len(rows)} rows, {len(lfs)} LFs and {len(spans)} spans; give one of each.")
        index, sizes = ClassIndex(entity_types(classes)), np.asarray(lengths, int).tolist()
        readings = np.array([(row, lf) for row, lf in outside], READING)
        _require_positions("row", np.r_[rows, readings["row"]], len(sizes))
        _require_positions("LF", np.r_[lfs, readings["lf"]], len(lf_names))
        votes, labels = [], dict[Kinds, int]()
        for row, lf, span in zip(np.asarray(rows).tolist(), np.asarray(lfs).tolist(), spans, strict=True):
            try:
                start, end, kinds, confidence = check_span(span, sizes[row], index)
            except InputError as error:
                raise LFError(lf_names[lf], row, str(error)) from None
            votes.append((row, lf, start, end, labels.setdefault(kinds, len(labels)), confidence))
        return cls(
            np.array(votes, VOTE), list(labels), readings, lengths=sizes, lf_names=lf_names, classes=index.classes
        )

    @classmethod
    def from_tags(
        cls,
        rows: Iterable[Mapping[str, Sequence[str] | None] | None],
        classes: Iterable[Hashable] | None = None,
        *,
        outside: Literal["abstain", "vote"] = "abstain",
        lengths: Sequence[int] | np.ndarray | None = None,
    ) -> Self:
        """From the tags that several sources gave, in any scheme.

        Args:
            rows: For each row, a dict from source to tags; or a table with a column for each source. A source that is
                absent did not see the row.
            classes: The entity types; by default those that occur, sorted.
            outside: Whether O is an abstention, which suits word lists, or a vote, which suits annotators.
            lengths: The number of tokens in each row. It is needed only if some row has no source.
        """
        require_one_of("outside", outside, ["abstain", "vote"])
        rows, lengths = as_list(rows), None if lengths is None else as_list(lengths)
        if lengths is not None and len(lengths) != len(rows):
            raise InputError(f"There are {len(rows)} rows of tags and {len(lengths)} lengths.")
        names: dict[str, int] = {}
        sizes, seen, marked = [], [], list[tuple[int, int, Span]]()
        for row, by_source in enumerate(rows):
            sources = _sources(by_source, row)
            sizes.append(int(lengths[row]) if lengths is not None else len(next(iter(sources.values()), ())))
            for name, tags in sources.items():
                lf = names.setdefault(name, len(names))
                seen.append((row, lf))
                marked += [(row, lf, span) for span in _marked(tags, sizes[row], name, row)]
        at_rows, by_lfs, spans = zip(*marked, strict=True) if marked else ((), (), ())
        return cls.from_votes(
            at_rows,
            by_lfs,
            spans,
            lengths=sizes,
            lf_names=list(names),
            classes=(sorted({span.label for span in spans} - {""}) or [""]) if classes is None else classes,
            outside=seen if outside == "vote" else (),
        )

    @classmethod
    def from_arrow(cls, table: "pa.Table") -> Self:
        """The inverse of `to_arrow`.

        Args:
            table: What it gave, with its metadata.
        """
        from labeling_functions.matrices.spans.long_form import from_table

        votes, labels, readings, about = from_table(table)
        return cls(votes, labels, readings, **about)

    def to_arrow(self) -> "pa.Table":
        """A table with a row for each span, and one with no start for each row that an annotator read whole."""
        from labeling_functions.matrices.spans.long_form import to_table

        return to_table(records_of(self))

    @classmethod
    def hstack(cls, matrices: Iterable["SpanMatrix"]) -> Self:
        """The votes of more LFs on the same rows.

        Args:
            matrices: Matrices with the same rows and classes, and no LF in common.
        """
        matrices = list(matrices)
        require_same_classes([matrix.classes for matrix in matrices])
        if any(not np.array_equal(matrix.offsets, matrices[0].offsets) for matrix in matrices):
            raise InputError("Matrices that go side by side must have the same rows, with the same numbers of tokens.")
        names = [name for matrix in matrices for name in matrix.lf_names]
        return cls._united(matrices, [0] * len(matrices), matrices[0].lengths, names)

    @classmethod
    def vstack(cls, matrices: Iterable["SpanMatrix"]) -> Self:
        """The rows of each matrix in turn.

        Args:
            matrices: Matrices with the same classes. LFs of the same name are one LF.
        """
        matrices = list(matrices)
        require_same_classes([matrix.classes for matrix in matrices])
        lengths = np.concatenate([matrix.lengths for matrix in matrices])
        return cls._united(matrices, offsets_of(map(len, matrices))[:-1], lengths, united_names(matrices))

    def with_lfs(self, names: Iterable[str]) -> Self:
        """The votes of some LFs.

        Args:
            names: Those LFs, in the order wanted. One that the matrix lacks abstains on every row.
        """
        return self._united([self], [0], self.lengths, list(names))

    @classmethod
    def _united(
        cls, matrices: list["SpanMatrix"], first_rows: Iterable[int], lengths: np.ndarray, names: list[str]
    ) -> Self:
        position = {name: lf for lf, name in enumerate(names)}
        votes, readings, labels = [], [], list[Kinds]()
        for matrix, first_row in zip(matrices, first_rows, strict=True):
            lfs = [position.get(name, -1) for name in matrix.lf_names]
            votes.append(renumbered(matrix._votes, "lf", lfs))
            readings.append(renumbered(matrix._readings, "lf", lfs))
            votes[-1]["row"] += first_row
            readings[-1]["row"] += first_row
            votes[-1]["label"] += len(labels)
            labels += matrix._labels
        classes = matrices[0].classes
        return cls(
            np.concatenate(votes), labels, np.concatenate(readings), lengths=lengths, lf_names=names, classes=classes
        )

    @property
    def lengths(self) -> np.ndarray:
        """The number of tokens in each row."""
        return np.diff(self.offsets)

    @property
    def covered(self) -> np.ndarray:
        """For each row, whether an LF marked a span in it or an annotator read it."""
        return np.bincount(np.r_[self._votes["row"], self._readings["row"]], minlength=len(self)) > 0

    def spans(self, row: int) -> dict[str, list[SpanVote]]:
        """The spans in one row, for each LF that marked any.

        Args:
            row: Its position.
        """
        row = range(len(self))[row]
        first, last = (bisect_left(self._votes["row"], bound) for bound in (row, row + 1))
        found: dict[str, list[SpanVote]] = {}
        for _, lf, start, end, label, confidence in self._votes[first:last].tolist():
            vote = SpanVote(start, end, label_of(self._labels[label], self.classes), confidence)
            found.setdefault(self.lf_names[lf], []).append(vote)
        return found

    def summary(self, gold: Gold | None = None) -> "pd.DataFrame":
        """A line for each LF: the `classes` it names, its `votes` (spans) and the `tokens` in them.

        `coverage` is the share of rows in which it marks a span, `overlap` the share in which such a span meets
        another LF's, and `conflict` the share in which it meets one with other bounds or another type.

        Args:
            gold: Each row's tags, or None. It adds exact-match `precision` and `recall` (of the gold spans of the LF's
                types), and sorts the spans into `correct`, `type_errors` (right bounds), `boundary_errors` (overlaps a
                gold span) and `spurious`. An O vote is correct if it meets no gold span, else a type error.
        """
        from labeling_functions.matrices.spans.summary import summarise

        return summarise(records_of(self), self.failures, None if gold is None else records_of(gold_matrix(self, gold)))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: slice | Sequence[int] | np.ndarray) -> Self:
        if isinstance(rows, int | np.integer):
            raise TypeError(f"Use matrix.spans({rows}) for one row's votes, or matrix[[{rows}]] for a one-row matrix.")
        taken = np.arange(len(self))[rows]
        votes, readings, lengths = of_rows(self._votes, taken), of_rows(self._readings, taken), self.lengths[taken]
        return type(self)(votes, self._labels, readings, lengths=lengths, lf_names=self.lf_names, classes=self.classes)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, SpanMatrix)
            and (self.lf_names, self.classes, self._labels) == (other.lf_names, other.classes, other._labels)
            and np.array_equal(self.offsets, other.offsets)
            and np.array_equal(self._votes, other._votes)
            and np.array_equal(self._readings, other._readings)
        )

    def __repr__(self) -> str:
        return f"<SpanMatrix: {len(self):,} rows, {len(self.lf_names):,} LFs, {len(self._votes):,} spans>"

    def _in_words(self, row: int) -> dict[str, str]:
        return {name: spans_text(spans) for name, spans in self.spans(row).items()}


def records_of(spans: SpanMatrix) -> SpanRecords:
    """A matrix's own arrays, which must not be changed."""
    return SpanRecords(spans._votes, spans._labels, spans._readings, spans.offsets, spans.lf_names, spans.classes)


def gold_matrix(spans: SpanMatrix, gold: Gold) -> SpanMatrix:
    """Gold tags for the rows of `spans`, as the votes of one annotator who read the rows that have any."""
    gold = as_list(gold)
    if len(gold) != len(spans):
        raise InputError(f"There is gold for {len(gold)} rows and votes for {len(spans)}. Give None for no gold.")
    rows = [{"gold": tags} for tags in gold]
    try:
        return SpanMatrix.from_tags(rows, spans.classes, outside="vote", lengths=spans.lengths).with_lfs(["gold"])
    except LFError as error:
        raise InputError(f"The gold of row {error.row} cannot be used: {error.cause}") from None


def _require_positions(what: str, positions: np.ndarray, count: int) -> None:
    if (wrong := (positions < 0) | (positions >= count)).any():
        raise InputError(f"A vote names {what} {positions[wrong][0]:.0f}, and there are {count}, numbered from 0.")


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and value != value)


def _sources(by_source: object, row: int) -> dict[str, Sequence[str]]:
    """The sources that tagged a row."""
    if _is_missing(by_source):
        return {}
    if not isinstance(by_source, Mapping):
        raise InputError(f"Row {row} must map each source to its tags; got {by_source!r:.80}.")
    sources = {str(name): tags for name, tags in by_source.items() if not _is_missing(tags)}
    for name, tags in sources.items():
        if isinstance(tags, str | Mapping) or not hasattr(tags, "__len__"):
            raise LFError(name, row, f"Its tags must be a list with one for each token; got {tags!r:.80}.")
    return sources


def _marked(tags: Sequence[str], length: int, name: str, row: int) -> list[Span]:
    if len(tags) != length:
        raise LFError(name, row, f"It has {len(tags)} tags for {length} tokens.")
    if list(tags).count(OUTSIDE) == length:
        return []
    try:
        return tags_to_spans(tags)
    except InputError as error:
        raise LFError(name, row, str(error)) from None
