"""A run of rows on its way through the LFs, with the work that they share."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, repeat
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, LFError, suggestion
from labeling_functions.base.nested import with_fields
from labeling_functions.base.printed_cells import tokens_in
from labeling_functions.base.rows import NoSuchColumn, Preprocessor, Row, make_rows
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer, locate

T = TypeVar("T")


class SourceVotes(NamedTuple):
    """One source's votes. `values` holds class positions in an array, or votes of any kind in a list."""

    source: str
    rows: np.ndarray
    values: np.ndarray | list
    # The rows that a span source saw whole, so that its unmarked tokens vote O.
    seen: np.ndarray | None = None


@dataclass(frozen=True)
class Job:
    """What LFs are to vote on, and the columns that they read. It is the same for every batch."""

    classes: ClassIndex
    marks_spans: bool
    text: str = "text"
    tokens: str = "tokens"
    doc: str = "doc"
    # Whether an LF that fails on a row abstains there, where it would otherwise stop the job.
    tolerant: bool = False
    tokenizer: Tokenizer = BUILT_IN


class _Failed(NamedTuple):
    """Stands in the place of a row that a preprocessor raised on."""

    preprocessor: str
    error: Exception


def cells(column: pd.Series) -> list[Any]:
    """A column as Python values. A missing one is None, or NaN in a column of floats."""
    if column.dtype.kind != "f" and column.hasnans:
        return column.astype(object).where(column.notna(), None).tolist()
    return column.tolist()


def document_bounds(frame: pd.DataFrame, doc: str) -> np.ndarray:
    """Where each document starts, and the last ends. A document is a run of rows with one value of `doc`."""
    if doc not in frame:
        return np.arange(len(frame) + 1)
    codes = pd.factorize(frame[doc])[0]
    starts = (np.diff(codes, prepend=-2) != 0) | (codes < 0)
    return np.append(np.flatnonzero(starts), len(frame))


@dataclass
class RowBatch:
    """Rows are numbered from 0 here. `first_row` is where they start in the data, as far as that is known."""

    frame: pd.DataFrame
    first_row: int
    job: Job
    # For each LF's name, the names of the LFs whose spans it reads.
    dependencies: Mapping[str, tuple[str, ...]]
    # The votes so far, by LF name, for the LFs that build on others.
    votes: dict[str, list[SourceVotes]] = field(default_factory=dict)
    # The LFs whose votes were not known beforehand, among which some share a pass over the rows.
    pending: Sequence[object] = ()
    failures: dict[str, list[LFError]] = field(default_factory=dict)
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.frame)

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """`make()`, worked out for the first LF that asks."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def column(self, name: str) -> list[Any]:
        def make() -> list[Any]:
            if name not in (frame := with_fields(self.frame, [name])):
                raise InputError(f"There is no column {name!r}. {suggestion(name, frame.columns)}")
            return cells(frame[name])

        return self.shared(("column", name), make)

    def texts(self, column: str | None = None) -> list[str]:
        """A column as strings, by default the text; where there are only tokens, those with spaces between."""
        name = self.job.text if column is None else column

        def make() -> list[str]:
            if name == self.job.text and name not in self.frame and self.job.tokens in self.frame:
                return [" ".join(tokens) for tokens in self.tokens]
            return [cell if type(cell) is str else _as_text(cell) for cell in self.column(name)]

        return self.shared(("texts", name), make)

    @cached_property
    def tokens(self) -> list[list[str]]:
        if self.job.tokens not in self.frame:
            return list(map(self.job.tokenizer, self.texts()))
        given = self.column(self.job.tokens)
        return [tokens_in(cell) if isinstance(cell, str) else [] if cell is None else list(cell) for cell in given]

    def token_range(self, row: int, start: int, end: int) -> tuple[int, int] | None:
        """The tokens that the characters `start:end` of a row's text touch; None if they touch none."""
        starts, ends = self.shared(("token bounds", row), lambda: self._token_bounds(row))
        first, last = bisect_right(ends, start), bisect_left(starts, end)
        return (first, last) if first < last else None

    def _token_bounds(self, row: int) -> tuple[list[int], list[int]]:
        tokens = self.tokens[row]
        if (starts := locate(tokens, self.texts()[row])) is None:
            raise InputError("the row's tokens do not spell out its text, so characters cannot be matched to tokens.")
        return starts, [start + len(token) for start, token in zip(starts, tokens, strict=True)]

    def documents(self) -> Iterator[range]:
        return (range(start, end) for start, end in pairwise(document_bounds(self.frame, self.job.doc).tolist()))

    def spans_of(self, lf_names: Iterable[str]) -> list[dict[str, list[SpanVote]]]:
        """For each row, the spans that LFs applied earlier have marked, by source."""
        earlier = [votes for name in lf_names for votes in self.votes[name]]
        found: list[dict[str, list[SpanVote]]] = [{votes.source: [] for votes in earlier} for _ in range(len(self))]
        for source, rows, spans, _ in earlier:
            for row, span in zip(rows.tolist(), spans, strict=True):
                found[row][source].append(SpanVote(*span))
        return found

    def rows(self, pre: tuple[Preprocessor, ...] = (), based_on: tuple[str, ...] = ()) -> list[Row | _Failed]:
        """Light rows. Each LF sees only what it asked for, so that it votes alike with or without the others."""

        def make() -> list[Row | _Failed]:
            columns = self._plain_columns | ({"spans": self.spans_of(based_on)} if based_on else {})
            results = {step.name: self._preprocessed(step) for step in pre}
            rows: list[Row | _Failed] = [*make_rows(columns | results)]
            for values in results.values():
                rows = [value if type(value) is _Failed else row for row, value in zip(rows, values, strict=True)]
            return rows

        return self.shared(("rows", pre, based_on), make)

    @cached_property
    def _plain_columns(self) -> dict[str, list[Any]]:
        columns = {name: self.column(name) for name in self.frame}
        if self.job.marks_spans:
            columns |= {"tokens": self.tokens, "text": self.texts()}
        elif self.job.text in self.frame or self.job.tokens in self.frame:
            columns[self.job.text] = self.texts()
            columns.setdefault("text", self.texts())
        return columns

    def _preprocessed(self, step: Preprocessor) -> list[Any]:
        def attempt(row: Row | _Failed) -> object:
            try:
                return row if isinstance(row, _Failed) else step(row)
            except Exception as error:
                return _Failed(step.name, error)

        return self.shared(step, lambda: [attempt(row) for row in self.rows(step.pre)])

    def call(self, lf_name: str, function: Callable[..., T], rows: Sequence[object], *more: object) -> list[T | None]:
        """`function(row, *more)` of every row, and None for a row that it fails on in the tolerant mode."""
        results: list[T | None] = []
        remaining = iter(rows)
        broken = self.shared(("any failed", id(rows)), lambda: (rows, _Failed in set(map(type, rows))))[1]
        guarded = (
            (lambda row, *_: _raise(row) if type(row) is _Failed else function(row, *more)) if broken else function
        )
        while len(results) < len(rows):
            try:
                # `extend` keeps what came before an error, so the loop needs no `try` for each row.
                results.extend(map(guarded, remaining, *map(repeat, more)))
                if len(results) < len(rows):
                    raise RuntimeError("it raised StopIteration")
            except Exception as error:
                self.fail(lf_name, len(results), error, rows[len(results)])
                results.append(None)
        return results

    def fail(self, lf_name: str, position: int, error: Exception, row: object = None) -> None:
        """Stop with an error that names the LF and the row or, in the tolerant mode, count it."""
        failure = LFError(lf_name, position, _cause(error, row))
        # A pattern that hung on one row would hang on many.
        if not self.job.tolerant or (isinstance(error, TimeoutError) and str(error) == _REGEX_TIMEOUT):
            raise failure from error
        self.failures.setdefault(lf_name, []).append(failure)


_REGEX_TIMEOUT = "regex timed out"


def _raise(failed: _Failed) -> NoReturn:
    raise failed.error


def _as_text(cell: object) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        return " ".join(map(str, cell))
    return "" if cell is None or cell != cell else str(cell)


def _cause(error: Exception, row: object) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, TimeoutError) and str(error) == _REGEX_TIMEOUT:
        return "its pattern backtracks without end there. Remove nested repeats such as (a+)+."
    if isinstance(error, NoSuchColumn):
        return _no_column(*error.args)
    if isinstance(error, AttributeError) and isinstance(error.obj, Row | pd.Series):
        return _no_column(error.name, error.obj)
    if isinstance(error, KeyError) and isinstance(row, pd.Series) and isinstance(error.__cause__, KeyError):
        return _no_column(error.args[0], row)
    cause = f"{type(error).__name__}: {error}"
    return f"its preprocessor {row.preprocessor!r} raised {cause}" if isinstance(row, _Failed) else cause


def _no_column(name: object, row: Row | pd.Series) -> str:
    return f"the row has no column {name!r}. {suggestion(name, row.keys())}"


def lacks_column(error: InputError, name: str) -> bool:
    """Whether an LF failed for want of this column. Of an error in a worker, only the message is sure to arrive."""
    return f" no column {name!r}. " in str(error)


def flattened(found: Sequence[Sequence[T] | None]) -> tuple[np.ndarray, list[T]]:
    """Each row's spans as one list, with the row of each."""
    counts = [len(spans) if spans else 0 for spans in found]
    return np.repeat(np.arange(len(found)), counts), [span for spans in found if spans for span in spans]
