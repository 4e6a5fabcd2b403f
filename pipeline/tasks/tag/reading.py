"""From a table to rows that have both tokens and a text that they spell out, whichever of the two they came with."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from labeling_functions import SpanMatrix
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.text.schemes import OUTSIDE, marks_spans, require_few_tags, tags_to_spans
from labeling_functions.text.tokenizer import locate, token_texts
from pipeline.io.reading import Table
from pipeline.rows import Rows
from pipeline.tasks.cells import each_gold_cell
from pipeline.tasks.protocols import Reading
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.gold import TagGold, checked_tags, from_spans, from_tags, spans_in, tags_in

TagRows = Rows[SpanMatrix, TagGold]


@dataclass
class TagReading(Reading[TagConfig, SpanMatrix, TagGold]):
    config: TagConfig

    def inputs(self) -> list[str]:
        data = self.config.data
        return [name for name in (data.tokens, data.text) if name] + data.features

    def identifying_columns(self) -> list[str]:
        return [self.config.data.tokens_column]

    def _has_tokens(self, table: Table) -> bool:
        """A config that names only its text means it, even where the file also has tokens."""
        data = self.config.data
        return bool(table.find(data.tokens_column)) and not (data.text and not data.tokens and table.find(data.text))

    def require_inputs(self, table: Table) -> None:
        data = self.config.data
        if not self._has_tokens(table) and not table.find(data.text_column):
            table.column(data.tokens or data.text_column)
        for name in data.features:
            table.column(name)

    def prepare(self, rows: TagRows, table: Table) -> TagRows:
        self.require_inputs(table)
        data = self.config.data
        if self._has_tokens(table):
            tokens = [list(map(str, cell)) for cell in table.lists(data.tokens_column, split=True)]
            given = table.texts(data.text_column) if table.find(data.text_column) else [""] * len(table)
            texts = [
                text if text and locate(words, text) is not None else " ".join(words)
                for text, words in zip(given, tokens, strict=True)
            ]
        else:
            texts = table.texts(data.text_column)
            tokens = [token_texts(text) for text in texts]
        rows.frame[data.text_column] = pd.Series(texts, dtype=object)
        rows.frame[data.tokens_column] = pd.Series(tokens, dtype=object)
        for name in data.features:
            rows.frame[name] = pd.Series(values := table.lists(name, split=True), dtype=object)
            for row in (row for row in range(len(table)) if len(values[row]) != len(tokens[row])):
                raise InputError(
                    f"{table.where(row)}: {name!r} has {len(values[row])} values for {len(tokens[row])} tokens."
                )
        return rows

    def gold(self, rows: TagRows, table: Table) -> list[TagGold | None]:
        data = self.config.data
        texts, sentences = rows.frame[data.text_column].tolist(), rows.frame[data.tokens_column].tolist()
        return each_gold_cell(data, table, lambda cell, row: self.gold_in(cell, texts[row], sentences[row]))

    def gold_in(self, cell: object, text: str, tokens: list[str]) -> TagGold:
        data, tags = self.config.data, tags_in(cell)
        if data.plain_tags:
            return TagGold(list(map(data.renamed_gold, checked_tags(tags or [], tokens))), [])
        if tags is None:
            return from_spans(cell, text, tokens, self._type_named)
        return from_tags(tags, text, tokens, self._type_named, data.strict_tags)

    def gold_names(self, table: Table) -> Iterator[str]:
        def tags(cell: object, row: int) -> list[str]:
            return tags_in(cell) or [f"B-{label}" for *_, label in spans_in(cell)]

        return (tag for row in each_gold_cell(self.config.data, table, tags) for tag in row or ())

    def settled(self, gold_names: list[str]) -> TagConfig:
        config, data = self.config, self.config.data
        plain = bool(gold_names) and not marks_spans(gold_names) if data.plain_tags is None else data.plain_tags
        names = gold_names if plain else [label for *_, label in tags_to_spans(gold_names)]
        labels = config.labels or sorted(set(map(data.renamed_gold, names)) - (set() if plain else {OUTSIDE}))
        # Before any gold is read, since it is usually the wrong column.
        require_few_tags(len(labels) if plain else 2 * len(labels) + 1)
        metric = "accuracy" if plain and "metric" not in config.model_fields_set else config.metric
        return config.replaced(labels=labels, metric=metric, data=data.replaced(plain_tags=plain))

    @cached_property
    def _classes(self) -> ClassIndex:
        return ClassIndex(self.config.labels or ())

    def _type_named(self, written: str) -> str:
        if (label := self.config.data.renamed_gold(written)) == OUTSIDE:
            return OUTSIDE
        try:
            if (position := self._classes.position(label)) == ABSTAIN:
                raise InputError("A span has no type.")
        except InputError as error:
            raise InputError(
                f'{error} To leave such spans out, set data.gold_labels = {{ "{written}" = "O" }}.'
            ) from None
        return str(self._classes.classes[position])
