"""What the states emit. A kind of emission gives its scores and their update, and the HMM does the rest."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.base import Model
from labeling_functions._runtime.errors import InputError

# Gives log P(observation | state) for a range of the tokens.
Scorer = Callable[[slice], np.ndarray]


class Emissions(Model):
    def read(self, observations: list[Any], learn: bool = False) -> Any:
        """The flat observations in the form that the other methods take. With `learn`, new symbols are taken in."""
        raise NotImplementedError

    def scorer(self, observed: Any) -> Scorer:
        raise NotImplementedError

    def guess(self, observed: Any, states: int, random: np.random.Generator) -> np.ndarray:
        """Log scores that give each state some of the tokens to start from."""
        raise NotImplementedError

    def update(self, observed: Any, shares: np.ndarray, smoothing: float) -> float:
        """Fit to each state's share of each token. Returns the log prior that the smoothing stands for."""
        raise NotImplementedError

    def draw(self, states: np.ndarray, random: np.random.Generator) -> list[Any]:
        raise NotImplementedError


class Symbols(NamedTuple):
    """Each token's row in the table of symbols. The rows past its end are those of `unseen`."""

    codes: np.ndarray
    unseen: list[Any]


class DiscreteEmissions(Emissions):
    """`probabilities_` has a row for each of `symbols_`, and a last one for any other symbol."""

    symbols_: list[Any]
    probabilities_: np.ndarray

    @classmethod
    def given(cls, table: Sequence[Mapping[Hashable, float]]) -> Self:
        self = cls()
        self.symbols_ = list(dict.fromkeys(symbol for row in table for symbol in row))
        listed = np.array([[row.get(symbol, 0.0) for row in table] for symbol in self.symbols_]).reshape(-1, len(table))
        self.probabilities_ = np.vstack([listed, (1 - listed.sum(axis=0)).round(9).clip(0)])
        return self

    def read(self, observations: list[Any], learn: bool = False) -> Symbols:
        known = getattr(self, "symbols_", [])
        codes = {symbol: code for code, symbol in enumerate(known)}
        try:
            unseen = [_plain(symbol) for symbol in dict.fromkeys(observations) if symbol not in codes]
        except TypeError as error:
            raise InputError(
                f'Symbols must be strings or numbers ({error}). For vectors, set emissions="gaussian".'
            ) from error
        codes.update(zip(unseen, range(len(known), len(known) + len(unseen)), strict=True))
        observed = Symbols(np.fromiter(map(codes.__getitem__, observations), np.int64, len(observations)), unseen)
        if not learn:
            return observed
        if known:
            self.probabilities_ = np.vstack([self._table(observed), self.probabilities_[-1]])
        self.symbols_ = known + unseen
        return observed._replace(unseen=[])

    def _table(self, observed: Symbols) -> np.ndarray:
        return np.vstack([self.probabilities_[:-1], self._unseen(observed.unseen)])

    def _unseen(self, symbols: list[Any]) -> np.ndarray:
        return np.repeat(self.probabilities_[-1:], len(symbols), axis=0)

    def scorer(self, observed: Symbols) -> Scorer:
        with np.errstate(divide="ignore"):
            table = np.log(self._table(observed))
        return lambda tokens: table.take(observed.codes[tokens], axis=0)

    def guess(self, observed: Symbols, states: int, random: np.random.Generator) -> np.ndarray:
        return random.normal(size=(len(self.symbols_), states))[observed.codes]

    def _counts(self, observed: Symbols, shares: np.ndarray) -> np.ndarray:
        tokens = len(observed.codes)
        shape = len(self.symbols_) + 1, tokens
        return sparse.csc_matrix((np.ones(tokens), observed.codes, np.arange(tokens + 1)), shape) @ shares

    def update(self, observed: Symbols, shares: np.ndarray, smoothing: float) -> float:
        counts = self._counts(observed, shares) + smoothing
        self.probabilities_ = counts / counts.sum(axis=0)
        return smoothing * float(np.log(self.probabilities_).sum())

    def draw(self, states: np.ndarray, random: np.random.Generator) -> list[Any]:
        codes = np.empty(len(states), np.int64)
        for state, column in enumerate(self.probabilities_[:-1].T):
            if (chosen := np.flatnonzero(states == state)).size:
                if not column.any():
                    raise InputError(f"State {state} emits no symbol that is listed, so the model cannot be sampled.")
                codes[chosen] = random.choice(len(column), len(chosen), p=column / column.sum())
        return [self.symbols_[code] for code in codes.tolist()]


def _plain(symbol: Any) -> Any:
    if symbol != symbol:
        raise InputError("An observation is NaN.")
    return symbol.item() if isinstance(symbol, np.generic) else symbol
