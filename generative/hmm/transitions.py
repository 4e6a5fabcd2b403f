"""How the hidden states follow one another."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from generative.chain import Chain
from labeling_functions._runtime.errors import InputError

_BACK_OFF = 10  # In the second order, the first-order estimate weighs this many times the smoothing.
_MAX_SAMPLE_LENGTH = 1_000_000


class Transitions(NamedTuple):
    """Probabilities or counts, in the shapes that Chain takes. Without `stop`, a sequence may end anywhere."""

    start: np.ndarray
    transition: np.ndarray
    stop: np.ndarray | None

    def chain(self, scores: np.ndarray, offsets: np.ndarray) -> Chain:
        with np.errstate(divide="ignore"):
            start, transition, stop = (None if table is None else np.log(table) for table in self)
        return Chain(scores, offsets, transition, start, stop, order=self.transition.ndim - 1)  # type: ignore[arg-type]

    def outcomes(self) -> np.ndarray:
        """The transitions, with stopping as one more outcome."""
        return self.transition if self.stop is None else np.concatenate([self.transition, self.stop[..., None]], -1)

    def normalised(self, smoothing: float) -> tuple["Transitions", float]:
        """Counts as probabilities, and the log prior that the smoothing stands for."""
        start, counts = _shares(self.start + smoothing), self.outcomes()
        added: Any = smoothing
        if counts.ndim == 3:  # A pair of states with few counts behaves like its second state alone.
            added = _BACK_OFF * smoothing * counts.shape[-1] * _shares(counts.sum(axis=0) + smoothing)
        outcomes = _shares(counts + added)
        log_prior = smoothing * np.log(start).sum() + (added * np.log(outcomes)).sum()
        stop = None if self.stop is None else outcomes[..., -1].copy()
        return Transitions(start, outcomes[..., : len(start)].copy(), stop), float(log_prior)

    def walk(self, length: int | None, random: np.random.Generator) -> list[int]:
        """States up to a stop, or `length` of them."""
        outcomes, states = self.outcomes() if length is None else self.transition, len(self.start)
        path, odds, history = list[int](), self.start, states
        while len(path) != length:
            if not (bounds := odds.cumsum())[-1] or len(path) > (length or _MAX_SAMPLE_LENGTH):
                raise InputError("The model reached a state from which it cannot go on, or cannot stop.")
            if (state := int(bounds.searchsorted(random.random() * bounds[-1], "right"))) == states:
                break
            path.append(state)
            odds, history = outcomes[state] if outcomes.ndim == 2 else outcomes[history, state], state
        return path


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)


def check_distribution(name: str, row: Any, also: float = 0.0) -> Mapping[Any, float]:
    """A row may sum to less than 1: the rest goes to what is not listed."""
    if not isinstance(row, Mapping) or not all(isinstance(p, Real) and 0 <= float(p) <= 1 for p in row.values()):
        raise InputError(f"{name} must be a dict of probabilities from 0 to 1; got {row!r:.80}.")
    if (total := sum(row.values()) + also) > 1 + 1e-6:
        raise InputError(f"The probabilities of {name} sum to {total:g}, which is more than 1.")
    return row


def given_transitions(
    states: list[Any], start: Any, transition: Mapping[Any, Any], stop: Mapping[Any, float] | None
) -> Transitions:
    """From dicts. In a second-order model their keys are pairs of states, with None for the start of the sequence."""
    positions, count = {state: position for position, state in enumerate(states)}, len(states)
    second_order = any(isinstance(key, tuple) and key not in positions for key in transition)
    places: dict[Any, Any] = positions
    if second_order:
        places = {(a, b): (h, i) for a, h in [*positions.items(), (None, count)] for b, i in positions.items()}

    def place(name: str, key: Any, among: Mapping[Any, Any]) -> Any:
        if key not in among:
            raise InputError(f"{name} names {key!r}, but emission gives only the states {states!r:.200}.")
        return among[key]

    shape = (count + 1, count) if second_order else (count,)
    starts, steps, stops = np.zeros(count), np.zeros((*shape, count)), np.zeros(shape)
    for state, probability in check_distribution("start", start).items():
        starts[place("start", state, positions)] = probability
    for key, probability in (stop or {}).items():
        stops[place("stop", key, places)] = check_distribution("stop", {key: probability})[key]
    for key, row in transition.items():
        source = place("transition", key, places)
        for state, probability in check_distribution(f"the transitions from {key!r}", row, stops[source]).items():
            steps[source][place("transition", state, positions)] = probability
    return Transitions(starts, steps, None if stop is None else stops)
