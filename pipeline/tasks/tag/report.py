"""What the tagging task supplies to the report."""

from typing import Any

import numpy as np
import pandas as pd

from labeling_functions.matrices.display import vote_text
from labeling_functions.matrices.spans.records import ranges
from labeling_functions.text.schemes import OUTSIDE, tags_to_spans
from pipeline.report.contents import Claim, Example, Line
from pipeline.report.pieces import Firings, Pieces
from pipeline.rows import Rows
from pipeline.tasks.agreement import Opinions, Saying
from pipeline.tasks.excerpts import laned
from pipeline.tasks.tag.task import TagTask


class TagPieces(Pieces[TagTask]):
    places_are = "tokens"
    claims_are = "spans"

    @property
    def silence(self) -> Saying:
        return Saying(frozenset([OUTSIDE]))

    def firings(self, votes: Any) -> Firings:
        types = np.array([kinds[0] - 1 if len(kinds) == 1 else -1 for kinds in votes._labels], int)
        return Firings(votes._votes["row"], votes._votes["lf"], types[votes._votes["label"]])

    def opinions(self, votes: Any) -> Opinions:
        spans, names = votes._votes, [OUTSIDE, *self.classes]
        sayings = [Saying(frozenset(names[kind] for kind in kinds)) for kinds in votes._labels]
        tokens = np.repeat(spans, spans["end"] - spans["start"])
        return Opinions(tokens["row"], ranges(spans["start"], spans["end"]), tokens["lf"], tokens["label"], sayings)

    def ballots(self, votes: Any, row: int) -> dict[str, list[Claim]]:
        return {
            lf: [Claim(vote_text(span.label), None, span.start, span.end) for span in spans]
            for lf, spans in votes.spans(row).items()
        }

    def claims(self, results: pd.DataFrame) -> list[list[Claim]]:
        if self.task.config.data.plain_tags:
            return list(map(_one_by_one, results["tags"]))
        return [
            [Claim(span["label"], span["confidence"], span["token_start"], span["token_end"]) for span in spans]
            for spans in results["spans"]
        ]

    def gold_claims(self, gold: Any) -> list[Claim]:
        if self.task.config.data.plain_tags:
            return _one_by_one(gold.tags)
        return [Claim(label, None, start, end) for start, end, label in tags_to_spans(gold.tags)]

    def example(self, name: str, rows: Rows, row: int, lines: list[Line], focus: int) -> Example:
        return laned(name, rows.frame[self.task.tokens_column].iat[row], lines, focus)

    def learner(self, model: Any) -> Any:
        return getattr(model, "tagger_", model)


def _one_by_one(tags: list[str]) -> list[Claim]:
    return [Claim(str(tag), None, at, at + 1) for at, tag in enumerate(tags)]
