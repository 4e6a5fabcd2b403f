"""The pieces that are the same for all tasks whose LFs vote on whole rows."""

from abc import abstractmethod
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from labeling_functions.matrices.display import vote_text
from labeling_functions.matrices.rows.vote_kinds import Kind
from pipeline.report.contents import Claim
from pipeline.report.pieces import Firings, Pieces, T
from pipeline.tasks.agreement import Opinions, Saying


class RowPieces(Pieces[T]):
    label_column: ClassVar[str]

    @property
    @abstractmethod
    def multi_label(self) -> bool: ...

    @property
    def silence(self) -> Saying | None:
        return Saying(frozenset()) if self.multi_label else None

    def firings(self, votes: Any) -> Firings:
        entries = votes._entries
        classes = entries.labels if entries.kinds is None else np.where(entries.kinds == Kind.NOT, -1, entries.labels)
        return Firings(entries.rows(), entries.lfs, classes)

    def opinions(self, votes: Any) -> Opinions:
        entries, names = votes._entries, self.classes
        opens = entries.opens_vote()
        bounds = np.append(np.flatnonzero(opens), len(opens))
        sayings = {self._saying(Kind.CLASS, {name: 1}): position for position, name in enumerate(names)}
        said = entries.labels[opens].astype(int)
        if entries.kinds is not None:
            kinds, labels, weights = (column.tolist() for column in (entries.kinds, entries.labels, entries.weights))
            for vote, (start, end) in enumerate(pairwise(bounds.tolist())):
                if kinds[start] != Kind.CLASS:
                    shares = {names[labels[entry]]: weights[entry] for entry in range(start, end)}
                    said[vote] = sayings.setdefault(self._saying(kinds[start], shares), len(sayings))
        return Opinions(entries.rows()[opens], np.zeros(len(said), int), entries.lfs[opens], said, list(sayings))

    def _saying(self, kind: int, shares: dict[str, float]) -> Saying:
        largest, unnamed = max(shares.values()), len(self.task.classes) - len(shares)
        if kind == Kind.NOT or largest * unnamed < (1 - sum(shares.values())) * bool(unnamed):
            return Saying(frozenset(shares), "not")
        favoured = frozenset(name for name, share in shares.items() if share == largest)
        return Saying(favoured, "also" if self.multi_label else "only")

    def ballots(self, votes: Any, row: int) -> dict[str, list[Claim]]:
        return {lf: [Claim(vote_text(vote))] for lf, vote in votes.ballots(row).items()}

    def claims(self, results: pd.DataFrame) -> list[list[Claim]]:
        return [
            [Claim(str(name), shares[name]) for name in _listed(labels)]
            for labels, shares in zip(results[self.label_column], results["probabilities"], strict=True)
        ]

    def guesses(self, results: pd.DataFrame, labels: list[str]) -> list[list[Claim]]:
        return [[Claim(name, shares[name]) for name in labels if name in shares] for shares in results["probabilities"]]

    def gold_claims(self, gold: Any) -> list[Claim]:
        return [Claim(str(name)) for name in _listed(gold)]


def _listed(labels: Any) -> list[Any]:
    return labels if isinstance(labels, list) else [] if labels is None else [labels]
