"""The LFs' votes on a dataset, and the table of LFs as counts, which add up over partitions where shares would not."""

import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.cache import cached_in, store_for_costly_work, store_in_use
from labeling_functions._runtime.errors import InputError, LFError, LFWarning, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.base.batch import lacks_column
from labeling_functions.base.function import how_lists_were_read
from labeling_functions.matrices.spans.matrix import SpanMatrix, records_of
from labeling_functions.text.schemes import OUTSIDE, tags_to_spans
from pipeline.dataset import Dataset, Matrix
from pipeline.rows import Rows
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Learning

# The columns into which the votes on rows with gold are sorted.
JUDGEMENTS = ["correct", "incorrect", "type_errors", "boundary_errors", "spurious"]
_SHARES_OF_ROWS = ["coverage", "overlap", "conflict"]


@dataclass
class LFTotals:
    rows: int
    covered: int
    # A line for each LF, with the summary's columns. `recall` holds the gold that the LF found.
    counts: pd.DataFrame
    voted_for: dict[str, set[Hashable]]
    classes: Sequence[Hashable]
    gold_by_class: Counter[Hashable]
    # An annotator can only find the gold in the rows that they read.
    gold_by_annotator: Counter[str]

    @classmethod
    def of(cls, votes: Matrix, gold: list[Any] | None = None) -> "LFTotals":
        counts = votes.summary(gold)
        counts[_SHARES_OF_ROWS] *= len(votes)
        voted_for = {name: set(classes) for name, classes in counts.pop("classes").items()}
        totals = cls(
            len(votes), int(votes.covered.sum()), counts, voted_for, votes.classes, *_gold_counts(votes, gold or [])
        )
        if gold is not None:
            counts["recall"] *= totals._findable()
        totals.counts = counts.fillna(0).round().astype(np.int64)
        return totals

    @staticmethod
    def added(pieces: Iterable["LFTotals"]) -> "LFTotals":
        return reduce(LFTotals._plus, pieces)

    def _plus(self, other: "LFTotals") -> "LFTotals":
        counts = pd.concat([self.counts, other.counts]).groupby(level=0, sort=False).sum().astype(np.int64)
        self.gold_by_annotator.update(other.gold_by_annotator)
        return LFTotals(
            self.rows + other.rows,
            self.covered + other.covered,
            counts,
            {name: self.voted_for.get(name, set()) | other.voted_for.get(name, set()) for name in counts.index},
            self.classes,
            self.gold_by_class + other.gold_by_class,
            self.gold_by_annotator,
        )

    @property
    def names(self) -> list[str]:
        return self.counts.index.tolist()

    @property
    def coverage(self) -> float:
        return self.covered / max(1, self.rows)

    def _findable(self) -> list[int]:
        return [
            self.gold_by_annotator.get(name, sum(self.gold_by_class[label] for label in self.voted_for[name]))
            for name in self.names
        ]

    def table(self) -> pd.DataFrame:
        """What `summary` would give for all the votes at once."""
        table, order = self.counts.copy(), list(dict.fromkeys([*self.classes, OUTSIDE]))
        table[_SHARES_OF_ROWS] = table[_SHARES_OF_ROWS] / max(self.rows, 1)
        table.insert(0, "classes", [sorted(self.voted_for[name], key=order.index) for name in self.names])
        if "correct" in table:
            table["precision"] = table["correct"] / table.filter(JUDGEMENTS).sum(axis=1)
            table["recall"] = table["recall"] / self._findable()
        return table


def against_gold(learning: Learning, rows: Partitions[Rows]) -> pd.DataFrame:
    """The table of LFs, with their precision and recall."""
    return LFTotals.added(rows.results(_against_gold, learning)).table()


def _against_gold(rows: Rows, learning: Learning) -> LFTotals:
    return LFTotals.of(rows.matrix, learning.plain_gold(rows) or [None] * len(rows))


def _gold_counts(votes: Matrix, gold: list[Any]) -> tuple[Counter[Hashable], Counter[str]]:
    if not isinstance(votes, SpanMatrix):
        lists = (labels if isinstance(labels, list) else [labels] for labels in gold if labels is not None)
        return Counter(label for labels in lists for label in set(labels)), Counter()
    spans = [tags_to_spans(tags or []) for tags in gold]
    in_row = np.array(list(map(len, spans)))
    annotators = [
        name for name, reads in zip(votes.lf_names, records_of(votes).annotators(), strict=True) if reads and gold
    ]
    by_annotator = {name: int(in_row[votes.with_lfs([name]).covered].sum()) for name in annotators}
    return Counter(label for row in spans for *_, label in row), Counter(by_annotator)


def with_votes_on_splits(project: Project, datasets: dict[str, Dataset]) -> tuple[dict[str, Dataset], LFTotals]:
    """A split is left without votes if the LFs read a column that only the training rows have."""
    train, totals = with_votes(project, datasets["train"])
    for name, description in how_lists_were_read(project.lfs).items():
        if not totals.counts["votes"].get(name, 1):
            warnings.warn(f"LF {name!r} never votes on the training rows. {description}", WeaklyWarning, stacklevel=5)
    if not totals.covered:
        raise InputError("No LF voted on any training row. Check their words and the column that they read.")
    voted = datasets | {"train": train}
    for name in list(datasets)[1:]:
        missing = sorted(set(train.sizes[0].columns) - set(datasets[name].sizes[0].columns))
        if project.noisy_column:
            reason = f"where the column {project.noisy_column!r} is their gold"
        else:
            try:
                voted[name], _ = with_votes(project, datasets[name])
                continue
            except InputError as error:
                if (column := next((column for column in missing if lacks_column(error, column)), None)) is None:
                    raise
                reason = f"which lack the column {column!r}"
        warnings.warn(f"The LFs are not scored on the {name} rows, {reason}.", WeaklyWarning, stacklevel=5)
    return voted, totals


def with_votes(project: Project, dataset: Dataset) -> tuple[Dataset, LFTotals]:
    """Every partition gets all the LFs, even an annotator who voted only in others."""
    project.lfs  # noqa: B018 (built here, so that they go along to workers that lack their files)
    # The cache is this machine's own. Partitions on disk are already spread over the processes.
    section, on_disk = project.config.engine, dataset.unvoted.engine.folder is not None
    store = None if on_disk and section.kind == "dask" else store_for_costly_work()
    caching = partial(cached_in, store, only_costly_work=store_in_use() is None)
    n_jobs = 1 if on_disk else section.n_jobs
    voting = dataset.unvoted.zip(dataset.starts).view(_voted, project, caching, n_jobs).showing("Applying LFs")
    voted, described = voting.kept(_described)
    failures = [warning for _, own in described for warning in own]
    for name in dict.fromkeys(warning.first.lf for warning in failures):
        own = [warning for warning in failures if warning.first.lf == name]
        warnings.warn(LFWarning(own[0].first, sum(warning.count for warning in own)), stacklevel=2)
    totals, votes = LFTotals.added(own for own, _ in described), voted.view(itemgetter(0))
    if any(own.names != totals.names for own, _ in described):
        votes = votes.map(methodcaller("with_lfs", totals.names))
    return replace(dataset, votes=votes), totals


def _voted(
    partition: tuple[Rows, int], project: Project, caching: Callable[[], AbstractContextManager[None]], n_jobs: int
) -> tuple[Matrix, list[LFWarning]]:
    rows, start = partition
    with caching(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LFWarning)
        votes = project.apply(rows, n_jobs=n_jobs)
    failures = []
    for message in (each.message for each in caught):
        if isinstance(message, LFWarning):
            first = message.first
            failures.append(LFWarning(LFError(first.lf, first.row + start, first.cause), message.count))
        else:
            warnings.warn(message, stacklevel=1)
    return votes, failures


def _described(voted: tuple[Matrix, list[LFWarning]]) -> tuple[LFTotals, list[LFWarning]]:
    return LFTotals.of(voted[0]), voted[1]
