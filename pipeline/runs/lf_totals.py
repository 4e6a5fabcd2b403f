"""The table of LFs as counts, which add up over partitions where its shares would not."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.matrix import SpanMatrix, records_of
from labeling_functions.text.schemes import OUTSIDE, tags_to_spans
from pipeline.dataset import Matrix
from pipeline.rows import Rows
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
