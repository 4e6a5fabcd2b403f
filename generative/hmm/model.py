"""The hidden Markov model."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import deepcopy
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from generative.base import Model
from generative.chain import Chain
from generative.chain.distribution import NoPathError
from generative.chain.targets import Tags, read_targets, read_weights
from generative.hmm.baum_welch import BaumWelch
from generative.hmm.emissions import DiscreteEmissions, Emissions
from generative.hmm.gaussian import GaussianEmissions
from generative.hmm.transitions import Transitions, check_distribution, given_transitions
from generative.hmm.words import WordEmissions
from generative.parameters import require_amount, require_count
from generative.partition import gathered, zipped
from labeling_functions._runtime.any_frame import as_list, as_pandas
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities, offsets_of

Observations = Sequence[Any] | np.ndarray
Sequences = Iterable[Observations]

_EMISSIONS: dict[str, type[Emissions]] = {
    "discrete": DiscreteEmissions,
    "words": WordEmissions,
    "gaussian": GaussianEmissions,
}


class HMM(Model):
    """A hidden Markov model of sequences of symbols, words, numbers or vectors.

    Args:
        states: Their number or their names. By default, those that the tags name.
        order: With 2, a state depends on the two before it, backing off to the first order where counts are few.
        emissions: "discrete"; "words", which guesses unseen words by their spelling; or "gaussian", of full covariance.
        smoothing: Added to every count, that of an unseen symbol too. Even with 0, a fitted model decodes anything.
        stop: Whether to learn after which states a sequence ends.
        max_iterations: The most rounds of Baum-Welch.
        tolerance: Baum-Welch stops when its objective changes by less than this share.
        warm_start: Whether `fit` goes on from the present probabilities, fitted or given by hand.
        seed: Of the starting guess for untagged tokens. With no tags, try several and keep the highest `history_`.

    Attributes:
        states_: The states, in the order of every array.
        start_: The probability of starting in each state.
        transition_: That of each state (the last axis) after each state, or each pair.
        stop_: That of stopping after each state or pair, or None.
        emissions_: Holds `symbols_` and `probabilities_`, or `means_` and `covariances_`.
        history_: Baum-Welch's objective by round: the log-likelihood plus the log prior that the smoothing stands for.

    >>> from weakly import HMM
    >>> model = HMM().fit([["dogs", "bark"], ["cats", "purr"], ["dogs", "purr"]], [["N", "V"], ["N", "V"], None])
    >>> model.predict([["cats", "bark"], ["owls", "hoot"]])
    [['N', 'V'], ['N', 'V']]
    """

    states_: list[Any]
    emissions_: Emissions

    def __init__(
        self,
        states: int | Sequence[Hashable] | None = None,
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
        """A model given by hand. What is not listed has probability 0, and a row may sum to less than 1.

        Args:
            start: The probability of starting in each state.
            transition: For each state, that of each next one. In the second order, keys are pairs, `(None, a)` first.
            emission: For every state, a dict by symbol (unlisted symbols get the rest), or a (mean, variance).
            stop: The probability of stopping, keyed like `transition`. Without it, a sequence may end anywhere.

        >>> from weakly import HMM
        >>> coin = HMM.from_probabilities({"fair": 1}, {"fair": {"fair": 1}}, {"fair": {"H": 0.5, "T": 0.5}})
        >>> round(coin.log_likelihood("HHT"), 3)
        -2.079
        """
        if not emission or not all(isinstance(table, Mapping) for table in (transition, emission, stop or {})):
            raise InputError("transition, emission and stop must be dicts by state, and emission must name them all.")
        states, discrete = list(emission), any(isinstance(row, Mapping) for row in emission.values())
        transitions = given_transitions(states, start, transition, stop)
        kind = "discrete" if discrete else "gaussian"
        model = cls(states, order=transitions.transition.ndim - 1, emissions=kind, stop=stop is not None)
        model.states_, (model.start_, model.transition_, model.stop_) = states, transitions
        if discrete:
            rows = [check_distribution(f"the emissions of {state!r}", row) for state, row in emission.items()]
            model.emissions_ = DiscreteEmissions.given(rows)
        else:
            model.emissions_ = GaussianEmissions.given(list(emission.values()))
        return model

    def fit(
        self,
        sequences: Sequences | Partitions[Sequences],
        tags: Tags | Partitions[Tags] | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Count the tags that are given, and run Baum-Welch if any are missing. Partitions are gathered.

        Args:
            sequences: Each a list, an array, or a string of characters.
            tags: For each sequence None, or for each token a state, None, a set of states or a dict of probabilities.
            sample_weight: What each sequence counts for.
        """
        self._check_parameters()
        warm = self.warm_start and hasattr(self, "states_")
        whole = gathered(zipped(sequences, None, tags))
        observations, offsets = _flattened(whole.rows)
        named = self.states_ if warm else self._named_states()
        given = [None] * (len(offsets) - 1) if whole.gold is None else whole.gold
        targets = read_targets(given, offsets, named, grow=not named)
        if not targets.values.size:
            raise InputError("Give sequences that are not all empty, and either tags or the number of states.")
        weights = read_weights(sample_weight, len(offsets) - 1)
        emissions = deepcopy(self.emissions_) if warm else _EMISSIONS[self.emissions]()
        observed = emissions.read(observations, learn=True)
        fitting = BaumWelch(emissions, observed, offsets, targets, weights, self.smoothing, self.stop)
        transitions = self._transitions if warm else fitting.start(self.order, self.seed)
        self.history_: list[float] = []
        if warm or not targets.known.all():
            transitions, self.history_ = fitting.improve(transitions, self.max_iterations, self.tolerance)
        self.states_, self.emissions_ = targets.tags, emissions
        self.start_, self.transition_, self.stop_ = transitions
        return self

    def chain(self, sequences: Sequences) -> Chain:
        """The joint log probabilities as a chain: for the likelihoods of many sequences, k best paths and more.

        Args:
            sequences: As for `fit`.
        """
        transitions, (observations, offsets) = self._transitions, _flattened(sequences)
        return transitions.chain(self.emissions_.scorer(self.emissions_.read(observations))(slice(None)), offsets)

    def predict(self, sequences: Sequences) -> list[list[Any]]:
        """The most probable states of each sequence.

        Args:
            sequences: As for `fit`.
        """
        scored = self.chain(sequences)
        states = [self.states_[state] for state in scored.best_path().tolist()]
        return [states[start:end] for start, end in pairwise(scored.offsets.tolist())]

    def predict_proba(self, sequences: Sequences) -> TagProbabilities:
        """The posterior probability of each of `states_` at each position.

        Args:
            sequences: As for `fit`.
        """
        scored = self.chain(sequences)
        return TagProbabilities(self.states_, scored.marginals(), scored.offsets)

    def decode(self, sequence: Observations) -> tuple[list[Any], float]:
        """The most probable states of one sequence, and the log of their joint probability with it.

        Args:
            sequence: A list, an array, or a string of characters.
        """
        scored = self.chain([sequence])
        try:
            path = scored.best_path()
        except NoPathError:
            raise InputError(
                f"No states can emit {sequence!r:.80}: every path has a step or symbol of probability 0."
            ) from None
        return [self.states_[state] for state in path.tolist()], float(scored.path_scores(path)[0])

    def log_likelihood(self, sequence: Observations, states: Sequence[Hashable] | None = None) -> float:
        """The log probability of one sequence, alone or jointly with its states.

        Args:
            sequence: As for `decode`.
            states: One for each token, or None where any will do.
        """
        scored = self.chain([sequence])
        pins = read_targets([states], scored.offsets, self.states_, grow=False)
        return float(scored.with_scores(scored.scores + pins.log_values()).log_partition()[0])

    def sample(self, n: int = 1, length: int | None = None, seed: int | None = None) -> tuple[list[Any], list[Any]]:
        """Random sequences and their states, as `fit` takes them.

        Args:
            n: How many.
            length: The length of each. By default, each goes on until it stops.
            seed: Makes the draws repeatable.
        """
        transitions, random = self._transitions, np.random.default_rng(seed)
        require_count("n", n, least=0)
        if length is not None or transitions.stop is None:
            require_count("length (which a model without stop probabilities needs)", length, least=0)
        paths = [transitions.walk(length, random) for _ in range(n)]
        drawn = iter(self.emissions_.draw(np.fromiter(chain.from_iterable(paths), np.int64), random))
        return [[next(drawn) for _ in path] for path in paths], [[self.states_[s] for s in path] for path in paths]

    @property
    def _transitions(self) -> Transitions:
        self._require_fitted("states_")
        return Transitions(self.start_, self.transition_, self.stop_)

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


def _flattened(sequences: Sequences) -> tuple[list[Any], np.ndarray]:
    if isinstance(sequences := as_pandas(sequences), str | Mapping) or not isinstance(sequences, Iterable):
        raise InputError(f"Give a list of sequences; got {sequences!r:.60}.")
    rows = [row.tolist() if isinstance(row, np.ndarray) else as_pandas(row) for row in as_list(sequences)]
    for number, row in enumerate(rows):
        if isinstance(row, Mapping | set) or not hasattr(row, "__len__"):
            raise InputError(f"Sequence {number} must be a list of observations; got {row!r:.60}.")
    return list(chain.from_iterable(rows)), offsets_of(map(len, rows))
