"""The expectation step: how often each state, step and stop occurs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from generative.chain import Chain
from generative.chain.distribution import NoPathError, batch_bounds
from generative.hmm.emissions import Scorer
from generative.hmm.transitions import Transitions
from labeling_functions._runtime.errors import InputError

_BATCH_TOKENS = 4096  # A batch's scores and marginals stay in the cache.


class StateCounts(NamedTuple):
    log_likelihood: float
    transitions: Transitions
    shares: np.ndarray  # Each state's weighted share of each token.


@dataclass
class EStep:
    offsets: np.ndarray
    weights: np.ndarray
    with_stop: bool

    def count(self, transitions: Transitions, scorer: Scorer, evidence: np.ndarray | None) -> StateCounts:
        """The expected counts under `transitions` and the token scores, to which `evidence` is added."""
        shares = np.empty((self.offsets[-1], len(transitions.start)))
        steps, log_likelihood = np.zeros(transitions.transition.shape), 0.0
        for low, high in batch_bounds(self.offsets, _BATCH_TOKENS):
            tokens, weights = slice(self.offsets[low], self.offsets[high]), self.weights[low:high]
            scores = scorer(tokens) if evidence is None else scorer(tokens) + evidence[tokens]
            log_z, marginals, counts = _expect(
                transitions.chain(scores, self.offsets[low : high + 1] - tokens.start), weights, low
            )
            np.multiply(
                marginals, np.repeat(weights, np.diff(self.offsets[low : high + 1]))[:, None], out=shares[tokens]
            )
            steps += counts
            log_likelihood += weights @ log_z
        filled = np.diff(self.offsets) > 0
        start = shares[self.offsets[:-1][filled]].sum(axis=0)
        # A state that is entered and not left is where a sequence stops.
        entered = steps.sum(axis=0) + start if steps.ndim == 2 else np.vstack([steps.sum(axis=0), start])
        stop = (entered - steps.sum(axis=-1)).clip(0) if self.with_stop else None
        return StateCounts(float(log_likelihood), Transitions(start, steps, stop), shares)


def _expect(chain: Chain, weights: np.ndarray, first_row: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return chain.expectations(weights)
    except NoPathError as error:
        row = first_row + error.row
        raise InputError(f"Sequence {row} has probability 0 under the model that training starts from.") from error
