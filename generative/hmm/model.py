"""The hidden Markov model."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from generative.base import Model
from generative.chain import Chain
from generative.chain.distribution import NoPathError
from generative.chain.targets import Tags, Targets, read_targets, read_weights
from generative.hmm.counting import Counted, Counter
from generative.hmm.emissions import DiscreteEmissions, Emissions
from generative.hmm.gaussian import GaussianEmissions
from generative.hmm.moves import Moves, check_distribution, given_moves
from generative.hmm.spelling import WordEmissions
from generative.parameters import require_amount, require_count
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities, offsets_of
from labeling_functions.text.schemes import legal_steps

_EMISSIONS: dict[str, type[Emissions]] = {
    "discrete": DiscreteEmissions,
    "words": WordEmissions,
    "gaussian": GaussianEmissions,
}
_LEAST_SMOOTHING = 1e-12  # Even with no smoothing, a fitted model can decode any sequence.
_GUESS_WEIGHT = 1e-3  # Of an untagged token beside a tagged one, in the counts that Baum-Welch starts from.


class HMM(Model):
    """A hidden Markov model of the first or second `order`, with "discrete", "words" or "gaussian" `emissions`.

    `states` is their number or their names, and by default those that the tags name. `smoothing` is added to every
    count. With `stop`, the model also learns after which states a sequence ends.

    >>> model = HMM().fit([["dogs", "bark"], ["cats", "purr"], ["dogs", "purr"]], [["N", "V"], ["N", "V"], None])
    >>> model.predict([["cats", "bark"], ["owls", "hoot"]])
    [['N', 'V'], ['N', 'V']]
    """

    states_: list[Any]
    emissions_: Emissions

    def __init__(
        self,
        states: int | Sequence[Any] | None = None,
        *,
        order: int = 1,
        emissions: str = "discrete",
        smoothing: float = 0.1,
        stop: bool = True,
        max_iterations: int = 100,
        tolerance: float = 1e-6,
        warm_start: bool = False,
        seed: int = 0,
    ) -> None:
        self.states = states
        self.order = order
        self.emissions = emissions
        self.smoothing = smoothing
        self.stop = stop
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.warm_start = warm_start
        self.seed = seed

    @classmethod
    def from_probabilities(
        cls,
        start: Mapping[Any, float],
        transition: Mapping[Any, Mapping[Any, float]],
        emission: Mapping[Any, Any],
        stop: Mapping[Any, float] | None = None,
    ) -> Self:
        """A model given by hand. Each state emits a dict of symbols, or a Gaussian as the pair (mean, variance).

        What is not listed has probability 0, and a row may sum to less than 1. For the second order, key `transition`
        and `stop` by the last two states, with None before the first.

        >>> coin = HMM.from_probabilities({"fair": 1}, {"fair": {"fair": 1}}, {"fair": {"H": 0.5, "T": 0.5}})
        >>> round(coin.log_likelihood("HHT"), 3)
        -2.079
        """
        if not emission or not all(isinstance(part, Mapping) for part in (transition, emission, stop or {})):
            raise InputError("transition, emission and stop must be dicts by state, and emission must name them all.")
        states, discrete = list(emission), any(isinstance(row, Mapping) for row in emission.values())
        moves = given_moves(states, start, transition, stop)
        kind = "discrete" if discrete else "gaussian"
        model = cls(states, order=moves.transition.ndim - 1, emissions=kind, stop=stop is not None)
        model.states_, (model.start_, model.transition_, model.stop_) = states, moves
        if discrete:
            rows = [check_distribution(f"the emissions of {state!r}", row) for state, row in emission.items()]
            model.emissions_ = DiscreteEmissions.given(rows)
        else:
            model.emissions_ = GaussianEmissions.given(list(emission.values()))
        return model

    def fit(self, sequences: Iterable[Any], tags: Tags | None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Count what `tags` gives (hard, partial or soft, as for the taggers), and run Baum-Welch on the rest."""
        self._check_parameters()
        warm = self.warm_start and hasattr(self, "states_")
        observations, offsets = _flattened(sequences)
        named = self.states_ if warm else self._named_states()
        targets = read_targets([None] * (len(offsets) - 1) if tags is None else tags, offsets, named, grow=not named)
        if not targets.values.size:
            raise InputError("Give sequences that are not all empty, and either tags or the number of states.")
        counter = Counter(offsets, read_weights(sample_weight, len(offsets) - 1), self.stop)
        emissions = deepcopy(self.emissions_) if warm else _EMISSIONS[self.emissions]()
        observed = emissions.read(observations, learn=True)
        if warm:
            moves = self._moves
        else:
            moves, _ = self._update(self._first_counts(counter, targets, emissions, observed), emissions, observed)
        self.history_: list[float] = []
        if warm or not targets.known.all():
            moves = self._baum_welch(moves, emissions, observed, counter, targets)
        self.states_, self.emissions_, (self.start_, self.transition_, self.stop_) = targets.tags, emissions, moves
        return self

    def chain(self, sequences: Iterable[Any]) -> Chain:
        """The joint log probabilities as a chain: for the likelihoods of many sequences, k best paths and more."""
        moves, (observations, offsets) = self._moves, _flattened(sequences)
        return moves.chain(self.emissions_.scorer(self.emissions_.read(observations))(slice(None)), offsets)

    def predict(self, sequences: Iterable[Any]) -> list[list[Any]]:
        """The most probable states of each sequence."""
        scored = self.chain(sequences)
        states = [self.states_[state] for state in scored.best_path().tolist()]
        return [states[start:end] for start, end in pairwise(scored.offsets.tolist())]

    def predict_proba(self, sequences: Iterable[Any]) -> TagProbabilities:
        """The posterior probability of each of `states_` at each position."""
        scored = self.chain(sequences)
        return TagProbabilities(self.states_, scored.marginals(), scored.offsets)

    def decode(self, sequence: Any) -> tuple[list[Any], float]:
        """The most probable states of one sequence, and the log of their joint probability with it."""
        scored = self.chain([sequence])
        try:
            path = scored.best_path()
        except NoPathError:
            raise InputError(
                f"No states can emit {sequence!r:.80}: every path has a step or symbol of probability 0."
            ) from None
        return [self.states_[state] for state in path.tolist()], float(scored.path_scores(path)[0])

    def log_likelihood(self, sequence: Any, states: Sequence[Any] | None = None) -> float:
        """The log probability of one sequence, jointly with `states` (None where any will do) if they are given."""
        scored = self.chain([sequence])
        pins = read_targets([states], scored.offsets, self.states_, grow=False)
        return float(scored.with_scores(scored.scores + pins.log_values()).log_partition()[0])

    def sample(self, n: int = 1, length: int | None = None, seed: int | None = None) -> tuple[list[Any], list[Any]]:
        """`n` sequences and their states, as `fit` takes them. Each goes on until it stops, or for `length` steps."""
        moves, random = self._moves, np.random.default_rng(seed)
        require_count("n", n, least=0)
        if length is not None or moves.stop is None:
            require_count("length (which a model without stop probabilities needs)", length, least=0)
        paths = [moves.walk(length, random) for _ in range(n)]
        drawn = iter(self.emissions_.draw(np.fromiter(chain.from_iterable(paths), np.int64), random))
        return [[next(drawn) for _ in path] for path in paths], [[self.states_[s] for s in path] for path in paths]

    @property
    def _moves(self) -> Moves:
        if not hasattr(self, "states_"):
            raise NotFittedError("This HMM is not fitted yet. Call fit, load or from_probabilities first.")
        return Moves(self.start_, self.transition_, self.stop_)

    def _check_parameters(self) -> None:
        require_one_of("order", self.order, (1, 2))
        require_one_of("emissions", self.emissions, _EMISSIONS)
        require_amount("smoothing", self.smoothing)
        require_amount("tolerance", self.tolerance)
        require_count("max_iterations", self.max_iterations, least=0)
        require_count("seed", self.seed, least=0)

    def _named_states(self) -> list[Any]:
        if self.states is None:
            return []
        if isinstance(self.states, Integral) or not isinstance(self.states, Iterable):
            return list(range(require_count("states", self.states)))
        if len(set(self.states)) < len(self.states):
            raise InputError(f"states names a state twice: {self.states!r:.80}.")
        return list(self.states)

    def _first_counts(self, counter: Counter, targets: Targets, emissions: Emissions, observed: Any) -> Counted:
        """Counts of the tags alone. Untagged tokens add a faint guess, which tells the unnamed states apart."""
        states, scores, known = len(targets.tags), targets.log_values(), targets.known
        trust = np.where(known | ~known.any(), 1.0, _GUESS_WEIGHT)
        if not known.all():
            scores[~known] += emissions.guess(observed, states, np.random.default_rng(self.seed))[~known]
        tagged = np.diff(np.append(0, np.cumsum(trust == 1))[counter.offsets]) > 0
        start, step, _ = (np.where(legal, 1.0, 1e-12) for legal in legal_steps(targets.tags))
        steps = step if self.order == 1 else np.tile(step, (states + 1, 1, 1))
        faint = Counter(counter.offsets, counter.weights * np.where(tagged, 1.0, _GUESS_WEIGHT), self.stop)
        counted = faint.count(Moves(start, steps, None), scores.__getitem__, None)
        guessed = counted.shares / counted.shares.sum(axis=1, keepdims=True).clip(1e-300)
        shares = np.where(known[:, None], targets.values, guessed)
        return counted._replace(shares=shares * (trust * np.repeat(counter.weights, np.diff(counter.offsets)))[:, None])

    def _update(self, counted: Counted, emissions: Emissions, observed: Any) -> tuple[Moves, float]:
        smoothing = max(self.smoothing, _LEAST_SMOOTHING)
        moves, log_prior = counted.moves.normalised(smoothing)
        return moves, log_prior + emissions.update(observed, counted.shares, smoothing)

    def _baum_welch(
        self, moves: Moves, emissions: Emissions, observed: Any, counter: Counter, targets: Targets
    ) -> Moves:
        """Fills `history_` with the log-likelihood, plus the smoothing's log prior, after each round but the last."""
        evidence, log_prior = None if targets.values.all() and not targets.known.any() else targets.log_values(), None
        with stage("Fitting the HMM", self.max_iterations) as advance:
            for _ in range(self.max_iterations):
                counted = counter.count(moves, emissions.scorer(observed), evidence)
                if log_prior is not None:
                    self.history_.append(counted.log_likelihood + log_prior)
                moves, log_prior = self._update(counted, emissions, observed)
                advance(1)
                last = self.history_[-2:]
                if len(last) == 2 and abs(last[1] - last[0]) < self.tolerance * abs(last[1]):
                    break
        return moves


def _flattened(sequences: Iterable[Any]) -> tuple[list[Any], np.ndarray]:
    """A sequence is a list, an array, or a string of characters."""
    if isinstance(sequences, str | Mapping) or not isinstance(sequences, Iterable):
        raise InputError(f"Give a list of sequences; got {sequences!r:.60}.")
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in sequences]
    for number, row in enumerate(rows):
        if isinstance(row, Mapping | set) or not hasattr(row, "__len__"):
            raise InputError(f"Sequence {number} must be a list of observations; got {row!r:.60}.")
    return list(chain.from_iterable(rows)), offsets_of(map(len, rows))
