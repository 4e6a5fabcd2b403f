"""A tagger that learns from span votes."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from generative.saving import Model
from generative.spans import SequenceLabelModel
from generative.spans.base import SpanLabelModel
from labeling_functions.spans.matrix import Gold, SpanMatrix
from labeling_functions.spans.span_votes import SpanVote
from labeling_functions.spans.tag_probabilities import TagProbabilities
from taggers.sequence import CRF
from taggers.sequence.base import Tagger


class WeakTagger(Model):
    """Trains `tagger` (a CRF by default) on what `label_model` makes of the votes."""

    def __init__(self, tagger: Tagger | None = None, label_model: SpanLabelModel | None = None) -> None:
        self.tagger = tagger
        self.label_model = label_model

    def fit(self, sentences: Iterable[Any], spans: SpanMatrix, gold: Gold | None = None) -> Self:
        given = SequenceLabelModel() if self.label_model is None else self.label_model
        self.label_model_ = given if hasattr(given, "tags_") else clone(given).fit(spans, gold)
        tagger = CRF() if self.tagger is None else clone(self.tagger)
        self.tagger_ = tagger.fit(sentences, self.label_model_.predict_proba(spans, gold))
        self.tags_ = self.tagger_.tags_
        return self

    def predict(self, sentences: Iterable[Any], spans: SpanMatrix | None = None) -> list[list[str]]:
        return self.tagger_.predict(sentences, extra_scores=self._evidence(spans))

    def predict_proba(self, sentences: Iterable[Any], spans: SpanMatrix | None = None) -> TagProbabilities:
        return self.tagger_.predict_proba(sentences, extra_scores=self._evidence(spans))

    def predict_spans(self, sentences: Iterable[Any], spans: SpanMatrix | None = None) -> list[list[SpanVote]]:
        return self.tagger_.predict_spans(sentences, extra_scores=self._evidence(spans))

    def _evidence(self, spans: SpanMatrix | None) -> np.ndarray | None:
        check_is_fitted(self)
        return None if spans is None else self.label_model_.evidence(spans)
