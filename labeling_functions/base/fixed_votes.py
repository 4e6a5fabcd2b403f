"""The base of the ready-made LFs that give one and the same vote wherever they match."""

from collections.abc import Hashable, Iterable
from typing import cast

import numpy as np

from labeling_functions._runtime.any_frame import as_list
from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.function import LabelingFunction, span_votes
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.span_votes import SpanVote, check_span
from labeling_functions.matrices.vote_kinds import Vote, VoteValue, read_vote


def with_confidence(label: VoteValue, confidence: float) -> VoteValue:
    return label if confidence == 1 else Vote(cast(Hashable, label), confidence)


def check_label(label: VoteValue, confidence: float, classes: ClassIndex, marks_spans: bool) -> None:
    if marks_spans:
        check_span(SpanVote(0, 1, label, confidence), 1, classes)
    elif label is None:
        raise InputError("it needs a label to vote for.")
    else:
        read_vote(with_confidence(label, confidence), classes)


def listed(parameter: str, values: Iterable[str] | str) -> list[str]:
    """The strings in `values`, which may be just one."""
    strings = [values] if isinstance(values, str) else as_list(values)
    for value in strings:
        if not isinstance(value, str):
            raise InputError(f"{parameter} must hold strings; got {value!r:.80}.")
    return strings


class FixedVoteLF(LabelingFunction):
    """A subclass says where it matches: in which rows, and on which tokens or characters of a row."""

    def __init__(self, name: str, label: VoteValue, confidence: float, column: str | None = None) -> None:
        super().__init__(name)
        self._label, self._confidence, self._column = label, confidence, column

    def _matching_rows(self, batch: RowBatch) -> np.ndarray:
        found = batch.call(self.name, lambda row: any(self._matches(batch, row)), range(len(batch)))
        return np.flatnonzero(np.array(found, bool))

    def _matches(self, batch: RowBatch, row: int) -> Iterable[tuple[int, int]]:
        """The first token and the token after the last, of each match in a row."""
        raise NotImplementedError

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        check_label(self._label, self._confidence, classes, marks_spans)
        if marks_spans and self._column is not None:
            raise InputError(f"spans lie in the row's own text, so it cannot read the column {self._column!r}.")

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        if batch.job.marks_spans:

            def spans(row: int) -> list[SpanVote]:
                return [SpanVote(start, end, self._label, self._confidence) for start, end in self._matches(batch, row)]

            return [span_votes(self.name, spans, batch)]
        rows, vote = self._matching_rows(batch), with_confidence(self._label, self._confidence)
        if isinstance(vote, str | int):
            return [SourceVotes(self.name, rows, np.full(len(rows), batch.job.classes.position(vote), np.int32))]
        return [SourceVotes(self.name, rows, [vote] * len(rows))]
