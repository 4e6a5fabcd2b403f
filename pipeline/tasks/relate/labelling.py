"""Candidates for a person to judge: how they are shown, how the answer is read, and which are uncertain."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix
from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.relations.candidates import identity
from pipeline.io.writing.files import records
from pipeline.io.writing.tools.marks import MarkedText, RelationMark, SpanMark, Tagset
from pipeline.metrics import Metrics
from pipeline.tasks.answers import Answer
from pipeline.tasks.cells import NOTHING, names_in
from pipeline.tasks.protocols import Labelling
from pipeline.tasks.relate.answers import MarkedFacts, is_about_one_pair, passages_of
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.gold import PairGold, facts_in
from pipeline.tasks.relate.reading import PairRows

if TYPE_CHECKING:
    from taggers import RelationClassifier

_UNTYPED = "entity"


@dataclass
class RelateLabelling(Labelling[LabelMatrix, PairGold, "RelationClassifier"]):
    config: RelateConfig

    def texts(self, rows: PairRows) -> list[str]:
        """Each text with its mentions marked, as in `[Ann](head) founded [Acme](tail)`."""
        columns = rows.frame[["text", "head_start", "head_end", "tail_start", "tail_end"]]
        return [_marked(*candidate) for candidate in columns.to_numpy().tolist()]

    def answers(self, predictions: pd.DataFrame) -> list[str]:
        return ["; ".join(relations) or NOTHING for relations in predictions["relations"]]

    def gold_in(self, cell: object, row: Mapping[str, Any]) -> PairGold:
        known, rename = self.config.label_space.names, self.config.data.renamed_gold
        return self._gold([fact.relation for fact in facts_in(names_in(cell, known), rename, known)], row)

    def _gold(self, held: list[str], row: Mapping[str, Any]) -> PairGold:
        known, relations = self.config.label_space.names, sorted(set(held))
        for name in (name for name in relations if name not in known):
            raise InputError(
                f'there is no relation {name!r}. {suggestion(name, known)} For no relation, write "{NOTHING}".'
            )
        return PairGold(relations, (row["row"], *(identity(row[side], row[f"{side}_id"]) for side in ("head", "tail"))))

    def gold_on(self, answer: Answer, rows: Sequence[Mapping[str, Any]]) -> list[PairGold | None]:
        if not _is_about_its_text(answer):
            return [self.gold_in(answer.label, row) for row in rows]
        names, rename = self.config.label_space.names, self.config.data.renamed_gold

        def relation(written: object) -> str | None:
            return next((fact.relation for fact in facts_in([written], rename, names)), None)

        found = MarkedFacts(answer, relation, self.tagset().symmetric).relations(rows)
        return [None if held is None else self._gold(held, row) for held, row in zip(found, rows, strict=True)]

    def passages(self, rows: PairRows) -> list[str]:
        return rows.frame["text"].tolist()

    def passages_in(self, answer: Answer) -> list[str]:
        return list(passages_of(answer.text, self.config.candidates.window)) if _is_about_its_text(answer) else []

    def tagset(self) -> Tagset:
        symmetric = {name for section in self.config.lf for name in getattr(section, "symmetric", ())}
        return Tagset("relations", self.config.label_space.names, symmetric)

    def marked(self, results: pd.DataFrame) -> Iterator[MarkedText]:
        """All the candidates of a sentence on one text, whose score is that of the least certain decision."""
        candidates, symmetric = list(records(results)), self.tagset().symmetric
        together = defaultdict[Hashable, list[int]](list)
        for position, candidate in enumerate(candidates):
            together[candidate["row"], candidate["text"]].append(position)
        for positions in together.values():
            group = [candidates[position] for position in positions]
            types = {_place(one[side]): one[side]["type"] or _UNTYPED for one in group for side in ("head", "tail")}
            numbers = {place: number for number, place in enumerate(sorted(types))}
            arrows: dict[Hashable, RelationMark] = {}
            for one in group:
                pair = numbers[_place(one["head"])], numbers[_place(one["tail"])]
                for name in one["relations"]:
                    arrows.setdefault((name, *(sorted(pair) if name in symmetric else pair)), RelationMark(*pair, name))
            spans = [SpanMark(*place, types[place]) for place in numbers]
            shares = (
                (share, name in one["relations"]) for one in group for name, share in one["probabilities"].items()
            )
            score = min((share if holds else 1 - share for share, holds in shares), default=None)
            yield MarkedText(group[0]["text"], positions[0], spans=spans, relations=list(arrows.values()), score=score)

    def shown_together(self, rows: PairRows) -> list[Hashable]:
        return list(zip(rows.frame["row"].tolist(), rows.frame["text"].tolist(), strict=True))

    def uncertainty(self, model: "RelationClassifier", rows: PairRows) -> np.ndarray:
        """How near each candidate is to gaining or losing a relation, from 0 to 1."""
        return np.interp(model.predict_proba(rows.frame, rows.votes), [0, model.threshold_, 1], [0, 1, 0]).max(axis=1)


def _is_about_its_text(answer: Answer) -> bool:
    """And not about the one candidate that is marked in it as `texts` marks them."""
    are_facts = isinstance(answer.label, list) and not any(isinstance(item, str) for item in answer.label)
    return bool(answer.text) and "](head)" not in answer.text and (are_facts or is_about_one_pair(answer))


def _place(mention: Metrics) -> tuple[int, int]:
    return mention["start"], mention["end"]


def _marked(text: str, head_start: int, head_end: int, tail_start: int, tail_end: int) -> str:
    marks = [(head_start, 1, "["), (head_end, 0, "](head)"), (tail_start, 1, "["), (tail_end, 0, "](tail)")]
    for at, _, mark in sorted(marks, reverse=True):
        text = text[:at] + mark + text[at:]
    return text
