"""The base of all labeling functions, and the decorator that makes one from a Python function."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import repeat
from operator import is_not
from typing import Any, ClassVar, overload

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.base.batch import RowBatch, SourceVotes, flattened
from labeling_functions.base.rows import Preprocessor, checked_preprocessors, make_rows
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.matrices.span_votes import CharSpan, SpanVote, check_span
from labeling_functions.matrices.vote_kinds import read_vote
from labeling_functions.text.files.word_lists.entries import ListAccount
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer

_PLAIN_VOTES = {type(None), str, int, float, np.str_, np.int64, np.int32}
_VOTES_LOOKED_AT = 20


class LabelingFunction:
    """Something that votes on rows or marks spans, when given to `apply`.

    Make one with `@labeling_function` or a ready-made kind such as `keywords`.

    Args:
        name: Its name in summaries and errors, which is also an attribute.

    >>> from weakly import keywords
    >>> keywords("prize", ["prize"], "spam")
    <LabelingFunction 'prize'>
    """

    # Whether it votes in the calling process even when there are workers.
    _stays_in_process: ClassVar[bool] = False
    _made_for_spans = False
    _list: ListAccount | None = None

    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"An LF's name must be a string with something in it; got {name!r:.80}.")
        self.name = name

    def __repr__(self) -> str:
        return f"<LabelingFunction {self.name!r}>"

    def _asks_for_spans(self, frame: pd.DataFrame) -> bool:
        """Whether this LF's presence shows that the user wants spans."""
        return self._made_for_spans

    def _depends_on(self, lfs: Sequence["LabelingFunction"]) -> tuple[str, ...]:
        """The names of the LFs whose spans this one reads, when it is applied among `lfs`."""
        return ()

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        """Raise for a mistake that shows without any data, such as a misspelt label."""

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        """The votes on a batch: one `SourceVotes`, or several if the LF stands for several sources."""
        raise NotImplementedError

    def _matched_characters(self, text: str, tokenizer: Tokenizer = BUILT_IN) -> list[tuple[int, int]]:
        """Where the first matches in a text start and end, to highlight them."""
        return []


def check_lf(lf: LabelingFunction, classes: ClassIndex, marks_spans: bool) -> None:
    """Raise, naming the LF, for a mistake that shows without any data."""
    with naming(f"LF {lf.name!r}"):
        lf._check(classes, marks_spans)


def how_lists_were_read(lfs: Iterable[LabelingFunction]) -> dict[str, str]:
    """For each LF that has its entries from a file, by name."""
    return {lf.name: lf._list.description for lf in lfs if lf._list}


def matches_in_any(lf: LabelingFunction, texts: Iterable[str]) -> bool:
    return any(map(lf._matched_characters, texts))


class _Positions(dict[object, int]):
    def __init__(self, classes: ClassIndex) -> None:
        self._classes = classes

    def __missing__(self, vote: object) -> int:
        return self.setdefault(vote, self._classes.position(vote))


def row_votes(source: str, values: Sequence[object], batch: RowBatch) -> SourceVotes:
    """Checked votes from one value for each row, where None is no vote."""
    rows, values = _answered(values, batch.job.classes)
    if set(map(type, values)) <= _PLAIN_VOTES:
        with suppress(InputError):  # The slow way finds the row.
            positions = np.fromiter(map(_Positions(batch.job.classes).__getitem__, values), np.int32, len(values))
            return SourceVotes(source, rows[voted := positions != ABSTAIN], positions[voted])
    valid = {}
    for row, value in zip(rows.tolist(), values, strict=True):
        try:
            if value is not None:
                read_vote(value, batch.job.classes)
                valid[row] = value
        except InputError as error:
            batch.fail(source, row, error)
    return SourceVotes(source, np.array(list(valid), np.int64), list(valid.values()))


def _answered(values: Sequence[object], classes: ClassIndex) -> tuple[np.ndarray, list[object]]:
    """The rows and values that are left without the LF's own way to abstain, None or -1. Most often they are few."""
    writes_numbers = any(value is ABSTAIN for value in values[:_VOTES_LOOKED_AT])
    abstention = ABSTAIN if writes_numbers and classes.position(ABSTAIN) == ABSTAIN else None
    rows = np.flatnonzero(np.frombuffer(bytes(map(is_not, values, repeat(abstention))), bool))
    return rows, [values[row] for row in rows.tolist()]


def span_votes(source: str, find: Callable[[int], object], batch: RowBatch) -> SourceVotes:
    """Checked token spans from a function of a row's position in the batch."""

    def checked(row: int) -> list[object]:
        found = find(row)
        if isinstance(found, str) or not isinstance(found, Iterable | None):
            raise InputError(f"it gave {found!r:.60}, but a span LF yields (start, end, label) for each span.")
        if isinstance(found, tuple) and found and isinstance(found[0], int | np.integer):
            found = [found]
        spans = (_on_tokens(span, row, batch) for span in (() if found is None else found))
        return [span for span in spans if span is not None]

    return SourceVotes(source, *flattened(batch.call(source, checked, range(len(batch)))))


def _on_tokens(span: object, row: int, batch: RowBatch) -> object:
    if isinstance(span, CharSpan):
        if not 0 <= span.start < span.end <= len(batch.texts()[row]):
            raise InputError(f"the characters {span.start}:{span.end} are empty or lie outside the text.")
        if (tokens := batch.token_range(row, span.start, span.end)) is None:
            return None
        span = SpanVote(*tokens, span.label, span.confidence)
    check_span(span, len(batch.tokens[row]), batch.job.classes)
    return span


class PythonLF(LabelingFunction):
    def __init__(
        self,
        function: Callable[..., object],
        name: str | None = None,
        resources: Mapping[str, object] | None = None,
        pre: Iterable[Preprocessor] = (),
        spans: bool = False,
        based_on: Iterable[str] = (),
    ) -> None:
        if not callable(function):
            raise InputError(f"@labeling_function takes its options by name, as in name={function!r}.")
        super().__init__(getattr(function, "__name__", type(function).__name__) if name is None else name)
        self.__doc__ = function.__doc__
        self._function, self._resources = _by_position(function, resources or {})
        self._pre = checked_preprocessors(pre)
        self._others = (based_on,) if isinstance(based_on, str) else tuple(based_on)
        self._made_for_spans = spans or bool(self._others) or inspect.isgeneratorfunction(function)

    def __call__(self, row: Any) -> Any:
        """The function's own result for one row: a dict, or anything that has the columns as attributes."""
        return self._function(_preprocessed(row, self._pre), *self._resources)

    def _depends_on(self, lfs: Sequence[LabelingFunction]) -> tuple[str, ...]:
        return self._others

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        if self._made_for_spans and not marks_spans:
            raise InputError("it marks spans, but these LFs are to vote on whole rows. Return a class or None.")

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        rows = batch.rows(self._pre, self._others)
        if not batch.job.marks_spans:
            return [row_votes(self.name, batch.call(self.name, self._function, rows, *self._resources), batch)]

        def spans(row: object) -> object:
            found = self._function(row, *self._resources)
            return list(found) if inspect.isgenerator(found) else found

        return [span_votes(self.name, batch.call(self.name, spans, rows).__getitem__, batch)]


def _by_position(
    function: Callable[..., object], resources: Mapping[str, object]
) -> tuple[Callable[..., object], tuple]:
    """The function, and the resources that can follow the row by position, which is twice as fast as by name."""
    try:
        bound = inspect.signature(function, follow_wrapped=False).bind(None, **resources)
    except (TypeError, ValueError):  # The call will say what does not fit, with its row.
        return partial(function, **resources), ()
    return partial(function, **bound.kwargs) if bound.kwargs else function, bound.args[1:]


def _preprocessed(row: Any, pre: tuple[Preprocessor, ...]) -> Any:
    if not pre and not isinstance(row, Mapping):
        return row
    values = dict(row) if hasattr(row, "keys") else row._asdict() if hasattr(row, "_asdict") else vars(row)
    results = {step.name: step(_preprocessed(values, step.pre)) for step in pre}
    return make_rows({name: [value] for name, value in (values | results).items()})[0]


@overload
def labeling_function(function: Callable[..., object], /) -> PythonLF: ...
@overload
def labeling_function(
    *,
    name: str | None = None,
    resources: Mapping[str, object] | None = None,
    pre: Iterable[Preprocessor] = (),
    spans: bool = False,
    based_on: Iterable[str] = (),
) -> Callable[[Callable[..., object]], PythonLF]: ...
def labeling_function(
    function: Callable[..., object] | None = None,
    /,
    *,
    name: str | None = None,
    resources: Mapping[str, object] | None = None,
    pre: Iterable[Preprocessor] = (),
    spans: bool = False,
    based_on: Iterable[str] = (),
) -> PythonLF | Callable[[Callable[..., object]], PythonLF]:
    """Make an LF from a function of a row, which returns a vote or else yields spans.

    A vote is a class or its position; None or -1, to abstain; an `AnyOf`, a `Not` or a `Vote`; a dict of probabilities;
    or a list of classes, in a multi-label task. A span is (start, end, label), a `SpanVote` or a `CharSpan`.

    Args:
        function: Takes a read-only row: `row.text`, `row["sent by"]`, `row.get("title")`, and for spans `row.tokens`.
        name: The LF's name; by default the function's.
        resources: Keyword arguments for the function.
        pre: Preprocessors, whose results are added to the row.
        spans: Whether the function returns a list of spans. One that yields them needs no such mark.
        based_on: The names of other LFs, whose spans the function finds in `row.spans[name]`.

    >>> from weakly import apply, labeling_function
    >>> @labeling_function(resources={"limit": 2})
    ... def shouts(row, limit):
    ...     return "spam" if row.text.count("!") > limit else None
    >>> apply([shouts], ["see you!", "WIN!!!"], classes=["ham", "spam"]).to_numpy().tolist()
    [[-1], [1]]
    """
    make = partial(PythonLF, name=name, resources=resources, pre=pre, spans=spans, based_on=based_on)
    return make if function is None else make(function)
