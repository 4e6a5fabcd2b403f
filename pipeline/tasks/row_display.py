"""What the report shows of votes on whole rows, for every task that has those."""

from itertools import pairwise
from typing import ClassVar

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix
from labeling_functions.matrices.display import vote_text
from labeling_functions.matrices.rows.matrix import entries_of
from labeling_functions.matrices.vote_kinds import Kind
from pipeline.config.sections import Config
from pipeline.rows import G
from pipeline.tasks.agreement import Constraint, PlacedVotes
from pipeline.tasks.excerpts import Annotation
from pipeline.tasks.protocols import Display, VoteIndex


class RowDisplay(Display[LabelMatrix, G]):
    label_column: ClassVar[str]

    def __init__(self, config: Config) -> None:
        self.classes, self.multi_label = config.label_space
        self.unlabelled = Constraint(frozenset()) if self.multi_label else None

    def index(self, votes: LabelMatrix) -> VoteIndex:
        entries = entries_of(votes)
        classes = entries.labels if entries.kinds is None else np.where(entries.kinds == Kind.NOT, -1, entries.labels)
        return VoteIndex(entries.rows(), entries.lfs, classes)

    def placed_votes(self, votes: LabelMatrix) -> PlacedVotes:
        entries, names = entries_of(votes), self.classes
        opens = entries.opens_vote()
        bounds = np.append(np.flatnonzero(opens), len(opens))
        constraints = {self._constraint(Kind.CLASS, {name: 1}): position for position, name in enumerate(names)}
        said = entries.labels[opens].astype(int)
        if entries.kinds is not None and entries.weights is not None:
            kinds, labels, weights = (column.tolist() for column in (entries.kinds, entries.labels, entries.weights))
            for vote, (start, end) in enumerate(pairwise(bounds.tolist())):
                if kinds[start] != Kind.CLASS:
                    shares = {names[labels[entry]]: weights[entry] for entry in range(start, end)}
                    said[vote] = constraints.setdefault(self._constraint(kinds[start], shares), len(constraints))
        return PlacedVotes(entries.rows()[opens], np.zeros(len(said), int), entries.lfs[opens], said, list(constraints))

    def _constraint(self, kind: int, shares: dict[str, float]) -> Constraint:
        largest, unnamed = max(shares.values()), len(self.classes) - len(shares)
        if kind == Kind.NOT or largest * unnamed < (1 - sum(shares.values())) * bool(unnamed):
            return Constraint(frozenset(shares), "not")
        favoured = frozenset(name for name, share in shares.items() if share == largest)
        return Constraint(favoured, "also" if self.multi_label else "only")

    def votes_on(self, votes: LabelMatrix, row: int) -> dict[str, list[Annotation]]:
        return {lf: [Annotation(vote_text(vote))] for lf, vote in votes.ballots(row).items()}

    def annotations(self, results: pd.DataFrame) -> list[list[Annotation]]:
        return [
            [Annotation(name, shares[name]) for name in _listed(labels)]
            for labels, shares in zip(results[self.label_column], results["probabilities"], strict=True)
        ]

    def guesses(self, results: pd.DataFrame, labels: list[str]) -> list[list[Annotation]]:
        return [
            [Annotation(name, shares[name]) for name in labels if name in shares] for shares in results["probabilities"]
        ]

    def gold_annotations(self, gold: G) -> list[Annotation]:
        return [Annotation(name) for name in _listed(gold)]


def _listed(labels: object) -> list[str]:
    return labels if isinstance(labels, list) else [] if labels is None else [str(labels)]
