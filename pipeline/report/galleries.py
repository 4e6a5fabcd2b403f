"""Choosing the rows to show: some for each LF, and some of each kind that deserves a look."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import PurePath

import numpy as np

from labeling_functions import LabelingFunction
from pipeline.report.contents import MAX_LFS, SPLITS, SYSTEMS, Gallery
from pipeline.report.sample import Sample
from pipeline.tasks.agreement import PlacedVotes
from pipeline.tasks.excerpts import Annotation, Example, Line
from pipeline.tasks.project import Project

_IN_A_GALLERY = 12
_FOR_ONE_LF = 8
_FOR_ALL_LFS = 240
_MAX_LF_LINES = 8

# A row, and the position in it to look at.
Spot = tuple[int, int]


@dataclass
class ExamplePicker:
    project: Project
    sample: Sample
    # What each system makes of each row of the sample.
    annotations: dict[str, list[list[Annotation]]]

    @cached_property
    def _lfs(self) -> dict[str, LabelingFunction]:
        return {lf.name: lf for lf in self.project.lfs}

    def by_lf(self, placed_votes: PlacedVotes) -> dict[str, list[Example]]:
        names = self.sample.rows.matrix.lf_names
        count = max(2, min(_FOR_ONE_LF, _FOR_ALL_LFS // len(names)))
        order = np.argsort(placed_votes.lfs, kind="stable")
        owns = np.split(order, np.searchsorted(placed_votes.lfs[order], np.arange(1, len(names))))
        return {
            name: self._shown(zip(placed_votes.rows[own], placed_votes.positions[own], strict=True), count, name)
            for name, own in zip(names[:MAX_LFS], owns, strict=False)
        }

    def where_lfs_conflict(self, placed_votes: PlacedVotes) -> Gallery:
        advice = "One of these LFs is wrong here. Narrow the one that keeps turning up."
        return self._gallery("conflict", "LFs conflict", advice, placed_votes.conflicts().items())

    def where_the_model_overrules(self) -> Gallery:
        covered, labels = self.sample.rows.matrix.covered, self.annotations["label_model"]
        spots = (spot for spot in _differences(labels, self.annotations["model"]) if covered[spot[0]])
        if self.project.display.unlabelled is None:
            spots = (spot for spot in spots if labels[spot[0]])
        advice = "The trained model departs from the LFs' labels. Where it is right, an LF can be mended."
        return self._gallery("overruled", "Model overrules", advice, spots)

    def where_no_lf_votes(self, default: str | None) -> Gallery:
        rows = np.flatnonzero(~self.sample.rows.matrix.covered).tolist()
        found = self.annotations.get("model") or [[]] * len(self.sample.rows)
        spots = [
            (row, found[row][0].start if found[row] else 0) for row in sorted(rows, key=lambda row: not found[row])
        ]
        advice = "No LF votes here. These are where a new LF adds most."
        if default is not None:
            advice = f"No LF votes here, as is right for “{default}”. Only a row of another class calls for a new LF."
            spots.sort(key=lambda spot: all(one.label == default for one in found[spot[0]]))
        return self._gallery("uncovered", "No votes", advice, spots)

    def where_the_model_errs(self, system: str, split: str) -> Gallery:
        gold = [self.project.display.gold_annotations(gold) for gold in self.sample.rows.known_gold]
        advice = f"On the {SPLITS[split]} gold, the {SYSTEMS[system].lower()} gets these wrong."
        advice += " Rules that are written to mend them will flatter this score."
        return self._gallery("mistakes", "Mistakes", advice, _differences(gold, self.annotations[system]))

    def _gallery(self, key: str, title: str, advice: str, spots: Iterable[Spot]) -> Gallery:
        random = [spot for spot in spots if spot[0] < self.sample.random]
        return Gallery(key, title, advice, len(random) / self.sample.random, self._shown(random, _IN_A_GALLERY))

    def _shown(self, spots: Iterable[Spot], count: int, chosen: str | None = None) -> list[Example]:
        """The first `count` rows that read differently."""
        shown: dict[object, Example] = {}
        for row, focus in islice(_first_in_each_row(spots), 2 * count):
            example = self._example(int(row), int(focus), chosen)
            shown.setdefault((*example.excerpts, *example.fields.values()) or row, example)
            if len(shown) == count:
                break
        return list(shown.values())

    def _example(self, row: int, focus: int, chosen: str | None) -> Example:
        rows = self.sample.rows
        votes = {} if rows.votes is None else self.project.display.votes_on(rows.votes, row)
        lines = [Line(lf, "chosen" if lf == chosen else "lf", annotations) for lf, annotations in votes.items()]
        lines, systems = _most_telling(lines, focus), ["label_model", "model"] if votes else ["model"]
        lines += [
            Line(SYSTEMS[name], "system", self.annotations[name][row]) for name in systems if name in self.annotations
        ]
        if rows.gold and rows.gold[row] is not None:
            lines.append(Line("Gold", "gold", self.project.display.gold_annotations(rows.gold[row])))
        # A report gets passed around, so it names a file without its folders.
        name = PurePath(rows.where(row)).name if rows.ids is None else f"id {rows.ids[row]}"
        example = self.project.display.example(name, rows, row, lines, focus, self._lfs)
        example.more_lfs = max(0, len(votes) - _MAX_LF_LINES)
        return example


def _most_telling(lines: list[Line], focus: int) -> list[Line]:
    """The chosen LF, then one LF for each thing that is said at `focus`, then the rest."""
    said = [next((c.label for c in line.annotations if c.start <= focus < c.end), None) for line in lines]
    firsts = {said.index(label) for label in set(said) - {None}}
    order = sorted(range(len(lines)), key=lambda at: (lines[at].role != "chosen", at not in firsts, said[at] is None))
    return [lines[at] for at in order[:_MAX_LF_LINES]]


def _first_in_each_row(spots: Iterable[Spot]) -> Iterator[Spot]:
    previous = None
    for row, focus in spots:
        if row != previous:
            yield row, focus
        previous = row


def labels_of(annotations: list[Annotation]) -> set[tuple[int, int, str]]:
    return {(annotation.start, annotation.end, annotation.label) for annotation in annotations}


def _differences(ours: list[list[Annotation]], theirs: list[list[Annotation]]) -> Iterator[Spot]:
    for row, (one, other) in enumerate(zip(ours, theirs, strict=True)):
        if differing := labels_of(one) ^ labels_of(other):
            yield row, min(differing)[0]
