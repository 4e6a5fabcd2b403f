"""The pieces of the tagging task."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

import generative
import taggers
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.classes import ABSTAIN
from labeling_functions.matrices.spans.span_votes import SpanVote
from labeling_functions.text.files import read_word_list
from labeling_functions.text.schemes import OUTSIDE, marks_spans, spans_to_tags, tags_to_spans
from labeling_functions.text.tokenizer import locate, token_texts
from pipeline.io.reading import Table
from pipeline.rows import Rows
from pipeline.tasks.base import Scores, Task
from pipeline.tasks.scoring import set_scores
from pipeline.tasks.tag import gold as gold_cells
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.scores import tag_scores, token_accuracy

_LABEL_MODELS = {"generative": "SequenceLabelModel", "majority": "SequenceVote"}
_TAGGERS = {
    "crf": "CRF",
    "memm": "MEMM",
    "local": "LocalTagger",
    "beam": "BeamTagger",
    "perceptron": "Perceptron",
    "hmm": "HMMTagger",
}


class TagTask(Task[TagConfig]):
    """Every row gets both tokens and a text that they spell out, whichever of the two it came with."""

    marks_spans = True

    @property
    def tokens_column(self) -> str:
        return self.config.data.tokens or "tokens"

    def input_columns(self) -> list[str]:
        data = self.config.data
        return [name for name in (data.tokens, data.text) if name] + data.features

    def identifying_columns(self) -> list[str]:
        return [self.tokens_column]

    def settle(self, train: Table) -> None:
        config, data = self.config, self.config.data
        for name in self.input_columns():
            train.column(name)
        if config.lf:
            data.plain_tags = False
            return
        cells = [
            cell for cell in self.each_gold_cell(train, lambda cell, row: (cell, gold_cells.tags_in(cell))) if cell
        ]
        tags = {tag for _, tags in cells for tag in tags or ()}
        if data.plain_tags is None:
            data.plain_tags = bool(tags) and not marks_spans(tags)
        if data.plain_tags and "metric" not in config.model_fields_set:
            config.metric = "accuracy"
        if config.labels is None and data.plain_tags:
            config.labels = sorted(map(self.renamed_gold, tags))
        elif config.labels is None:
            spans = tags_to_spans(tags) + [
                span for cell, tags in cells if not tags for span in gold_cells.spans_in(cell)
            ]
            config.labels = sorted({self.renamed_gold(label) for *_, label in spans} - {OUTSIDE})

    def _has_tokens(self, table: Table) -> bool:
        """A config that names only its text means it, even where the file also has tokens."""
        data = self.config.data
        return bool(table.find(self.tokens_column)) and not (data.text and not data.tokens and table.find(data.text))

    def require_inputs(self, table: Table) -> None:
        if not self._has_tokens(table) and not table.find(self.text_column):
            table.column(self.config.data.tokens or self.text_column)
        for name in self.config.data.features:
            table.column(name)

    def prepare(self, rows: Rows, table: Table) -> Rows:
        self.require_inputs(table)
        if self._has_tokens(table):
            tokens = [list(map(str, cell)) for cell in table.lists(self.tokens_column, split=True)]
            given = table.texts(self.text_column) if table.find(self.text_column) else [""] * len(table)
            texts = [
                text if text and locate(words, text) is not None else " ".join(words)
                for text, words in zip(given, tokens, strict=True)
            ]
        else:
            texts = table.texts(self.text_column)
            tokens = [token_texts(text) for text in texts]
        rows.frame[self.text_column] = pd.Series(texts, dtype=object)
        rows.frame[self.tokens_column] = pd.Series(tokens, dtype=object)
        for name in self.config.data.features:
            rows.frame[name] = pd.Series(values := table.lists(name, split=True), dtype=object)
            for row in (row for row in range(len(table)) if len(values[row]) != len(tokens[row])):
                raise InputError(
                    f"{table.where(row)}: {name!r} has {len(values[row])} values for {len(tokens[row])} tokens."
                )
        return rows

    def _gold_label(self, written: str) -> str:
        label = self.renamed_gold(written)
        if label == OUTSIDE and not self.config.data.plain_tags:
            return OUTSIDE
        try:
            if (position := self.classes.position(label)) == ABSTAIN:
                raise InputError("A span has no type.")
        except InputError as error:
            raise InputError(
                f'{error} To leave such spans out, set data.gold_labels = {{ "{written}" = "O" }}.'
            ) from None
        return str(self.classes.classes[position])

    def read_gold(self, rows: Rows, table: Table) -> list[Any]:
        texts, sentences = rows.frame[self.text_column].tolist(), rows.frame[self.tokens_column].tolist()
        data = self.config.data

        def read(cell: Any, row: int) -> gold_cells.Gold:
            text, tokens, tags = texts[row], sentences[row], gold_cells.tags_in(cell)
            if data.plain_tags:
                return gold_cells.Gold(list(map(self.renamed_gold, gold_cells.checked_tags(tags or [], tokens))), [])
            if tags is None:
                return gold_cells.from_spans(cell, text, tokens, _starts(tokens, text), self._gold_label)
            return gold_cells.from_tags(tags, tokens, _starts(tokens, text), self._gold_label, data.strict_tags)

        return self.each_gold_cell(table, read)

    def gold_for_library(self, rows: Rows) -> list[Any] | None:
        return rows.gold and [gold and gold.tags for gold in rows.gold]

    def new_vote(self) -> Any:
        return generative.SequenceVote()

    def new_label_model(self) -> Any:
        section = self.config.label_model
        return section.create(getattr(generative, _LABEL_MODELS[section.kind]))

    def labels(self, label_model: Any, rows: Rows, gold: list[Any] | None = None) -> pd.DataFrame:
        if label_model is not None:
            return self._table(rows, label_model.predict_spans(rows.votes, gold=gold))
        if self.config.data.plain_tags:
            return self._table(rows, [[] for _ in range(len(rows))], gold)
        return self._table(rows, [[SpanVote(*span) for span in tags_to_spans(tags or [])] for tags in gold or ()])

    def model_inputs(self, rows: Rows) -> list[Any]:
        if not (features := self.config.data.features):
            return rows.frame[self.tokens_column].tolist()
        return rows.frame[[self.tokens_column, *features]].set_axis(["tokens", *features], axis=1).to_dict("records")

    def obstacle_to_parts(self, trains: bool) -> str | None:
        if trains and (kind := self.config.model.kind) not in ("crf", "memm", "local"):
            return f'model.kind = "{kind}" cannot be trained in parts; "crf", "memm" and "local" can.'
        if trains and getattr(self.config.model, "solver", None) == "lbfgs":
            return 'model.solver = "lbfgs" cannot train a tagger in parts; "adagrad" can.'
        if trains and getattr(self.config.model, "finetune", None):
            return "model.finetune cannot train an encoder in parts; its frozen vectors can be used."
        return super().obstacle_to_parts(trains)

    def _new_tagger(self) -> Any:
        section = self.config.model
        paths = getattr(section, "gazetteers", None) or {}
        lists = {name: [entry for entry, _ in read_word_list(path)] for name, path in paths.items()}
        return section.create(getattr(taggers, _TAGGERS[section.kind]), **({"gazetteers": lists} if lists else {}))

    def train(self, train: Rows, dev: Rows | None, label_model: Any) -> Any:
        tagger = self._new_tagger()
        if label_model is None:
            known = train[train.with_gold]
            return tagger.fit(self.model_inputs(known), self.gold_for_library(known))
        return taggers.WeakTagger(tagger, label_model).fit(
            self.model_inputs(train), train.votes, self.gold_to_fit(train)
        )

    def train_in_parts(self, parts: Partitions[Any], sample: Rows, dev: Rows | None, label_model: Any) -> Any:
        tagger = self._new_tagger()
        return (tagger if label_model is None else taggers.WeakTagger(tagger, label_model))._fit_parts(parts)

    def predict(self, model: Any, rows: Rows, votes: Any = None) -> pd.DataFrame:
        sentences = self.model_inputs(rows)
        if self.config.data.plain_tags:
            return self._table(rows, [[] for _ in sentences], model.predict(sentences))
        return self._table(
            rows, model.predict_spans(sentences) if votes is None else model.predict_spans(sentences, votes)
        )

    def _table(
        self, rows: Rows, spans: Sequence[Sequence[SpanVote]], tags: Sequence[Any] | None = None
    ) -> pd.DataFrame:
        texts, sentences = rows.frame[self.text_column].tolist(), rows.frame[self.tokens_column].tolist()
        if tags is None:
            tags = [
                spans_to_tags([span[:3] for span in row], len(tokens))
                for row, tokens in zip(spans, sentences, strict=True)
            ]
        described = [_described(*row) for row in zip(spans, sentences, texts, strict=True)]
        return pd.DataFrame({"text": texts, "tokens": sentences, "tags": tags, "spans": described}, dtype=object)

    def scores(self, predictions: pd.DataFrame, rows: Rows) -> Scores:
        gold, tags = rows.gold or [], predictions["tags"].tolist()
        if self.config.data.plain_tags:
            return tag_scores([row.tags for row in gold], tags)
        found = ([(span["start"], span["end"], span["label"]) for span in spans] for spans in predictions["spans"])
        return {
            "accuracy": token_accuracy([row.tags for row in gold], tags),
            **set_scores((row.spans for row in gold), found),
            "scoring": "strict" if self.config.data.strict_tags else "conlleval",
        }


def _starts(tokens: Sequence[str], text: str) -> list[int]:
    starts = locate(tokens, text)
    assert starts is not None, "prepare() gives every row a text that its tokens spell out"
    return starts


def _described(spans: Sequence[SpanVote], tokens: Sequence[str], text: str) -> list[dict[str, Any]]:
    starts = _starts(tokens, text) if spans else []
    described = []
    for first, last, label, confidence in spans:
        start, end = gold_cells.character_span(first, last, tokens, starts)
        place = {"start": start, "end": end, "token_start": int(first), "token_end": int(last)}
        described.append({"text": text[start:end], "label": label, **place, "confidence": float(confidence)})
    return described
