"""From span votes to spans, a tagger, its scores and the reasons for each span."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

import generative
import taggers
from labeling_functions import SpanMatrix, SpanVote
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from labeling_functions.text.schemes import marks_spans, spans_to_tags, tags_to_spans
from pipeline.dataset import Dataset
from pipeline.metrics import Counts, right_tags, tag_counts
from pipeline.rows import Rows
from pipeline.tasks.idle_lists import warn_of_idle_features
from pipeline.tasks.protocols import Learning
from pipeline.tasks.tag.config import TagConfig, TagData
from pipeline.tasks.tag.gold import TagGold, character_span, token_starts
from pipeline.tasks.tag.reading import TagRows

if TYPE_CHECKING:
    from generative.spans.base import SpanLabelModel
    from taggers.sequence.base import Tagger

    TagModel = Tagger | taggers.WeakTagger

# With fewer tags than this, all that comes before a refusal is quick anyway.
_MANY_TAGS = 50


def sentences_of(rows: TagRows, data: TagData) -> list[Any]:
    """The rows as a tagger takes them: lists of tokens, or dicts of such lists."""
    if not data.features:
        return rows.frame[data.tokens_column].tolist()
    columns = rows.frame[[data.tokens_column, *data.features]]
    return columns.set_axis(["tokens", *data.features], axis=1).to_dict("records")


@dataclass
class TagLearning(Learning[SpanMatrix, TagGold, "SpanLabelModel", "TagModel"]):
    config: TagConfig

    def majority_vote(self) -> SpanLabelModel:
        return generative.SequenceVote()

    def label_model(self) -> SpanLabelModel:
        return self.config.label_model.create()

    def require_room(self, datasets: Mapping[str, Dataset], *, trains: bool) -> None:
        """The models check for themselves, but only after the label model's minutes with many tags."""
        config, names = self.config, self.config.label_space.names
        if not config.lf or (n_tags := 2 * len(names) + 1) < _MANY_TAGS:
            return
        for dataset in datasets.values():
            list(dataset.unvoted.results(_require_room_for_votes, config.data, n_tags))
        if trains and "train" in datasets:
            sentences = datasets["train"].unvoted[:1].view(sentences_of, config.data)
            list(sentences.results(_require_room_to_train, config.model.create(), n_tags))

    def plain_gold(self, rows: TagRows) -> list[list[str] | None] | None:
        return None if rows.gold is None else [None if gold is None else gold.tags for gold in rows.gold]

    def labels(self, label_model: SpanLabelModel | None, rows: TagRows, gold: list[Any] | None = None) -> pd.DataFrame:
        if label_model is not None:
            return self._table(rows, label_model.predict_spans(rows.matrix, gold=gold))
        if self.config.data.plain_tags:
            return self._table(rows, [[] for _ in range(len(rows))], gold)
        return self._table(rows, [[SpanVote(*span) for span in tags_to_spans(tags or [])] for tags in gold or ()])

    def train(self, train: Dataset[SpanMatrix], dev: TagRows | None, label_model: SpanLabelModel | None) -> TagModel:
        section, data = self.config.model, self.config.data
        warn_of_idle_features(listed := section.word_lists(), train.unvoted, data.text_column)
        lists = {name: words.names for name, words in listed.items()}
        tagger = section.create(**({"gazetteers": lists} if lists else {}))
        if label_model is None:
            known = train.unvoted.view(Rows.known)
            tagger.fit(known.view(sentences_of, data), known.view(self.plain_gold))
        else:
            tagger = taggers.WeakTagger(tagger, label_model)
            tagger.fit(train.unvoted.view(sentences_of, data), train.matrices, train.gold(self.plain_gold))
        # Saved with it, for a project that finds its mentions with this tagger.
        tagger.tokenizer_ = self.config.tokens_by.name
        return tagger

    def predict(self, model: TagModel, rows: TagRows, votes: SpanMatrix | None = None) -> pd.DataFrame:
        sentences = sentences_of(rows, self.config.data)
        if self.config.data.plain_tags:
            return self._table(rows, [[] for _ in sentences], model.predict(sentences))
        return self._table(rows, model.predict_spans(sentences, *([] if votes is None else [votes])))

    def _table(
        self, rows: TagRows, spans: Sequence[Sequence[SpanVote]], tags: Sequence[object] | None = None
    ) -> pd.DataFrame:
        data = self.config.data
        texts, sentences = rows.frame[data.text_column].tolist(), rows.frame[data.tokens_column].tolist()
        if tags is None:
            tags = [
                spans_to_tags([span[:3] for span in row], len(tokens))
                for row, tokens in zip(spans, sentences, strict=True)
            ]
        described = [_described(*row) for row in zip(spans, sentences, texts, strict=True)]
        return pd.DataFrame({"text": texts, "tokens": sentences, "tags": tags, "spans": described}, dtype=object)

    def counts(self, predictions: pd.DataFrame, rows: TagRows) -> Counts:
        config, gold, tags = self.config, rows.known_gold, predictions["tags"].tolist()
        true_tags = [row.tags for row in gold]
        if config.data.plain_tags:
            return tag_counts(true_tags, tags, "conlleval" if marks_spans(config.labels or ()) else "plain tags")
        spans = ([(span["start"], span["end"], span["label"]) for span in row] for row in predictions["spans"])
        scoring = "strict" if config.data.strict_tags else "conlleval"
        return Counts.of_sets((row.spans for row in gold), spans, right_tags(true_tags, tags), scoring)


def _require_room_for_votes(rows: TagRows, data: TagData, n_tags: int) -> None:
    from generative.spans.base import require_room_for_tags

    require_room_for_tags(offsets_of(map(len, rows.frame[data.tokens_column])), n_tags)


def _require_room_to_train(sentences: list[Any], tagger: Tagger, n_tags: int) -> None:
    from taggers.sequence.linear import LinearTagger
    from taggers.sequence.room import TrainingSize

    if isinstance(tagger, LinearTagger):
        prepared = tagger.set_params(encoder=None).prepare(sentences)
        TrainingSize.of(prepared).require_room(n_tags, tagger.solver)


def _described(spans: Sequence[SpanVote], tokens: Sequence[str], text: str) -> list[dict[str, object]]:
    starts = token_starts(tokens, text) if spans else []
    described = []
    for first, last, label, confidence in spans:
        start, end = character_span(first, last, tokens, starts)
        place = {"start": start, "end": end, "token_start": int(first), "token_end": int(last)}
        described.append({"text": text[start:end], "label": label, **place, "confidence": float(confidence)})
    return described
