"""The taggers that choose one tag at a time, with a softmax that sees the tags before it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from generative.chain import Chain
from generative.chain.distribution import NoPathError, batch_bounds
from generative.chain.targets import Targets
from generative.parameters import require_count
from taggers.sequence.base import Bounds
from taggers.sequence.beam_search import beam_search
from taggers.sequence.features.prepared import Prepared
from taggers.sequence.grammar import Grammar
from taggers.sequence.linear import LinearTagger
from taggers.sequence.room import require_room_for_triples
from taggers.sequence.training.losses import memm_loss, normalised_stepwise
from taggers.sequence.training.problem import ChainWeights, chains_of

_BEAM_TOKENS = 8192


class MEMM(LinearTagger):
    """A maximum-entropy Markov model: a softmax for each token given the tag before it, decoded by Viterbi.

    It has label bias: later words cannot undo an early choice.

    Args:
        features: As for CRF.
        gazetteers: As for CRF.
        encoder: As for CRF.
        solver: As for CRF.
        l2: As for CRF.
        l1: As for CRF.
        max_iterations: As for CRF.
        tolerance: As for CRF.
        soft_tags: As for CRF.
        hash_buckets: As for CRF.
        warm_start: As for CRF.
        n_jobs: As for CRF.
        seed: As for CRF.

    Attributes:
        tags_: As for CRF.
        iob1_: As for CRF.
        history_: As for CRF.
        recipe_: As for CRF.
        encoder_: As for CRF.

    >>> from weakly import MEMM
    >>> MEMM().fit([["dogs", "bark"]], [["NOUN", "VERB"]]).predict([["dogs", "bark"]])
    [['NOUN', 'VERB']]
    """

    _loss = memm_loss

    def _chains(self, prepared: Prepared, bounds: Bounds) -> Iterator[Chain]:
        return (normalised_stepwise(own, own.transition)[0] for own in super()._chains(prepared, bounds))


@dataclass(eq=False, repr=False, kw_only=True)
class BeamTagger(LinearTagger):
    """A softmax for each token given the two tags before it, decoded by keeping the `beam_width` best beginnings.

    Args:
        features: As for CRF.
        beam_width: 1 is greedy, and the number of tags squared is exhaustive. Probabilities are always exact.
        gazetteers: As for CRF.
        encoder: As for CRF.
        solver: As for CRF.
        l2: As for CRF.
        l1: As for CRF.
        max_iterations: As for CRF.
        tolerance: As for CRF.
        soft_tags: As for CRF.
        hash_buckets: As for CRF.
        warm_start: As for CRF.
        n_jobs: As for CRF.
        seed: As for CRF.

    Attributes:
        tags_: As for CRF.
        iob1_: As for CRF.
        history_: As for CRF.
        recipe_: As for CRF.
        encoder_: As for CRF.

    >>> from weakly import BeamTagger
    >>> BeamTagger(beam_width=1).fit([["dogs", "bark"]], [["NOUN", "VERB"]]).predict([["dogs", "bark"]])
    [['NOUN', 'VERB']]
    """

    _loss = memm_loss

    beam_width: int = 4

    def _check_parameters(self) -> None:
        super()._check_parameters()
        require_count("beam_width", self.beam_width)

    def _for_training(self, prepared: Prepared, targets: Targets) -> Prepared:
        """The tag two tokens back is known in training, so it is just more dimensions of each token's vector."""
        require_room_for_triples(len(targets.tags))
        lengths = np.diff(prepared.offsets)
        has_one = np.arange(len(targets.known)) - np.repeat(prepared.offsets[:-1], lengths) >= 2
        earlier = np.roll(targets.values / targets.values.sum(axis=1, keepdims=True), 2, axis=0) * has_one[:, None]
        vectors = np.pad(prepared.vectors, [(0, 0), (0, len(targets.tags))])
        vectors[prepared.positions, -len(targets.tags) :] = earlier
        return replace(prepared, vectors=vectors)

    def _weights_and_steps(self, prepared: Prepared) -> tuple[ChainWeights, np.ndarray]:
        """The weights of a plain chain, and the score [h, i, j] of tag j after h and i. The last h is "no tag"."""
        tags, weights = len(self.tags_), self._weights(prepared, more_dimensions=len(self.tags_))
        skips = np.vstack([weights.dense[-tags:], np.zeros(tags)])
        steps = weights.dense[2 : 2 + tags] + skips[:, None, :]
        return weights._replace(dense=weights.dense[:-tags]), steps

    def _chains(self, prepared: Prepared, bounds: Bounds) -> Iterator[Chain]:
        weights, steps = self._weights_and_steps(prepared)
        return (normalised_stepwise(own, steps)[0] for own in chains_of(weights, prepared, bounds))

    def _cells_per_token(self) -> int:
        return super()._cells_per_token() + 4 * len(self.tags_) ** 2

    def _best_path(self, prepared: Prepared, added: np.ndarray | None) -> np.ndarray:
        width = min(require_count("beam_width", self.beam_width), len(self.tags_) ** 2)
        (weights, steps), grammar = self._weights_and_steps(prepared), Grammar(self.tags_)
        path, bounds = np.zeros(prepared.offsets[-1], np.int64), batch_bounds(prepared.offsets, _BEAM_TOKENS)
        for (low, high), own in zip(bounds, chains_of(weights, prepared, bounds), strict=True):
            tokens = slice(prepared.offsets[low], prepared.offsets[high])
            extra = np.zeros_like(own.scores) if added is None else added[tokens]
            try:
                path[tokens] = beam_search(own, steps, extra, grammar, width)
            except NoPathError as error:
                raise NoPathError(low + error.row) from None
        return path
