"""From a table to rows that have both tokens and a text that they spell out, whichever of the two they came with."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from labeling_functions import SpanMatrix
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.text.legacy_tags import carried_over
from labeling_functions.text.schemes import OUTSIDE, marks_spans, require_few_tags, tags_to_spans
from labeling_functions.text.tokenizer import Tokenizer, locate
from pipeline.config.lf_sections import Votes
from pipeline.io.reading import Table
from pipeline.io.reading.faults import Fault, FaultTally
from pipeline.io.reading.formats.tools.tool import plain_cell
from pipeline.io.reading.offsets import spans_in, trimmed
from pipeline.io.reading.origin import counted
from pipeline.rows import Rows
from pipeline.tasks.cells import each_gold_cell
from pipeline.tasks.protocols import Reading
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.gold import CUTS_A_TOKEN, TagGold, checked_tags, count_spans, from_spans, from_tags, tags_in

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
            tokens = _tokens_in(table, data.tokens_column)
            given = table.texts(data.text_column) if table.find(data.text_column) else [""] * len(table)
            tokens = [words or self.config.tokens_by(text) for text, words in zip(given, tokens, strict=True)]
            texts = [
                text if text and locate(words, text) is not None else " ".join(words)
                for text, words in zip(given, tokens, strict=True)
            ]
        else:
            texts = table.texts(data.text_column)
            tokens = _tokenized(texts, self.config.tokens_by, table)
        rows.frame[data.text_column] = pd.Series(texts, dtype=object)
        rows.frame[data.tokens_column] = pd.Series(tokens, dtype=object)
        for name in data.features:
            values = list(map(carried_over, table.lists(name, split=True), texts, tokens))
            rows.frame[name] = pd.Series(values, dtype=object)
            for row in (row for row in range(len(table)) if len(values[row]) != len(tokens[row])):
                raise InputError(
                    f"{table.where(row)}: {name!r} has {len(values[row])} values for {len(tokens[row])} tokens."
                )
        for section in self.config.lf:
            if isinstance(section, Votes) and not section.source and section.column in rows.frame:
                self._with_votes_as_tags(rows, section.column)
        return rows

    def gold(self, rows: TagRows, table: Table) -> list[TagGold | None]:
        data, faults = self.config.data, FaultTally()
        texts, sentences = rows.frame[data.text_column].tolist(), rows.frame[data.tokens_column].tolist()
        given = table.texts(data.text_column) if table.find(data.text_column) else texts

        def read(cell: object, row: int) -> TagGold:
            gold, found = self._mended(cell, texts[row], sentences[row], given[row])
            faults.add(found, row)
            return gold

        gold = each_gold_cell(data, table, read)
        n_spans = sum(len(row.spans) for row in gold if row)
        # People do mark parts of words, but not in most spans.
        faults.drop(CUTS_A_TOKEN, up_to=n_spans // 2)
        faults.warn(table.where)
        if not n_spans and not data.plain_tags and any(gold):
            _warn_of_spans_elsewhere(table, str(data.gold))
        return gold

    def gold_in(self, cell: object, text: str, tokens: list[str]) -> TagGold:
        return self._mended(cell, text, tokens, text)[0]

    def _mended(self, cell: object, text: str, tokens: list[str], given_text: str) -> tuple[TagGold, list[Fault]]:
        data, tags = self.config.data, self._tags_in(cell)
        tags = tags and carried_over(tags, text, tokens, strict=data.strict_tags)
        if data.plain_tags:
            return TagGold(list(map(data.renamed_gold, checked_tags(tags or [], tokens))), []), []
        if tags is not None:
            return from_tags(tags, text, tokens, self._type_named, data.strict_tags), []
        spans = spans_in(cell)
        if given_text and given_text != text:  # The tokens did not spell it out, so the offsets are of another text.
            spans = [span if span.quote else trimmed(span, given_text) for span in spans]
        return from_spans(spans, text, tokens, self._type_named)

    def _tags_in(self, cell: object) -> list[str] | None:
        """A number that stands for a tag of a span gets its name here, and one for a plain tag with the others."""
        tags, names = tags_in(cell, self._checked_number), self._numbered_tags
        return [names.get(tag, tag) for tag in tags] if tags and names else tags

    @cached_property
    def _numbered_tags(self) -> dict[str, str]:
        names = {number: tag for number, tag in self.config.data.gold_labels.items() if number.isdecimal()}
        return names if marks_spans(names.values()) and set(names.values()) != {OUTSIDE} else {}

    def _checked_number(self, number: int) -> str:
        data = self.config.data
        if not data.plain_tags and str(number) not in (*data.gold_labels, *(self.config.labels or ())):
            cure = 'data.gold_labels = ["O", "B-PER", "I-PER"]'
            raise InputError(f"nothing says which tag {number} is. List the tags in order from 0, as in {cure}.")
        return str(number)

    def _with_votes_as_tags(self, rows: TagRows, column: str) -> None:
        """A column of votes may hold whatever one of gold may."""
        data, cells = self.config.data, rows.frame[column].tolist()
        texts, sentences = rows.frame[data.text_column], rows.frame[data.tokens_column]
        for row, (cell, text, tokens) in enumerate(zip(cells, texts, sentences, strict=True)):
            if isinstance(cell, list) and not (cell and isinstance(cell[0], str)):
                try:
                    cells[row] = self.gold_in(cell, text, tokens).tags
                except InputError as error:
                    raise InputError(f"{rows.where(row)}, column {column!r}: {error}") from None
        rows.frame[column] = pd.Series(cells, dtype=object)

    def gold_names(self, table: Table) -> Iterator[str]:
        def tags(cell: object, row: int) -> list[str]:
            return self._tags_in(cell) or [f"B-{span.label}" for span in spans_in(cell)]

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


def _tokens_in(table: Table, column: str) -> list[list[str]]:
    cells = table.lists(column, split=True)
    for row in (row for row, cell in enumerate(cells) if cell and isinstance(cell[0], dict | list)):
        first = cells[row][0]
        cure = f'Name its field, as in tokens = "{column}.{next(iter(first), "text")}"'
        cure = cure if isinstance(first, dict) else "Give each sentence a row of its own"
        raise InputError(f"{table.where(row)}, column {column!r}: {first!r:.60} is not a token. {cure}.")
    return [list(map(str, cell)) for cell in cells]


def _warn_of_spans_elsewhere(table: Table, gold: str) -> None:
    columns = ((str(name), map(plain_cell, cells)) for name, cells in table.frame.items())
    counts = {name: sum(count_spans(cell) for cell in cells if isinstance(cell, list)) for name, cells in columns}
    other = max(counts, key=counts.__getitem__)
    if counts[other] and other != table.column(gold):
        message = f"The gold column {gold!r} has no span in {counted(len(table), 'row')} from {table.where(0)} on"
        cure = f'but {other!r} has {counts[other]:,}. If that is the gold, set data.gold = "{other}"'
        warnings.warn(f"{message}, {cure}.", WeaklyWarning, stacklevel=3)


def _tokenized(texts: list[str], tokenizer: Tokenizer, table: Table) -> list[list[str]]:
    tokens: list[list[str]] = []
    try:
        tokens.extend(map(tokenizer, texts))
    except InputError as error:
        if error.__cause__ is None:  # No fault of this row.
            raise
        raise InputError(f"{table.where(len(tokens))}: {error}") from error
    return tokens
