"""What the LFs that ask a pretrained model share: finding it, and turning its probabilities into votes."""

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.matrices.vote_kinds import Vote
from labeling_functions.pretrained.checkpoints import Checkpoint, ModelName, find_checkpoint

# A probability's last digits depend on which texts shared its batch.
DIGITS = 2
_MAX_LISTED = 60


def pinned(checkpoint: Checkpoint) -> str | Path:
    """What finds this model again from any working folder; for a hub model, on any machine and at any later time."""
    return f"{checkpoint.name}@{checkpoint.identity}" if checkpoint.is_from_hub else checkpoint.folder


def listing(labels: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    return ", ".join(map(repr, distinct[:_MAX_LISTED])) + (", ..." if len(distinct) > _MAX_LISTED else "")


def require_mapping(parameter: str, value: object, example: str) -> None:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{parameter} must be a mapping such as {example}; got {value!r:.80}.")


def is_blank(text: str) -> bool:
    return not any(character.isprintable() and not character.isspace() for character in text)


class PretrainedLF(LabelingFunction):
    """It holds its model's name and never the network, so it pickles small, and notices when a folder changes."""

    # A model uses every core, or the GPU, by itself, and should be in memory only once.
    _stays_in_process = True
    # What the user calls each thing that the model can say.
    _labels: Iterable[Hashable]

    def __init__(self, name: str, model: ModelName, threshold: float) -> None:
        super().__init__(name)
        if isinstance(threshold, bool) or not isinstance(threshold, Real) or not 0 <= threshold <= 1:
            raise InputError(f"threshold must be a number from 0 to 1; got {threshold!r:.80}.")
        self._model: str | Path = pinned(find_checkpoint(model))
        self._threshold: float = float(threshold)
        self._stride: int = 1

    def _checkpoint(self) -> Checkpoint:
        return find_checkpoint(self._model)

    def _identity(self) -> object:
        """All that its votes depend on, for the cache of votes."""
        return vars(self) | {"_model": self._checkpoint().identity}

    def _rows_to_read(self, batch: RowBatch, texts: Sequence[str]) -> list[int]:
        rows = range(-batch.first_row % self._stride, len(batch), self._stride)
        return [row for row in rows if not is_blank(texts[row])]

    def _positions(self, classes: ClassIndex) -> list[int]:
        """The class of each thing that the model can say, or ABSTAIN."""
        return [classes.position(label) for label in self._labels]

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        if set(self._positions(classes)) == {ABSTAIN}:
            raise InputError("it names no class, so it could never vote.")


def thinned(lf: PretrainedLF, stride: int) -> PretrainedLF:
    """A copy for a quick trial, which reads one row in `stride` and abstains on the others."""
    trial = copy.copy(lf)
    trial._stride = stride
    return trial


def possible_classes(lf: PretrainedLF, classes: ClassIndex) -> set[Hashable]:
    """The classes that the model has an output for."""
    return {classes.classes[position] for position in lf._positions(classes) if position != ABSTAIN}


class RowOptions(NamedTuple):
    threshold: float
    column: str | None
    multi_label: bool


class PretrainedRowLF(PretrainedLF):
    def __init__(self, name: str, model: ModelName, options: RowOptions) -> None:
        super().__init__(name, model, options.threshold)
        self._column, self._multi_label = options.column, options.multi_label

    def _fields(self) -> list[str]:
        """The columns that it reads, where "text" stands for its own `column`."""
        return ["text"]

    def _probabilities(self, rows: list[dict[str, str]], classes: ClassIndex) -> np.ndarray:
        """For each row, the probability of each class, and last that of an answer which is no class."""
        raise NotImplementedError

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        if marks_spans:
            raise InputError("it votes on whole rows, but these LFs are to mark spans. pretrained_ner does that.")
        super()._check(classes, marks_spans)

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        columns = {name: batch.texts(self._column if name == "text" else name) for name in self._fields()}
        texts = columns.get("text") or list(map("".join, zip(*columns.values(), strict=True)))
        read, classes = self._rows_to_read(batch, texts), batch.job.classes
        rows = [{name: column[row] for name, column in columns.items()} for row in read]
        lines = list(self._probabilities(rows, classes)) if rows else []
        votes = {row: vote for row, line in zip(read, lines, strict=True) if (vote := self._vote(line, classes))}
        return [SourceVotes(self.name, np.array(list(votes), np.int64), list(votes.values()))]

    def _vote(self, probabilities: np.ndarray, classes: ClassIndex) -> Vote | dict[Hashable, float] | None:
        rounded = probabilities[:-1].round(DIGITS)
        passing = np.flatnonzero((rounded >= self._threshold) & (rounded > 0))
        if self._multi_label:
            return {classes.classes[position]: float(rounded[position]) for position in passing}
        best = int(probabilities.argmax())
        return Vote(classes.classes[best], float(rounded[best])) if best in passing else None


def by_class(
    probabilities: np.ndarray, positions: Iterable[int], classes: ClassIndex, *, exclusive: bool
) -> np.ndarray:
    """From a column for each thing that a model can say, to one for each class and a last one for no class.

    If the things exclude each other, those of one class add up. Otherwise the likeliest speaks for its class.
    """
    pooled = np.zeros((len(probabilities), len(classes) + 1))
    for column, position in zip(probabilities.T, positions, strict=True):
        if position != ABSTAIN:
            pooled[:, position] = (np.add if exclusive else np.maximum)(pooled[:, position], column)
        elif exclusive:
            pooled[:, -1] = np.maximum(pooled[:, -1], column)
    return pooled
