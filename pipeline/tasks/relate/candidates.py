"""From the rows of a file to candidates: given as they are, paired from given mentions, or found in raw text."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

import generative
from labeling_functions import LabelingFunction, SpanVote
from labeling_functions._runtime.cache import store_in_use
from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.applying.applier import apply_job
from labeling_functions.base.batch import Job
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.relations import candidates as pairs
from labeling_functions.relations.candidates import Mention
from labeling_functions.relations.linking import Linker
from labeling_functions.relations.parses import Parse
from labeling_functions.text.tokenizer import BUILT_IN, LEGACY, Token, as_in_training
from pipeline.config.lf_sections import Gazetteer, ListSection
from pipeline.config.sections import LabelSpace
from pipeline.io.reading import Table
from pipeline.io.reading.faults import Fault, FaultTally
from pipeline.io.reading.offsets import MarkedSpan, bounds_in, placed, quote_in
from pipeline.rows import Rows
from pipeline.tasks.idle_lists import idle_lists
from pipeline.tasks.relate.config import RelateConfig

T = TypeVar("T")

_STRUCTURED = "h t head tail token tokens mentions heads deprel stanford_head stanford_deprel".split()
_NO_ID = ("", "-", "-1")


def are_candidates(table: Table) -> bool:
    return any(table.find(head) and table.find(tail) for head, tail in (("h", "t"), ("head", "tail")))


class _Listed(NamedTuple):
    """The types of mention that the span LFs mark, and the ids of the names in their lists."""

    types: list[str]
    linker: Linker


class CandidateFinder:
    def __init__(self, config: RelateConfig) -> None:
        self.config, self.settings = config, config.candidates

    def load(self) -> list[object]:
        """Read the files that finding candidates needs."""
        return [self.config.knowledge_bases, self._lfs, self._listed, self.settings.tagger and self._tagger]

    def warn_of_idle_lists(self, candidates: Partitions[Rows]) -> None:
        for name, description in idle_lists(self._lfs, candidates, "text").items():
            message = f"The list {name!r} of [candidates] matches in no sentence that has a candidate. {description}"
            warnings.warn(message, WeaklyWarning, stacklevel=2)

    def candidates(self, rows: Rows, table: Table) -> Rows:
        """A row for each candidate, with the other columns of the row that it came from and that `row`'s number."""
        text_column = self.config.data.text_column
        for name in filter(table.find, _STRUCTURED):
            if name != self.config.data.gold and (name not in ("head", "tail") or table.find("deprel")):
                rows.frame[name] = pd.Series(table.values(name), dtype=object)
            elif name != self.config.data.gold:
                rows.frame[name] = table.frame[table.column(name)]
        if table.find(text_column):
            rows.frame["text"] = pd.Series(table.texts(text_column), dtype=object)
        found = self._given(rows) if are_candidates(table) else self._paired(rows)
        taken = rows[found["row"].to_numpy(copy=True)]  # pandas 2 would add to it in place.
        found["row"] += table.start
        frame = found.join(taken.frame.drop(columns=list(found), errors="ignore"))
        frame[text_column] = found["text"]
        return replace(taken, frame=frame)

    def _each(self, rows: Rows, read: Callable[[Mapping[str, Any]], T]) -> Iterator[T]:
        for number, row in enumerate(pairs.rows_of(rows.frame)):
            try:
                yield read(row)
            except InputError as error:
                raise InputError(f"{rows.where(number)}: {error}") from None

    def _given(self, rows: Rows) -> pd.DataFrame:
        return pairs.as_table(list(self._each(rows, pairs.given_candidate))).assign(row=np.arange(len(rows)))

    def _paired(self, rows: Rows) -> pd.DataFrame:
        if "text" not in rows.frame:
            rows.frame["text"] = pd.Series([" ".join(tokens) for tokens in rows.frame["tokens"]], dtype=object)
        texts = rows.frame["text"].tolist()
        mentions = self._own_mentions(rows) if "mentions" in rows.frame else self._found_mentions(rows)
        parses = list(self._each(rows, lambda row: Parse.in_row(row, row["text"], row.get("tokens"))))
        options = self.settings.model_dump(include={"window", "most_mentions"})
        return pairs.find_candidates(texts, mentions, types=self._types(), parses=parses, **options)

    def _own_mentions(self, rows: Rows) -> list[list[Mention]]:
        """A row that nobody has annotated is raw text, if anything finds mentions in that."""
        mentions, faults = [], FaultTally()
        for row, (given, mendings) in enumerate(self._each(rows, _given_mentions)):
            mentions.append(given)
            faults.add(mendings, row)
        faults.warn(rows.where)
        settings, raw = self.settings, np.flatnonzero(rows.frame["mentions"].isna())
        if len(raw) and (settings.lf or settings.tagger or (settings.names and self.config.knowledge_bases)):
            for row, found in zip(raw.tolist(), self._found_mentions(rows[raw]), strict=True):
                mentions[row] = found
        return mentions

    def _types(self) -> list[list[str]] | list[tuple[str, ...]] | None:
        bases, labels = self.config.knowledge_bases, self.config.labels
        types = {name: pair for facts in bases for name, pair in facts.types.items()}
        relations = labels or [name for facts in bases for name in facts.relations]
        if self.settings.types is not None or not types or not set(relations) <= set(types):
            return self.settings.types
        return [types[name] for name in relations] + [
            types[name][::-1] for name in relations if name in self.config.symmetric
        ]

    def _found_mentions(self, rows: Rows) -> list[list[Mention]]:
        texts, tokenizer = rows.frame["text"].tolist(), self.config.tokens_by
        bases = self.config.knowledge_bases if self.settings.names else []
        sources = [[facts.mentions(text, tokenizer=tokenizer) for text in texts] for facts in bases]
        placed = cache(lambda split: list(map(split.placed, texts)))
        if self.settings.tagger:
            trained_with = getattr(self._tagger, "tokenizer_", LEGACY.name)
            tokens = placed(BUILT_IN if trained_with == BUILT_IN.name else as_in_training(tokenizer, trained_with))
            sources.append(list(map(_as_mentions, self._tagger.predict_spans(_words(tokens)), tokens)))
        if self.settings.lf:
            tokens = placed(tokenizer)
            sources.append(list(map(_as_mentions, self._marked_spans(rows, _words(tokens)), tokens)))
        if not sources:
            raise InputError("The rows are raw text, and nothing finds mentions in it. See the keys of [candidates].")
        found = ([mention for some in row for mention in some] for row in zip(*sources, strict=True))
        id_of = cache(self._listed.linker.id_of)
        return [
            [one._replace(id=one.id or id_of(text[one.start : one.end])) for one in _without_overlaps(mentions)]
            for text, mentions in zip(texts, found, strict=True)
        ]

    def _marked_spans(self, rows: Rows, sentences: list[list[str]]) -> list[list[SpanVote]]:
        frame, config = rows.frame.assign(tokens=pd.Series(sentences, dtype=object)), self.config
        with rows.located(), naming("candidates.lf"):
            job = Job(ClassIndex(self._listed.types), marks_spans=True, doc=config.data.doc, tokenizer=config.tokens_by)
            spans = apply_job(self._lfs, frame, job, store=store_in_use())
            assert isinstance(spans, SpanMatrix)
        # A vote needs no fitting, so a text has the same mentions whatever is read with it.
        has_votes = spans.covered.any()
        return generative.SequenceVote().fit(spans).predict_spans(spans) if has_votes else [[] for _ in sentences]

    @cached_property
    def _listed(self) -> _Listed:
        named = (getattr(section, "label", None) for section in self.settings.lf)
        types, linker = {label for label in named if isinstance(label, str)}, Linker(self.config.knowledge_bases)
        for section in (section for section in self.settings.lf if isinstance(section, ListSection)):
            with warnings.catch_warnings(action="ignore", category=WeaklyWarning):  # Its LF has said all that.
                words = section.word_list(LabelSpace(self.settings.labels))
            mapped = getattr(section, "types", None)
            entries = [entry for entry in (words.entries if words else ()) if mapped is None or entry.type in mapped]
            linker.add(entries)
            if isinstance(section, Gazetteer) and section.label is None:
                types.update(mapped.values() if mapped else (entry.type for entry in entries if entry.type))
        return _Listed(self.settings.labels or sorted(types - {"O"}), linker)

    @cached_property
    def _lfs(self) -> list[LabelingFunction]:
        return [lf for section in self.settings.lf for lf in section.build(LabelSpace(self.settings.labels))]

    @cached_property
    def _tagger(self) -> Any:
        from generative.base import Model

        model = Model.load(str(self.settings.tagger))
        if not hasattr(model, "predict_spans"):
            raise InputError(f"candidates.tagger: {self.settings.tagger} holds a {type(model).__name__}, not a tagger.")
        return model


def _words(tokens: list[list[Token]]) -> list[list[str]]:
    return [[token.text for token in row] for row in tokens]


def _as_mentions(spans: list[SpanVote], tokens: list[Token]) -> list[Mention]:
    return [Mention(tokens[start].start, tokens[end - 1].end, label) for start, end, label, _ in spans]


def _given_mentions(row: Mapping[str, Any]) -> tuple[list[Mention], list[Fault]]:
    """As PubTator has them. One that stands for several entities, as "D01|D02", counts once for each."""
    listed, spans, mentions = row["mentions"] or (), [], []
    for given in listed:
        bounds = bounds_in(given) if isinstance(given, Mapping) else None
        spans.append(MarkedSpan(*bounds, "", quote_in(given)) if bounds else MarkedSpan(0, 0, ""))
    spans, faults = placed(spans, row["text"])
    for given, (start, end, *_) in zip(listed, spans, strict=True):
        if not 0 <= start < end <= len(row["text"]):
            raise InputError(f"the mention {given!r:.80} needs a start and an end that lie in the text.")
        ids = [name for name in re.split(r"[|+]", str(given.get("id") or "")) if name.strip() not in _NO_ID]
        kind = given.get("type", given.get("label"))
        mentions += [Mention(start, end, kind, name.strip()) for name in ids] or [Mention(start, end, kind)]
    return mentions, faults


def _without_overlaps(mentions: list[Mention]) -> list[Mention]:
    """The longest wins. Sources that mark the same characters pool what they know."""
    by_place: dict[tuple[int, int], Mention] = {}
    for mention in mentions:
        first = by_place.setdefault(mention[:2], mention)
        by_place[mention[:2]] = first._replace(type=first.type or mention.type, id=first.id or mention.id)
    kept: list[Mention] = []
    taken: set[int] = set()
    for mention in sorted(by_place.values(), key=lambda mention: mention.start - mention.end):
        if taken.isdisjoint(characters := range(mention.start, mention.end)):
            taken.update(characters)
            kept.append(mention)
    return kept
