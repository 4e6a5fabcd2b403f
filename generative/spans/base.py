"""What the sequence label models share: from a chain over BIO tags to tags, probabilities and spans."""

from typing import Self

import numpy as np

from generative.base import Model
from generative.chain import Chain
from generative.partition import Partition, outline, zipped
from generative.spans.paths import path_spans, path_tags
from generative.spans.tally import pinned
from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.memory import require_room
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix, gold_matrix
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from labeling_functions.text.schemes import bio_tags

# For each tag: of every token, and again of each token of the longest row, which is inferred in one piece.
_BYTES_FOR_A_TOKEN, _BYTES_IN_THE_LONGEST_ROW = 40, 20


class SpanLabelModel(Model):
    """A subclass gives `_learn`, `_evidence`, and in `_chain` how it scores tag sequences."""

    def fit(self, spans: SpanMatrix | Partitions[SpanMatrix], gold: Gold | Partitions[Gold] | None = None) -> Self:
        """Learn from the votes.

        Args:
            spans: The votes. A row may be a sentence or a whole document.
            gold: Each row's true tags, or None. A few dozen rows correct SequenceLabelModel; SequenceVote ignores it.
        """
        partitions = zipped(None, spans, gold)
        matrix = outline(partitions.view(_with_span_votes))
        self.classes_, self.lf_names_ = list(matrix.classes), list(matrix.lf_names)
        self.tags_ = bio_tags(matrix.classes)
        self._learn(partitions)
        return self

    def chain(self, spans: SpanMatrix, gold: Gold | None = None) -> Chain:
        """The distribution over `tags_` given the votes; its `pair_marginals()` are the transition probabilities.

        Args:
            spans: The votes. LFs are matched by name: a missing one abstains, and a new one is as the priors say.
            gold: Each row's true tags, or None. Rows that have tags keep them.
        """
        chain = self._chain(self._checked(spans))
        return chain if gold is None else chain.with_scores(pinned(chain.scores, gold_matrix(spans, gold)))

    def predict(self, spans: SpanMatrix, gold: Gold | None = None) -> list[list[str]]:
        """Well-formed BIO tags, a list for each row.

        Args:
            spans: As for `chain`.
            gold: As for `chain`.
        """
        return path_tags(decoded(self, spans, gold)[1], spans.offsets, self.tags_)

    def predict_proba(self, spans: SpanMatrix, gold: Gold | None = None) -> TagProbabilities:
        """The probability of each of `tags_` on each token.

        Args:
            spans: As for `chain`.
            gold: As for `chain`.
        """
        marginals = self.chain(spans, gold).marginals()
        return TagProbabilities(self.tags_, marginals, spans.offsets)

    def predict_spans(self, spans: SpanMatrix, gold: Gold | None = None) -> list[list[SpanVote]]:
        """The spans of `predict`. A confidence is the probability of exactly those bounds and that type.

        Args:
            spans: As for `chain`.
            gold: As for `chain`.
        """
        return path_spans(*decoded(self, spans, gold), self.classes_)

    def evidence(self, spans: SpanMatrix) -> np.ndarray:
        """For each token of all rows and each of `tags_`, a log score for a tagger to add to its own; that of O is 0.

        Args:
            spans: As for `chain`.
        """
        return self._evidence(self._checked(spans))

    def _learn(self, partitions: Partitions[Partition]) -> None:
        """The types and LFs are noted."""

    def _evidence(self, spans: SpanMatrix) -> np.ndarray:
        raise NotImplementedError

    def _checked(self, spans: SpanMatrix) -> SpanMatrix:
        self._require_fitted()
        require_matrix(spans)
        if spans.classes != self.classes_:
            raise InputError(f"The model was fitted on the types {self.classes_}, and the votes have {spans.classes}.")
        require_room_for_tags(spans.offsets, len(self.tags_))
        return spans

    def _decode(self, chain: Chain, spans: SpanMatrix, gold: Gold | None) -> np.ndarray:
        return chain.best_path()

    def _chain(self, spans: SpanMatrix) -> Chain:
        raise NotImplementedError


def decoded(model: SpanLabelModel, spans: SpanMatrix, gold: Gold | None = None) -> tuple[Chain, np.ndarray]:
    """The model's chain, and the flat path of tag positions that `predict` gives."""
    chain = model.chain(spans, gold := as_pandas(gold))
    return chain, model._decode(chain, spans, gold)


def _with_span_votes(partition: Partition) -> Partition:
    require_matrix(partition.votes)
    require_room_for_tags(partition.votes.offsets, 2 * len(partition.votes.classes) + 1)
    return partition


def require_room_for_tags(offsets: np.ndarray, n_tags: int, copies: float = 1) -> None:
    """A score is held for each token and tag. `copies` is how many times a label model's arrays the caller holds."""
    tokens, longest = int(offsets[-1]), int(np.diff(offsets).max(initial=0))
    size = copies * n_tags * (tokens * _BYTES_FOR_A_TOKEN + longest * _BYTES_IN_THE_LONGEST_ROW)
    cure = "Cut the long rows into shorter ones and take" if 2 * longest > tokens else "Take"
    require_room(
        size,
        f"Scoring {n_tags:,} tags on {tokens:,} tokens at once",
        f"{cure} fewer rows at a time (engine.chunk_rows), merge types",
    )


def require_matrix(spans: object) -> None:
    if not isinstance(spans, SpanMatrix):
        raise InputError(
            f"The votes must be a SpanMatrix; got a {type(spans).__name__}. "
            "Make one with `apply` and span LFs, or with SpanMatrix.from_tags."
        )
