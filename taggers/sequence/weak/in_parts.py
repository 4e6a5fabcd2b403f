"""Teaching a tagger from span votes that lie in parts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import clone

from generative.chain.targets import read_targets
from generative.partition import Partition, outline, require_partitions, spread, total
from generative.spans.agreement import aligned, copying_in
from generative.spans.base import SpanLabelModel
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from taggers.sequence.linear import LinearTagger
from taggers.sequence.training.in_parts import Lesson, sharing_an_encoder, train
from taggers.sequence.weak.targets import (
    FEWEST_SPANS,
    NOTHING_MARKED,
    denoised,
    fill_in,
    found_once,
    in_second_half,
    require_same_rows,
    surely_outside,
    tagged_crosswise,
)

_TOKENS_IN_PILOT, _FEWEST_PARTS = 1_000_000, 4


class _Findings(NamedTuple):
    found_once: float
    found: int
    tokens_in_halves: np.ndarray


@dataclass(frozen=True)
class _Teacher:
    """Turns a part into a lesson. With `rivals`, each trained on one half, it fills in what the sources missed."""

    tagger: LinearTagger
    label_model: SpanLabelModel
    missed: float = 0.0
    rivals: tuple[LinearTagger, ...] = ()

    def lesson(self, part: Partition) -> Lesson:
        return self._taught(part)[0]

    def trial(self, part: Partition, lf_names: list[str], copies: sparse.csr_array) -> tuple[Lesson, _Findings]:
        lesson, path = self._taught(part)
        halves = np.bincount(in_second_half(part.votes.offsets), part.votes.lengths, minlength=2)
        return lesson, _Findings(*found_once(aligned(part.votes, lf_names), path, copies), halves)

    def _taught(self, part: Partition) -> tuple[Lesson, np.ndarray]:
        prepared = self.tagger.prepare(part.rows)
        require_same_rows(prepared.offsets, part.votes)
        path, targets = denoised(self.label_model, part.votes, part.gold)
        if self.rivals:
            held_out = tagged_crosswise(self.rivals, prepared, len(targets.tags))
            fill_in(targets.values, held_out, (path == 0) & ~surely_outside(part.votes, part.gold), self.missed)
        return Lesson(part.number, prepared, read_targets(targets, prepared.offsets)), path


def teach(
    tagger: LinearTagger, label_model: SpanLabelModel, parts: Partitions[Partition], missed: float | None
) -> float:
    """Trains `tagger`, and returns `missed`, which is estimated if it is None."""
    require_partitions(parts)
    teacher, sizes = _Teacher(tagger, label_model), list(parts.results(_tokens_if_marked))
    if not any(sizes):
        raise InputError(NOTHING_MARKED)
    with sharing_an_encoder(tagger, parts):
        teacher = _after_a_pilot(teacher, parts[spread(sizes, _TOKENS_IN_PILOT, _FEWEST_PARTS)], missed)
        with stage("Extracting features"):
            lessons = parts.map(teacher.lesson)
    train(tagger, lessons)
    return teacher.missed


def _after_a_pilot(teacher: _Teacher, parts: Partitions[Partition], missed: float | None) -> _Teacher:
    names = outline(parts).lf_names
    with stage("Extracting features"):
        trials = parts.map(teacher.trial, names, copying_in(parts, names)[0])
        once, found, halves = total(trials.results(_findings))
    if not found:
        raise InputError(NOTHING_MARKED)
    teacher = replace(teacher, missed=once / found if missed is None else float(missed))
    if not (teacher.missed and found >= FEWEST_SPANS and halves.all()):
        return teacher
    rivals = clone(teacher.tagger), clone(teacher.tagger)
    for second, rival in enumerate(rivals):
        train(rival, trials.map(_half, bool(second)))
    return replace(teacher, rivals=rivals)


def _tokens_if_marked(part: Partition) -> int:
    return int(part.votes.offsets[-1]) if part.votes._n_votes or part.gold is not None else 0


def _findings(trial: tuple[Lesson, _Findings]) -> _Findings:
    return trial[1]


def _half(trial: tuple[Lesson, _Findings], second: bool) -> Lesson:
    return trial[0].of_rows(in_second_half(trial[0].prepared.offsets) == second)
