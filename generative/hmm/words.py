"""Emissions for words, in which an unseen word behaves like the rare words that are spelled like it."""

from typing import Any

import numpy as np
from scipy import sparse

from generative.hmm.emissions import DiscreteEmissions, Symbols

_MAX_ENDING = 4
_RARE = 10  # Words seen more often than this say little about new ones.
_BACK_OFF = 5.0  # An ending's own counts weigh against this pseudo-count of the next shorter one.


def _signatures(word: Any) -> list[str]:
    """The kind of a word, and then that kind with ever longer endings."""
    text = str(word)
    digits = "d" if not text.isalpha() and any(map(str.isdigit, text)) else ""
    kind = ("A" if text.isupper() else "C" if text[:1].isupper() else "s" if text.islower() else "o") + digits
    ending = text[-_MAX_ENDING:].lower()
    return [f"{kind} {ending[-length:] if length else ''} {length}" for length in range(_MAX_ENDING + 1)]


class WordEmissions(DiscreteEmissions):
    """Every word, seen or not, has a fraction of a count that is spread over the states as its spelling suggests."""

    signatures_: list[str]
    signature_counts_: np.ndarray
    rare_states_: np.ndarray

    def update(self, observed: Symbols, shares: np.ndarray, smoothing: float) -> float:
        counts, numbers = self._counts(observed, shares), dict[str, int]()
        codes = np.array([[numbers.setdefault(s, len(numbers)) for s in _signatures(word)] for word in self.symbols_])
        totals = counts[:-1].sum(axis=1, keepdims=True)
        rare = counts[:-1] / totals.clip(1) * (np.bincount(observed.codes, minlength=len(totals)) <= _RARE)[:, None]
        words = np.repeat(np.arange(len(codes)), codes.shape[1])
        members = sparse.csr_matrix((np.ones(codes.size), (codes.ravel(), words)), (len(numbers) + 1, len(codes)))
        self.signatures_, self.signature_counts_ = list(numbers), members @ rare
        self.rare_states_ = (rare.sum(axis=0) + 0.1) / (rare.sum(axis=0) + 0.1).sum()
        counts += smoothing * np.vstack([self._states_by_spelling(codes), self.rare_states_])
        self.probabilities_ = counts / counts.sum(axis=0)
        return 0.0

    def _states_by_spelling(self, codes: np.ndarray) -> np.ndarray:
        """P(state | spelling). The code -1 is a signature that no word had."""
        states = self.rare_states_
        for level in codes.T:
            counts = self.signature_counts_[level] + _BACK_OFF * states
            states = counts / counts.sum(axis=1, keepdims=True)
        return states

    def _unseen(self, symbols: list[Any]) -> np.ndarray:
        if not symbols:
            return super()._unseen(symbols)
        numbers = {signature: number for number, signature in enumerate(self.signatures_)}
        codes = np.array([[numbers.get(signature, -1) for signature in _signatures(word)] for word in symbols])
        return self.probabilities_[-1] * self._states_by_spelling(codes) / self.rare_states_
