"""The pieces of the relation task. Its rows are candidates."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import generative
import taggers
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.relations.candidates import identity
from labeling_functions.relations.facts import known_in
from pipeline.io.reading import Table
from pipeline.io.writing.files import write_results
from pipeline.rows import Rows
from pipeline.tasks.base import Scores, Task
from pipeline.tasks.relate.candidate_rows import CandidateFinder, are_candidates
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.findings import (
    coverage_in_parts,
    found_facts,
    held_out_scores,
    strongest_patterns,
    united_facts,
)
from pipeline.tasks.relate.gold import GoldFact, facts_in, gold_of_candidates
from pipeline.tasks.scoring import indicators, set_scores

_LABEL_MODELS = {"generative": "LabelModel", "majority": "MajorityVote"}
_MOST_PROBABILITIES_WRITTEN = 10
_HARDLY_ANY = 20
_MOST_IDLE_RELATIONS = 20


class RelateTask(Task[RelateConfig]):
    rows_are = "candidates"

    def __init__(self, config: RelateConfig) -> None:
        super().__init__(config)
        self._finder = CandidateFinder(config)
        self._training_pairs: set[tuple[str, str]] = set()
        self._findings: dict[str, Any] = {}
        self._found = pd.DataFrame()
        self._labels_are_derived = config.labels is None and bool(config.lf)
        if self._labels_are_derived:
            config.labels = sorted(
                self._named_by_lfs().union(*(facts.relations for facts in self._finder.knowledge_bases))
            )
            if not config.labels:
                raise InputError('Name the relations, as in labels = ["founder"], or add a knowledge base.')

    @property
    def _relations(self) -> list[str]:
        return self.config.labels or []

    def input_columns(self) -> list[str]:
        return [self.text_column]

    def identifying_columns(self) -> list[str]:
        return ["text", "head", "tail"]

    def _named_by_lfs(self) -> set[str]:
        voted = (getattr(section, "label", None) or [] for section in self.config.lf)
        return {name for label in voted for name in ([label] if isinstance(label, str) else label)}

    def settle(self, train: Table) -> None:
        if self.config.labels is None:
            cells = self.each_gold_cell(train, lambda cell, row: self._gold_facts(cell))
            self.config.labels = sorted({relation for facts in cells for relation, _ in facts or ()})

    def require_inputs(self, table: Table) -> None:
        if not (table.find("tokens") or (table.find("token") and are_candidates(table))):
            table.column(self.text_column)

    def prepare(self, rows: Rows, table: Table) -> Rows:
        self.require_inputs(table)
        return self._finder.candidates(rows, table)

    def _gold_facts(self, cell: Any) -> list[GoldFact]:
        return facts_in(cell, self.renamed_gold, self._relations)

    def read_gold(self, rows: Rows, table: Table) -> list[Any]:
        cells = self.each_gold_cell(table, lambda cell, row: self._gold_facts(cell))
        return gold_of_candidates(
            rows.frame, dict(enumerate(cells, table.start)), self._relations, self._finder.symmetric
        )

    def gold_for_library(self, rows: Rows) -> list[Any] | None:
        return rows.gold and [
            gold and [name for name in gold.relations if name in self._relations] for gold in rows.gold
        ]

    def load_rules(self, *, to_vote: bool = True) -> None:
        super().load_rules(to_vote=to_vote)
        self._finder.load()

    def survey(self, train: Rows) -> None:
        self.survey_parts(Partitions.of([train]), train, [])

    def survey_parts(self, train: Partitions[Rows], sample: Rows, others: list[Rows]) -> None:
        if not len(sample):
            raise InputError(
                "No sentence names two entities, so there are no candidates. See the keys of [candidates]."
            )
        # Of all the training pairs, only those that will be scored need to be known.
        scored = {pair for rows in others for pair in _pairs(rows.frame)}
        self._training_pairs = set(_pairs(sample.frame)).union(*train.results(_pairs_among, scored) if scored else ())
        matched: dict[str, Any] = {}
        for facts in self._finder.knowledge_bases:
            coverage = coverage_in_parts(facts, train)
            coverage = coverage[coverage.index.isin(self._relations)].sort_values(
                "found", ascending=False, kind="stable"
            )
            matched |= coverage.to_dict("index")
            if coverage["found"].sum() < min(_HARDLY_ANY, max(1, coverage["facts"].sum() / 4)):
                warnings.warn(_why_so_few(facts, sample.frame, coverage), WeaklyWarning, stacklevel=2)
        self._findings = {"knowledge_base": matched} if matched else {}
        # A large knowledge base has thousands of relations that no sentence could teach.
        taught = self._named_by_lfs().union(name for name, counts in matched.items() if counts["found"])
        if self._labels_are_derived and len(self._relations) > _MOST_IDLE_RELATIONS and taught:
            self.config.labels = sorted(taught)
            self.forget_lfs()

    def new_vote(self) -> Any:
        return generative.MajorityVote(self._relations, multi_label=True)

    def new_label_model(self) -> Any:
        section = self.config.label_model
        return section.create(
            getattr(generative, _LABEL_MODELS[section.kind]), classes=self._relations, multi_label=True
        )

    def labels(self, label_model: Any, rows: Rows, gold: list[Any] | None = None) -> pd.DataFrame:
        if label_model is None:
            return self._table(rows, indicators(gold or [], self._relations), 0.5)
        return self._table(rows, label_model.predict_proba(rows.votes, gold), 0.5)

    def train(self, train: Rows, dev: Rows | None, label_model: Any) -> Any:
        model = self.config.model.create(taggers.RelationClassifier, classes=self._relations)
        bases = self._finder.knowledge_bases
        if label_model is None:
            train = train[train.with_gold]
            model.fit(train.frame, self.gold_for_library(train))
        else:
            model.fit(train.frame, train.votes, label_model, gold=self.gold_to_fit(train), knowledge_bases=bases)
        # A true pair that nothing labelled was a negative in training, so only a model that never saw it is fair to it.
        held_out, known = model.held_out_probabilities_, known_in(bases, train.frame, self._relations)
        informed = held_out if label_model is None else expit(logit(held_out) + model._evidence(train.votes))
        self._found = found_facts(
            train.frame, informed, model.threshold_, known, self._relations, self._finder.symmetric
        )
        self._findings["patterns"] = strongest_patterns(train.frame, held_out, model.threshold_, self._relations)
        if known.any():
            self._findings["held_out"] = held_out_scores(train.frame, held_out, known)
        return model

    def train_in_parts(self, parts: Partitions[Any], sample: Rows, dev: Rows | None, label_model: Any) -> Any:
        model = self.config.model.create(taggers.RelationClassifier, classes=self._relations)
        model._fit_parts(parts, label_model, self._finder.knowledge_bases)
        self._found = united_facts(parts.results(_facts_of_part, self, model), self._finder.symmetric)
        plain = model.predict_proba(sample.frame)
        self._findings["patterns"] = strongest_patterns(sample.frame, plain, model.threshold_, self._relations)
        return model

    def predict(self, model: Any, rows: Rows, votes: Any = None) -> pd.DataFrame:
        bases = [] if votes is None else self._finder.knowledge_bases
        return self._table(rows, model.predict_proba(rows.frame, votes, bases), model.threshold_)

    def _table(self, rows: Rows, probabilities: np.ndarray, threshold: float) -> pd.DataFrame:
        names = np.array(self._relations, object)
        passing = (probabilities > threshold).sum(axis=1)
        order = np.argsort(-probabilities, axis=1, kind="stable")[
            :, : max(_MOST_PROBABILITIES_WRITTEN, passing.max(initial=0))
        ]
        ranked, shares = names[order].tolist(), np.take_along_axis(probabilities, order, axis=1).round(6).tolist()
        columns = {name: rows.frame[name].tolist() for name in ("row", "text")}
        for side in ("head", "tail"):
            parts = {
                part or "name": rows.frame[f"{side}_{part}".strip("_")].tolist()
                for part in ("", "id", "type", "start", "end")
            }
            columns[side] = [dict(zip(parts, values, strict=True)) for values in zip(*parts.values(), strict=True)]
        columns["relations"] = [row[:count] for row, count in zip(ranked, passing.tolist(), strict=True)]
        columns["probabilities"] = [
            dict(zip(row[: max(count, _MOST_PROBABILITIES_WRITTEN)], values, strict=False))
            for row, values, count in zip(ranked, shares, passing.tolist(), strict=True)
        ]
        return pd.DataFrame(columns, dtype=object)

    def scores(self, predictions: pd.DataFrame, rows: Rows) -> Scores:
        gold, predicted = rows.gold or [], predictions["relations"].tolist()

        def on(taken: Sequence[int]) -> Scores:
            true = {(gold[row].unit, name) for row in taken for name in gold[row].relations}
            return set_scores([true], [{(gold[row].unit, name) for row in taken for name in predicted[row]}])

        unseen = [row for row, pair in enumerate(_pairs(rows.frame)) if pair not in self._training_pairs]
        return on(range(len(rows))) | ({"unseen_pairs": {"rows": len(unseen), **on(unseen)}} if unseen else {})

    def facts(self, label_model: Any, model: Any) -> dict[str, Any]:
        facts: dict[str, Any] = {}
        if matched := self._findings.get("knowledge_base"):
            facts["facts that found a sentence"] = [
                f"{name} {n['found']:,} of {n['facts']:,}" for name, n in matched.items()
            ]
        if held_out := self._findings.get("held_out"):
            precisions = held_out["precision_at"].items()
            facts["precision on held-out facts"] = [
                f"{share:.0%} in the top {int(rank):,}" for rank, share in precisions
            ]
        if model is not None:
            for name, patterns in list(self._findings["patterns"].items())[:6]:
                facts[f"patterns of {name}"] = " | ".join(patterns[:4])
            facts["in facts.tsv"] = (
                f"{len(self._found):,} facts, of which {(self._found['status'] == 'new').sum():,} are new"
            )
        return facts

    def details(self) -> dict[str, Any]:
        return self._findings

    def write_more(self, folder: Path, train: Rows, label_model: Any, model: Any) -> None:
        if model is not None:
            write_results([self._found], folder / "facts.tsv")


def _pairs(candidates: pd.DataFrame) -> list[tuple[str, str]]:
    """Each candidate's two entities, in an order that its reverse shares."""
    heads, tails = (map(identity, candidates[side], candidates[f"{side}_id"]) for side in ("head", "tail"))
    return [(min(pair), max(pair)) for pair in zip(heads, tails, strict=True)]


def _pairs_among(rows: Rows, wanted: set[tuple[str, str]]) -> set[tuple[str, str]]:
    return wanted.intersection(_pairs(rows.frame))


def _facts_of_part(part: Any, task: RelateTask, model: Any) -> pd.DataFrame:
    finder, relations = task._finder, task._relations
    known = known_in(finder.knowledge_bases, part.rows, relations)
    probabilities = model.predict_proba(part.rows, part.votes)
    return found_facts(part.rows, probabilities, model.threshold_, known, relations, finder.symmetric)


def _why_so_few(facts: Any, candidates: pd.DataFrame, coverage: pd.DataFrame) -> str:
    message = f"Only {coverage['found'].sum():,} of {coverage['facts'].sum():,} facts found a sentence."
    swap = {
        f"{side}{part}": f"{other}{part}"
        for side, other in (("head", "tail"), ("tail", "head"))
        for part in ("", "_id")
    }
    if (turned := facts.coverage(candidates.rename(columns=swap))["found"].sum()) > coverage["found"].sum():
        message += f" With head and tail swapped, {turned:,} would."
    names = [
        name or shown
        for side in ("head", "tail")
        for name, shown in zip(candidates[f"{side}_id"], candidates[side], strict=True)
    ]
    if misses := facts._near_misses(names):
        shown = ", ".join(f"{name!r} ~ {entity!r}" for name, entity in misses)
        return f"{message} Near misses (text ~ knowledge base): {shown}. An alias table can link them."
    return f"{message} Check that the texts and the knowledge base name entities alike, or add an alias table."
