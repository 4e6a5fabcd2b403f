"""A tagger that learns from span votes."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from generative.base import Model
from generative.chain import Chain
from generative.partition import Partition
from generative.spans import SequenceLabelModel
from generative.spans.base import SpanLabelModel
from generative.spans.paths import MIN_SPAN_PROBABILITY, likeliest_spans, path_bounds, path_spans, path_tags, retyped
from generative.spans.tally import marked_tokens
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix
from labeling_functions.matrices.spans.span_votes import SpanVote
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from taggers.sequence import CRF
from taggers.sequence.base import Tagger
from taggers.sequence.training.in_parts import able_to_train
from taggers.sequence.weak.in_parts import teach
from taggers.sequence.weak.targets import (
    FEWEST_SPANS,
    NOTHING_MARKED,
    denoised,
    fill_in,
    held_out_probabilities,
    missed_per_found,
    require_same_rows,
    surely_outside,
)

# A tagger that was shown only some of the entities doubts the rest, so its spans clear a lower bar.
_WORTH_KEEPING_ALONE = 0.25
# The spans worth a look are those of the best paths when each of these is taken off the score of O.
_HANDICAPS = (0.0, 1.5, 3.0)
# The tagger learned from these same sources, so it already knows some of what they say.
_NEWS_IN_A_VOTE = 0.75


class WeakTagger(Model):
    """Trains `tagger` (a CRF by default) on span votes, without teaching it their misses.

    `label_model` (a SequenceLabelModel by default) denoises the votes; one that is already fitted is used as it is.
    `missed` is the number of entities that no source marks for each that one does. By default it is estimated, and
    kept as `missed_`; with 0, unmarked tokens are simply O. The fitted parts are `tagger_` and `label_model_`.

    >>> sentences = [["Ann", "left", "Oslo"], ["Bob", "left", "Rome"]]
    >>> spans = SpanMatrix.from_tags([{"names": ["B-PER", "O", "O"], "cities": ["O", "O", "B-LOC"]}] * 2)
    >>> WeakTagger().fit(sentences, spans).predict([["Eve", "left", "Bonn"]])
    [['B-PER', 'O', 'B-LOC']]
    """

    def __init__(
        self, tagger: Tagger | None = None, label_model: SpanLabelModel | None = None, *, missed: float | None = None
    ) -> None:
        self.tagger = tagger
        self.label_model = label_model
        self.missed = missed

    def fit(self, sentences: Iterable[Any], spans: SpanMatrix, gold: Gold | None = None) -> Self:
        """Learn from the votes on `sentences`. `gold` holds, for each row, its true tags or None."""
        self._check_parameters()
        tagger = CRF() if self.tagger is None else clone(self.tagger)
        prepared = tagger.prepare(sentences)
        require_same_rows(prepared.offsets, spans)
        given = SequenceLabelModel() if self.label_model is None else self.label_model
        label_model = given if hasattr(given, "tags_") else clone(given).fit(spans, gold)
        path, targets = denoised(label_model, spans, gold)
        if not path.any():
            raise InputError(NOTHING_MARKED)
        missed = missed_per_found(spans, path) if self.missed is None else float(self.missed)
        if missed and (path % 2).sum() >= FEWEST_SPANS:
            held_out = held_out_probabilities(tagger, prepared, targets)
            if held_out is not None:
                fill_in(targets.values, held_out, (path == 0) & ~surely_outside(spans, gold), missed)
        return self._keep(tagger.fit(prepared, targets), label_model, missed)

    def predict(self, sentences: Iterable[Any], spans: SpanMatrix | None = None) -> list[list[str]]:
        """BIO tags, a list for each sentence. Here and below, `spans` are votes on them to take as evidence."""
        return self._decoded(lambda chain, path: path_tags(path, chain.offsets, self.tags_), sentences, spans)

    def predict_proba(self, sentences: Iterable[Any], spans: SpanMatrix | None = None) -> TagProbabilities:
        """The probability of each of `tags_` on each token."""
        prepared, evidence = self._inputs(sentences, spans)
        return self.tagger_.predict_proba(prepared, extra_scores=evidence)

    def predict_spans(self, sentences: Iterable[Any], spans: SpanMatrix | None = None) -> list[list[SpanVote]]:
        """The spans of `predict`. A confidence is the probability of exactly those bounds and that type."""
        return self._decoded(lambda chain, path: path_spans(chain, path, self.classes_), sentences, spans)

    def _fit_parts(self, parts: Partitions[Partition]) -> Self:
        """As `fit`, with `missed` and the held-out taggers learned on a bounded share of the parts."""
        self._check_parameters()
        tagger = able_to_train(CRF() if self.tagger is None else clone(self.tagger))
        given = SequenceLabelModel() if self.label_model is None else self.label_model
        label_model = given if hasattr(given, "tags_") else clone(given)._fit_parts(parts)
        return self._keep(tagger, label_model, teach(tagger, label_model, parts, self.missed))

    def _keep(self, tagger: Tagger, label_model: SpanLabelModel, missed: float) -> Self:
        self.tagger_, self.label_model_, self.missed_ = tagger, label_model, missed
        self.classes_, self.tags_ = label_model.classes_, label_model.tags_
        return self

    def _check_parameters(self) -> None:
        if not isinstance(self.tagger, Tagger | None):
            raise InputError(f"tagger must be one of weakly's taggers, such as CRF(); got {self.tagger!r:.60}.")
        if not isinstance(self.label_model, SpanLabelModel | None):
            raise InputError(f"label_model must be a SequenceLabelModel or SequenceVote; got {self.label_model!r:.60}.")
        if not (self.missed is None or (isinstance(self.missed, Real) and 0 <= float(self.missed) < np.inf)):
            raise InputError(f"missed must be a number of at least 0, or None to estimate it; got {self.missed!r}.")

    def _inputs(self, sentences: Iterable[Any], spans: SpanMatrix | None) -> tuple[Any, np.ndarray | None]:
        check_is_fitted(self)
        prepared = self.tagger_.prepare(sentences)
        if spans is None:
            return prepared, None
        require_same_rows(prepared.offsets, spans)
        evidence = self.label_model_.evidence(spans)
        evidence *= np.where(marked_tokens(spans), _NEWS_IN_A_VOTE, max(1 - self.missed_, 0))[:, None]
        return prepared, evidence

    def _decoded(
        self, read: Callable[[Chain, np.ndarray], list[Any]], sentences: Iterable[Any], spans: SpanMatrix | None
    ) -> list[Any]:
        prepared, evidence = self._inputs(sentences, spans)
        bar = _WORTH_KEEPING_ALONE if spans is None else MIN_SPAN_PROBABILITY
        scores = np.zeros((prepared.offsets[-1], len(self.tags_))) if evidence is None else evidence
        is_outside = np.arange(len(self.tags_)) == 0
        paths = [self.tagger_._best_path(prepared, scores - handicap * is_outside) for handicap in _HANDICAPS]
        # Where there are votes, they are a better guide to bounds than a tagger that learned its own from them.
        voted, marked = np.zeros(len(scores), int), np.zeros(len(scores), bool)
        if spans is not None:
            marked = marked_tokens(spans)
            voted = self.label_model_._decode(self.label_model_.chain(spans), spans, None)

        def answer(chain: Chain, tokens: slice) -> list[Any]:
            starts, ends = np.hstack([path_bounds(path[tokens]) for path in paths])
            marked_before = np.r_[0, np.cumsum(marked[tokens])]
            free = marked_before[starts] == marked_before[ends]
            path = likeliest_spans(chain, starts[free], ends[free], bar)
            return read(chain, path + retyped(chain, voted[tokens]) if voted[tokens].any() else path)

        return self.tagger_._each(answer, prepared, evidence)
