"""Span votes and tagged rows as the report shows them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from labeling_functions import LabelingFunction, SpanMatrix
from labeling_functions.matrices.display import vote_text
from labeling_functions.matrices.spans.matrix import records_of
from labeling_functions.matrices.spans.records import ranges
from labeling_functions.text.schemes import OUTSIDE, tags_to_spans
from pipeline.tasks.agreement import Constraint, PlacedVotes
from pipeline.tasks.excerpts import Annotation, Example, Line, laned
from pipeline.tasks.protocols import Display, VoteIndex
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.gold import TagGold
from pipeline.tasks.tag.reading import TagRows


class TagDisplay(Display[SpanMatrix, TagGold]):
    places_are = "tokens"
    labels_are = "spans"
    unlabelled = Constraint(frozenset([OUTSIDE]))

    def __init__(self, config: TagConfig) -> None:
        self._data, self._classes = config.data, config.label_space.names

    def index(self, votes: SpanMatrix) -> VoteIndex:
        records = records_of(votes)
        types = np.array([kinds[0] - 1 if len(kinds) == 1 else -1 for kinds in records.labels], int)
        return VoteIndex(records.votes["row"], records.votes["lf"], types[records.votes["label"]])

    def placed_votes(self, votes: SpanMatrix) -> PlacedVotes:
        spans, names = records_of(votes).votes, [OUTSIDE, *self._classes]
        constraints = [Constraint(frozenset(names[kind] for kind in kinds)) for kinds in records_of(votes).labels]
        tokens, positions = np.repeat(spans, spans["end"] - spans["start"]), ranges(spans["start"], spans["end"])
        return PlacedVotes(tokens["row"], positions, tokens["lf"], tokens["label"], constraints)

    def votes_on(self, votes: SpanMatrix, row: int) -> dict[str, list[Annotation]]:
        return {
            lf: [Annotation(vote_text(span.label), None, span.start, span.end) for span in spans]
            for lf, spans in votes.spans(row).items()
        }

    def annotations(self, results: pd.DataFrame) -> list[list[Annotation]]:
        if self._data.plain_tags:
            return list(map(_one_by_one, results["tags"]))
        return [
            [Annotation(span["label"], span["confidence"], span["token_start"], span["token_end"]) for span in spans]
            for spans in results["spans"]
        ]

    def gold_annotations(self, gold: TagGold) -> list[Annotation]:
        if self._data.plain_tags:
            return _one_by_one(gold.tags)
        return [Annotation(label, None, start, end) for start, end, label in tags_to_spans(gold.tags)]

    def example(
        self, name: str, rows: TagRows, row: int, lines: list[Line], focus: int, lfs: Mapping[str, LabelingFunction]
    ) -> Example:
        tokens, text = (rows.frame[column].iat[row] for column in (self._data.tokens_column, self._data.text_column))
        return laned(name, tokens, text, lines, focus)


def _one_by_one(tags: list[str]) -> list[Annotation]:
    return [Annotation(str(tag), None, at, at + 1) for at, tag in enumerate(tags)]
