"""What the sequence label models share: from a chain over BIO tags to tags, probabilities and spans."""

from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from generative.base import Model
from generative.chain import Chain
from generative.partition import Partition, outline
from generative.spans.paths import path_spans, path_tags
from generative.spans.tally import pinned
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix
from labeling_functions.matrices.spans.span_votes import SpanVote
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from labeling_functions.text.schemes import bio_tags


class SpanLabelModel(Model):
    """A subclass learns in `fit` and says in `_chain` how it scores tag sequences."""

    def chain(self, spans: SpanMatrix, gold: Gold | None = None) -> Chain:
        """The distribution over `tags_` given the votes; its `pair_marginals()` are the transition probabilities.

        Here and in the `predict` methods LFs are matched by name, and rows that have `gold` tags keep them.
        """
        chain = self._chain(self._checked(spans))
        return chain if gold is None else chain.with_scores(pinned(chain.scores, spans._gold(gold)))

    def predict(self, spans: SpanMatrix, gold: Gold | None = None) -> list[list[str]]:
        """Well-formed BIO tags, a list for each row."""
        return path_tags(decoded(self, spans, gold)[1], spans.offsets, self.tags_)

    def predict_proba(self, spans: SpanMatrix, gold: Gold | None = None) -> TagProbabilities:
        """The probability of each of `tags_` on each token."""
        marginals = self.chain(spans, gold).marginals()
        return TagProbabilities(self.tags_, marginals, spans.offsets)

    def predict_spans(self, spans: SpanMatrix, gold: Gold | None = None) -> list[list[SpanVote]]:
        """The spans of `predict`. A confidence is the probability of exactly those bounds and that type."""
        return path_spans(*decoded(self, spans, gold), self.classes_)

    def evidence(self, spans: SpanMatrix) -> np.ndarray:
        """What the votes say, as log scores that a tagger can add to its own."""
        raise NotImplementedError

    def _fit_parts(self, parts: Partitions[Partition]) -> Self:
        """As `fit` on the votes and gold of all the parts, up to rounding."""
        self._start_fit(outline(parts))
        return self._learn(parts)

    def _learn(self, parts: Partitions[Partition]) -> Self:
        return self

    def _start_fit(self, spans: SpanMatrix) -> None:
        require_matrix(spans)
        self.classes_, self.lf_names_, self.tags_ = list(spans.classes), list(spans.lf_names), bio_tags(spans.classes)

    def _checked(self, spans: SpanMatrix) -> SpanMatrix:
        check_is_fitted(self)
        require_matrix(spans)
        if spans.classes != self.classes_:
            raise InputError(f"The model was fitted on the types {self.classes_}, and the votes have {spans.classes}.")
        return spans

    def _decode(self, chain: Chain, spans: SpanMatrix, gold: Gold | None) -> np.ndarray:
        return chain.best_path()

    def _chain(self, spans: SpanMatrix) -> Chain:
        raise NotImplementedError


def decoded(model: SpanLabelModel, spans: SpanMatrix, gold: Gold | None = None) -> tuple[Chain, np.ndarray]:
    """The model's chain, and the flat path of tag positions that `predict` gives."""
    chain = model.chain(spans, gold)
    return chain, model._decode(chain, spans, gold)


def require_matrix(spans: object) -> None:
    if not isinstance(spans, SpanMatrix):
        raise InputError(
            f"The votes must be a SpanMatrix; got a {type(spans).__name__}. "
            "Make one with `apply` and span LFs, or with SpanMatrix.from_tags."
        )
