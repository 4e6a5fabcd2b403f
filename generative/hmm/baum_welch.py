"""Fitting an HMM: how often each state, step and stop is expected, and the probabilities that follow from that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from generative.chain.distribution import NoPathError, batch_bounds
from generative.chain.targets import Targets
from generative.hmm.emissions import Emissions, Scorer
from generative.hmm.transitions import Transitions
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import stage
from labeling_functions.text.schemes import legal_steps

_BATCH_TOKENS = 4096  # A batch's scores and marginals stay in the cache.
_MIN_SMOOTHING = 1e-12  # Even with no smoothing, a fitted model can decode any sequence.
_GUESS_WEIGHT = 1e-3  # Of an untagged token beside a tagged one, in the counts that Baum-Welch starts from.


@dataclass
class BaumWelch:
    """A fit to the `observed` tokens. It returns transitions, and updates the `emissions` in place."""

    emissions: Emissions
    observed: Any
    offsets: np.ndarray
    targets: Targets
    weights: np.ndarray
    smoothing: float
    with_stop: bool

    def start(self, order: int, seed: int) -> Transitions:
        """From counts of the tags alone. Untagged tokens add a faint guess, which tells the unnamed states apart."""
        states, scores, known = len(self.targets.tags), self.targets.log_values(), self.targets.known
        trust = np.where(known | ~known.any(), 1.0, _GUESS_WEIGHT)
        if not known.all():
            scores[~known] += self.emissions.guess(self.observed, states, np.random.default_rng(seed))[~known]
        tagged = np.diff(np.append(0, np.cumsum(trust == 1))[self.offsets]) > 0
        start, step, _ = (np.where(legal, 1.0, 1e-12) for legal in legal_steps(self.targets.tags))
        legal = Transitions(start, step if order == 1 else np.tile(step, (states + 1, 1, 1)), None)
        _, counts, shares = self._expect(legal, scores.__getitem__, self.weights * np.where(tagged, 1.0, _GUESS_WEIGHT))
        shares = np.where(known[:, None], self.targets.values, shares / shares.sum(axis=1, keepdims=True).clip(1e-300))
        return self._update(counts, shares * (trust * np.repeat(self.weights, np.diff(self.offsets)))[:, None])[0]

    def improve(self, transitions: Transitions, rounds: int, tolerance: float) -> tuple[Transitions, list[float]]:
        """Also gives the log-likelihood, plus the smoothing's log prior, after each round but the last."""
        targets, history, log_prior = self.targets, list[float](), None
        evidence = None if targets.values.all() and not targets.known.any() else targets.log_values()
        with stage("Fitting the HMM", rounds) as advance:
            for _ in range(rounds):
                scorer = self.emissions.scorer(self.observed)
                log_likelihood, counts, shares = self._expect(transitions, scorer, self.weights, evidence)
                if log_prior is not None:
                    history.append(log_likelihood + log_prior)
                transitions, log_prior = self._update(counts, shares)
                advance(1)
                if len(history) > 1 and abs(history[-1] - history[-2]) < tolerance * abs(history[-1]):
                    break
        return transitions, history

    def _expect(
        self, transitions: Transitions, scorer: Scorer, weights: np.ndarray, evidence: np.ndarray | None = None
    ) -> tuple[float, Transitions, np.ndarray]:
        """The log-likelihood, the expected counts, and each state's weighted share of each token."""
        shares = np.empty((self.offsets[-1], len(transitions.start)))
        steps, log_likelihood = np.zeros(transitions.transition.shape), 0.0
        for low, high in batch_bounds(self.offsets, _BATCH_TOKENS):
            tokens, offsets = slice(self.offsets[low], self.offsets[high]), self.offsets[low : high + 1]
            scores = scorer(tokens) if evidence is None else scorer(tokens) + evidence[tokens]
            chain = transitions.chain(scores, offsets - tokens.start)
            try:
                log_z, marginals, counts = chain.expectations(weights[low:high])
            except NoPathError as error:
                message = f"Sequence {low + error.row} has probability 0 under the model that training starts from."
                raise InputError(message) from error
            np.multiply(marginals, np.repeat(weights[low:high], np.diff(offsets))[:, None], out=shares[tokens])
            steps += counts
            log_likelihood += weights[low:high] @ log_z
        start = shares[self.offsets[:-1][np.diff(self.offsets) > 0]].sum(axis=0)
        # A state that is entered and not left is where a sequence stops.
        entered = steps.sum(axis=0) + start if steps.ndim == 2 else np.vstack([steps.sum(axis=0), start])
        stop = (entered - steps.sum(axis=-1)).clip(0) if self.with_stop else None
        return float(log_likelihood), Transitions(start, steps, stop), shares

    def _update(self, counts: Transitions, shares: np.ndarray) -> tuple[Transitions, float]:
        smoothing = max(self.smoothing, _MIN_SMOOTHING)
        transitions, log_prior = counts.normalised(smoothing)
        return transitions, log_prior + self.emissions.update(self.observed, shares, smoothing)
