"""The vote, the label model and the trained model, side by side on the rows that have gold."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import WeaklyWarning
from pipeline.dataset import Dataset, scattered
from pipeline.metrics import Counts, Metrics, condensed, differences, interval, stacked
from pipeline.rows import Rows, joined
from pipeline.tasks.protocols import Learning

if TYPE_CHECKING:
    from generative.base import Model

MAX_SAMPLED_ROWS = 3000

Slices = Mapping[str, Callable[[Rows], np.ndarray]]


class Models(NamedTuple):
    """The first two are None without LFs, and the last if only labels were asked for."""

    vote: Model | None
    label_model: Model | None
    model: Model | None

    def results(self, learning: Learning, rows: Rows, *, with_rules: bool = True) -> dict[str, pd.DataFrame]:
        """What each system makes of the same rows."""
        results: dict[str, pd.DataFrame] = {}
        if rows.votes is not None:
            given = {"vote": self.vote, "label_model": self.label_model}
            results |= {name: learning.labels(model, rows) for name, model in given.items() if model is not None}
        if self.model is not None:
            results["model"] = learning.predict(self.model, rows)
        if with_rules and self.model is not None and rows.votes is not None:
            results["with_rules"] = learning.predict(self.model, rows, rows.votes)
        return results


class Counted(NamedTuple):
    rows: int
    by_system: dict[str, Counts]

    @classmethod
    def merged(cls, pieces: Sequence[Counted]) -> Counted:
        by_system = {name: stacked([piece.by_system[name] for piece in pieces]) for name in pieces[0].by_system}
        return cls(sum(piece.rows for piece in pieces), by_system)


class Scored(NamedTuple):
    whole: Counted
    slices: dict[str, Counted]
    # Some of the rows in random order, and each system's results on them.
    sample: Rows
    results: dict[str, pd.DataFrame]

    def scores(self, metric: str) -> dict[str, Metrics]:
        """Each system's scores, with the 95% intervals of `metric` and of its gain over the vote."""
        counts = self.whole.by_system
        scores = {system: own.scores() for system, own in counts.items()}
        for system, own in counts.items():
            for name, (rows, by_system) in self.slices.items():
                scores[system][name] = {"rows": rows, **by_system[system].scores()}
            scores[system]["interval"] = list(interval(own, metric)[1:])
            if system != "vote" and "vote" in counts:
                scores[system]["gain_interval"] = list(differences(counts["vote"], own, metric)[None][1:])
        return scores


def score(learning: Learning, dataset: Dataset, models: Models, slices: Slices, *, by_row: bool = False) -> Scored:
    """With `by_row`, the counts keep a line for each row, so that they can be paired with another run's."""
    sizes = [size.with_gold for size in dataset.sizes]
    picks, order = scattered(np.random.default_rng(0).permutation(sum(sizes))[:MAX_SAMPLED_ROWS], sizes)
    partitions = dataset.rows.zip(picks)[np.flatnonzero(sizes)].showing("Scoring")
    pieces = list(partitions.results(_scored, learning, models, slices, by_row, len(sizes) > 1))
    sliced = {name: [piece.slices[name] for piece in pieces if name in piece.slices] for name in slices}
    return Scored(
        Counted.merged([piece.whole for piece in pieces]),
        {name: Counted.merged(found) for name, found in sliced.items() if found},
        joined([piece.sample for piece in pieces])[order],
        {name: pd.concat([piece.results[name] for piece in pieces]).iloc[order] for name in pieces[0].results},
    )


def _scored(
    partition: tuple[Rows, np.ndarray], learning: Learning, models: Models, slices: Slices, by_row: bool, travels: bool
) -> Scored:
    rows, picks = partition[0].known(), partition[1]
    # These rows have been warned of before.
    with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
        results = models.results(learning, rows)

    def counted(some: Rows, positions: np.ndarray | slice) -> Counted:
        counts = {name: learning.counts(result.iloc[positions], some) for name, result in results.items()}
        return Counted(len(some), counts if by_row or not counts else condensed(counts))

    chosen = {name: np.flatnonzero(is_in(rows)) for name, is_in in slices.items()}
    return Scored(
        counted(rows, slice(None)),
        {name: counted(rows[positions], positions) for name, positions in chosen.items() if len(positions)},
        rows[picks].detached() if travels else rows[picks],
        {name: result.iloc[picks] for name, result in results.items()},
    )
