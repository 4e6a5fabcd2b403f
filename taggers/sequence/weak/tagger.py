"""A tagger that learns from span votes."""

from collections.abc import Callable
from numbers import Real
from operator import attrgetter
from typing import Self, TypeVar

import numpy as np
from sklearn.base import clone

from generative.base import Model
from generative.chain import Chain
from generative.partition import Partition, zipped
from generative.spans import SequenceLabelModel
from generative.spans.base import SpanLabelModel, decoded, require_room_for_tags
from generative.spans.paths import (
    MIN_SPAN_PROBABILITY,
    likeliest_spans,
    path_bounds,
    path_spans,
    path_tags,
    retyped,
    type_probabilities,
)
from generative.spans.tally import marked_tokens
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from taggers.sequence.base import Input, PreparedSentences, Tagger
from taggers.sequence.crf import CRF
from taggers.sequence.features.sentences import Sentence
from taggers.sequence.weak.targets import require_same_rows, training_shards

T = TypeVar("T")

# A tagger that was shown only some of the entities underrates the rest, so its spans have a lower threshold.
_MIN_PROBABILITY_WITHOUT_VOTES = 0.25
# The candidate spans are those of the best paths when each of these is taken off the score of O.
_OUTSIDE_PENALTIES = (0.0, 1.5, 3.0)
# The tagger learned from these same sources, so it already knows some of what they say.
_EVIDENCE_WEIGHT = 0.75
# The memory of a prediction, without votes and with them, as a multiple of the label model's.
_MEMORY_ALONE, _MEMORY_WITH_VOTES = 0.7, 1.3


class WeakTagger(Model):
    """Trains a tagger on span votes, so that it does not learn their sources' misses.

    The targets are the label model's spans. Each half of the rows is then tagged by a tagger trained on the other
    half, and an unmarked token that it finds in an entity with probability p gets the target `missed` * p / (1 - p),
    unless an O vote or gold covers it. That step needs 50 spans, and doubles the time of training.

    Args:
        tagger: Any of the taggers, which is cloned; a CRF by default.
        label_model: What denoises the votes; a SequenceLabelModel by default. One that is fitted is used as it is.
        missed: The entities that no source marks, for each that one does. By default it is the share of the spans
            that only one independent source marked. Give 0 if a source is complete: unmarked tokens are then O.

    Attributes:
        tagger_: The fitted tagger.
        label_model_: The fitted label model.
        missed_: `missed`, as given or estimated.
        classes_: The types of the spans.
        tags_: O, and the B- and I- tag of each type.

    >>> from weakly import SpanMatrix, WeakTagger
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

    def fit(
        self,
        sentences: Input | Partitions[list[Sentence]],
        spans: SpanMatrix | Partitions[SpanMatrix],
        gold: Gold | Partitions[Gold] | None = None,
    ) -> Self:
        """Learn from the votes on the sentences.

        Args:
            sentences: As the tagger's `fit` takes them.
            spans: The votes, with a row for each sentence.
            gold: For each sentence its true tags, or None.
        """
        self._check_parameters()
        tagger: Tagger = CRF() if self.tagger is None else clone(self.tagger)
        tagger._check_parameters()
        shards = tagger._shards(zipped(sentences, spans, gold), isinstance(sentences, Partitions))
        features = shards.showing("Extracting features").map(_prepared, tagger._extractor(shards))
        votes, known = shards.view(attrgetter("votes")), shards.view(attrgetter("gold"))
        given = SequenceLabelModel() if self.label_model is None else self.label_model
        label_model = given if hasattr(given, "tags_") else clone(given).fit(votes, known)
        labelled, missed = training_shards(tagger, label_model, shards, features, self.missed)
        self.tagger_ = tagger._fit_shards(labelled)
        self.label_model_, self.missed_ = label_model, missed
        self.classes_, self.tags_ = label_model.classes_, label_model.tags_
        return self

    def predict(self, sentences: Input, spans: SpanMatrix | None = None) -> list[list[str]]:
        """BIO tags, a list for each sentence. Spans are picked one by one, by their probability.

        Args:
            sentences: As for `fit`.
            spans: Votes on them, to take as evidence. The label model's spans then keep their bounds.
        """
        return self._decoded(lambda chain, path, _: path_tags(path, chain.offsets, self.tags_), sentences, spans)

    def predict_proba(self, sentences: Input, spans: SpanMatrix | None = None) -> TagProbabilities:
        """The probability of each of `tags_` on each token.

        Args:
            sentences: As for `fit`.
            spans: As for `predict`.
        """
        prepared, evidence = self._inputs(sentences, spans)
        return self.tagger_.predict_proba(prepared, extra_scores=evidence)

    def predict_spans(self, sentences: Input, spans: SpanMatrix | None = None) -> list[list[SpanVote]]:
        """The spans of `predict`. A confidence is the probability of exactly those bounds and that type.

        For a span from the votes, the label model says whether there is an entity, and its opinion of the bounds is
        averaged with the tagger's.

        Args:
            sentences: As for `fit`.
            spans: As for `predict`.
        """

        def read(chain: Chain, path: np.ndarray, known: np.ndarray) -> list[list[SpanVote]]:
            return path_spans(chain, path, self.classes_, known)

        return self._decoded(read, sentences, spans, with_confidences=True)

    def _check_parameters(self) -> None:
        if not isinstance(self.tagger, Tagger | None):
            raise InputError(f"tagger must be one of weakly's taggers, such as CRF(); got {self.tagger!r:.60}.")
        if not isinstance(self.label_model, SpanLabelModel | None):
            raise InputError(f"label_model must be a SequenceLabelModel or SequenceVote; got {self.label_model!r:.60}.")
        if not (self.missed is None or (isinstance(self.missed, Real) and 0 <= float(self.missed) < np.inf)):
            raise InputError(f"missed must be a number of at least 0, or None to estimate it; got {self.missed!r}.")

    def _inputs(self, sentences: Input, spans: SpanMatrix | None) -> tuple[PreparedSentences, np.ndarray | None]:
        self._require_fitted()
        prepared = self.tagger_.prepare(sentences)
        require_room_for_tags(prepared.offsets, len(self.tags_), _MEMORY_ALONE if spans is None else _MEMORY_WITH_VOTES)
        if spans is None:
            return prepared, None
        require_same_rows(prepared.offsets, spans)
        evidence = self.label_model_.evidence(spans)
        evidence *= np.where(marked_tokens(spans), _EVIDENCE_WEIGHT, max(1 - self.missed_, 0))[:, None]
        return prepared, evidence

    def _decoded(
        self,
        read: Callable[[Chain, np.ndarray, np.ndarray], list[T]],
        sentences: Input,
        spans: SpanMatrix | None,
        with_confidences: bool = False,
    ) -> list[T]:
        """`read` gets a batch's chain, its path, and on the first token of each span from the votes its confidence."""
        prepared, evidence = self._inputs(sentences, spans)
        threshold = _MIN_PROBABILITY_WITHOUT_VOTES if spans is None else MIN_SPAN_PROBABILITY
        scores = np.zeros((prepared.offsets[-1], len(self.tags_))) if evidence is None else evidence
        is_outside = np.arange(len(self.tags_)) == 0
        paths = [self.tagger_._best_path(prepared, scores - penalty * is_outside) for penalty in _OUTSIDE_PENALTIES]
        # Where there are votes, they are a better guide to bounds than a tagger that learned its own from them.
        voted, marked = np.zeros(len(scores), int), np.zeros(len(scores), bool)
        confidences = np.full(len(scores), np.nan)
        if spans is not None:
            marked, (by_votes, voted) = marked_tokens(spans), decoded(self.label_model_, spans)
            if with_confidences and voted.any():
                confidences[voted % 2 == 1] = self._bounds_confidences(prepared, by_votes, voted)
            del by_votes  # It holds a score for each token and tag.

        def answer(chain: Chain, tokens: slice) -> list[T]:
            starts, ends = np.hstack([path_bounds(path[tokens]) for path in paths])
            marked_before = np.r_[0, np.cumsum(marked[tokens])]
            free = marked_before[starts] == marked_before[ends]
            path = likeliest_spans(chain, starts[free], ends[free], threshold)
            if voted[tokens].any():
                typed, type_shares = retyped(chain, voted[tokens])
                path += typed
                confidences[tokens][typed % 2 == 1] *= type_shares
            return read(chain, path, confidences[tokens])

        return self.tagger_._each(answer, prepared, evidence)

    def _bounds_confidences(self, prepared: PreparedSentences, by_votes: Chain, voted: np.ndarray) -> np.ndarray:
        """For each span of the path `voted`, the probability that an entity has exactly its bounds.

        The tagger learned from these same sources, so the product of the two opinions would be far too sure, for a
        span or against it. Their mean is not. That the tagger sees no entity says little: it does not know the name.
        """
        entity, bounds = _entity_and_bounds(by_votes, voted)
        own = self.tagger_._each(lambda chain, tokens: [_entity_and_bounds(chain, voted[tokens])[1]], prepared, None)
        return entity * (bounds + np.concatenate(own)) / 2


def _entity_and_bounds(chain: Chain, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each span of `path`, the probability of an entity on its likeliest token, and given that, of its bounds."""
    starts, ends = path_bounds(path)
    entity = np.maximum.reduceat(chain.marginals()[:, 1:].sum(axis=1) * (path > 0), starts).clip(1e-300, 1)
    return entity, (type_probabilities(chain, starts, ends).sum(axis=1) / entity).clip(max=1)


def _prepared(shard: Partition, tagger: Tagger) -> PreparedSentences:
    prepared = tagger.prepare(shard.rows)
    require_same_rows(prepared.offsets, shard.votes)
    return prepared
