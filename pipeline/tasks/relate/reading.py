"""From a table to candidates and their relations, and what the knowledge bases have to say about them."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter

import numpy as np
import pandas as pd

from labeling_functions import KnowledgeBase, LabelMatrix
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.relations.candidates import pair_hashes
from labeling_functions.relations.facts import fact_coverage, near_misses
from pipeline.dataset import Dataset
from pipeline.io.reading import Table
from pipeline.metrics import Metrics
from pipeline.rows import Rows
from pipeline.tasks.cells import each_gold_cell
from pipeline.tasks.protocols import Findings, Reading
from pipeline.tasks.relate.candidates import CandidateFinder, are_candidates
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.gold import GoldFact, PairGold, facts_in, gold_of_candidates

PairRows = Rows[LabelMatrix, PairGold]

_HARDLY_ANY = 20
_MAX_IDLE_RELATIONS = 20
_MAX_DIAGNOSED = 100_000


@dataclass
class RelateReading(Reading[RelateConfig, LabelMatrix, PairGold]):
    config: RelateConfig

    @cached_property
    def _finder(self) -> CandidateFinder:
        return CandidateFinder(self.config)

    def load(self) -> None:
        self._finder.load()

    def inputs(self) -> list[str]:
        return [self.config.data.text_column]

    def identifying_columns(self) -> list[str]:
        return ["text", "head", "tail"]

    def require_inputs(self, table: Table) -> None:
        if not (table.find("tokens") or (table.find("token") and are_candidates(table))):
            table.column(self.config.data.text_column)

    def prepare(self, rows: PairRows, table: Table) -> PairRows:
        self.require_inputs(table)
        return self._finder.candidates(rows, table)

    def _gold_facts(self, table: Table) -> list[list[GoldFact] | None]:
        data, relations = self.config.data, self.config.label_space.names
        return each_gold_cell(data, table, lambda cell, row: facts_in(cell, data.renamed_gold, relations))

    def gold(self, rows: PairRows, table: Table) -> list[PairGold | None]:
        by_row = dict(enumerate(self._gold_facts(table), table.start))
        return gold_of_candidates(rows.frame, by_row, self.config.label_space.names, self.config.symmetric)

    def gold_names(self, table: Table) -> Iterator[str]:
        return (fact.relation for facts in self._gold_facts(table) for fact in facts or ())

    def settled(self, gold_names: list[str]) -> RelateConfig:
        config = self.config
        if config.labels is not None:
            return config
        named = self._named_by_lfs().union(gold_names, *(facts.relations for facts in config.knowledge_bases))
        if config.lf and not named:
            raise InputError('Name the relations, as in labels = ["founder"], or add a knowledge base.')
        return config.with_derived_labels(sorted(named))

    def _named_by_lfs(self) -> set[str]:
        voted = (getattr(section, "label", None) or [] for section in self.config.lf)
        return {name for label in voted for name in ([label] if isinstance(label, str) else label)}

    def hold_out(self, train: Dataset, share: float) -> tuple[Dataset, Dataset]:
        doc = self.config.data.doc
        names = {name for some in train.unvoted.results(_two_documents, doc) for name in some}
        return train.hold_out_groups(share, partial(_sources, doc if len(names) > 1 else None))

    def survey(self, train: Dataset) -> tuple[RelateConfig, Findings]:
        self._finder.warn_of_idle_lists(train.unvoted)
        if not len(train):
            raise InputError(
                "No sentence names two entities, so there are no candidates. See the keys of [candidates]."
            )
        config, frames = self.config, train.unvoted.view(attrgetter("frame"))
        relations = config.label_space.names
        matched: Metrics = {}
        for facts in config.knowledge_bases:
            coverage = fact_coverage(facts, frames)
            coverage = coverage[coverage.index.isin(relations)].sort_values("found", ascending=False, kind="stable")
            matched |= coverage.to_dict("index")
            if coverage["found"].sum() < min(_HARDLY_ANY, max(1, coverage["facts"].sum() / 4)):
                first = train.take(np.arange(min(len(train), _MAX_DIAGNOSED))).frame
                warnings.warn(_why_so_few(facts, first, coverage), WeaklyWarning, stacklevel=2)
        # A large knowledge base has thousands of relations that no sentence could teach.
        taught = self._named_by_lfs().union(name for name, counts in matched.items() if counts["found"])
        if config.has_derived_labels and len(relations) > _MAX_IDLE_RELATIONS and taught:
            config = config.replaced(labels=sorted(taught))
        seen = np.unique(np.concatenate(list(frames.results(_distinct_pairs))))
        findings = Findings(slices={"unseen_pairs": partial(_is_unseen, seen)})
        if matched:
            lines = [f"{name} {counts['found']:,} of {counts['facts']:,}" for name, counts in matched.items()]
            findings |= Findings({"facts that found a sentence": lines}, {"knowledge_base": matched})
        return config, findings


def _two_documents(rows: Rows, doc: str) -> list[object]:
    return rows.frame[doc].dropna().unique()[:2].tolist() if doc in rows.frame else []


def _sources(doc: str | None, rows: Rows) -> np.ndarray:
    """A key for each candidate: that of its document, or else of its row's first sentence, which rows may share."""
    frame = rows.frame
    _, firsts, source = np.unique(frame["row"].to_numpy(np.int64), return_index=True, return_inverse=True)
    names = frame["text"].to_numpy(object)[firsts]
    if doc in frame:
        documents = frame[doc].to_numpy(object)[firsts]
        names = np.where(pd.isna(documents), names, documents)
    # A partition with a gap has its numbers as floats.
    spelt = [ascii(int(name) if isinstance(name, float) and name.is_integer() else name) for name in names]
    return pd.util.hash_array(np.array(spelt, object))[source]


def _distinct_pairs(candidates: pd.DataFrame) -> np.ndarray:
    return np.unique(pair_hashes(candidates))


def _is_unseen(seen: np.ndarray, rows: Rows) -> np.ndarray:
    keys = pair_hashes(rows.frame)
    return seen.take(np.searchsorted(seen, keys), mode="clip") != keys


def _why_so_few(facts: KnowledgeBase, candidates: pd.DataFrame, coverage: pd.DataFrame) -> str:
    message = f"Only {coverage['found'].sum():,} of {coverage['facts'].sum():,} facts found a sentence."
    swapped = candidates.rename(columns={"head": "tail", "tail": "head", "head_id": "tail_id", "tail_id": "head_id"})
    if (turned := facts.coverage(swapped)["found"].sum()) > coverage["found"].sum():
        message += f" With head and tail swapped, {turned:,} would."
    names = [
        name or shown
        for side in ("head", "tail")
        for name, shown in zip(candidates[f"{side}_id"], candidates[side], strict=True)
    ]
    if misses := near_misses(facts, names):
        shown = ", ".join(f"{name!r} ~ {entity!r}" for name, entity in misses)
        return f"{message} Near misses (text ~ knowledge base): {shown}. An alias table can link them."
    return f"{message} Check that the texts and the knowledge base name entities alike, or add an alias table."
