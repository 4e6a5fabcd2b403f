"""The table of LFs as counts, which add up over parts where its shares would not."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.text.schemes import OUTSIDE, tags_to_spans
from pipeline.runs.measures import JUDGEMENTS

_SHARES_OF_ROWS = ["coverage", "overlap", "conflict"]


@dataclass
class LFTotals:
    rows: int
    covered: int
    # A line for each LF, with the summary's columns. `recall` holds the gold that the LF found.
    counts: pd.DataFrame
    voted_for: dict[str, set[Any]]
    classes: list[Any]
    gold_by_class: Counter[Any]
    # An annotator can only find the gold in the rows that they read.
    gold_by_annotator: Counter[str]

    @classmethod
    def of(cls, votes: Any, gold: list[Any] | None = None) -> "LFTotals":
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
    def added(parts: Iterable["LFTotals"]) -> "LFTotals":
        return reduce(LFTotals._plus, parts)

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


def _gold_counts(votes: Any, gold: list[Any]) -> tuple[Counter[Any], Counter[str]]:
    if not isinstance(votes, SpanMatrix):
        lists = (labels if isinstance(labels, list) else [labels] for labels in gold if labels is not None)
        return Counter(label for labels in lists for label in set(labels)), Counter()
    spans = [tags_to_spans(tags or []) for tags in gold]
    in_row = np.array(list(map(len, spans)))
    annotators = [name for name, reads in zip(votes.lf_names, votes._annotators(), strict=True) if reads and gold]
    by_annotator = {name: int(in_row[votes.with_lfs([name]).covered].sum()) for name in annotators}
    return Counter(label for row in spans for *_, label in row), Counter(by_annotator)
