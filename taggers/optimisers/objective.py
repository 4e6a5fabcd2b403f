"""What an optimiser is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from labeling_functions._runtime.errors import InputError

# Takes the flat weights and an array like them, overwrites that array with the gradient, and returns the value.
Objective = Callable[[np.ndarray, np.ndarray], float]
# Takes the number of rounds done and the objective's value. Returning True stops the optimiser.
Callback = Callable[[int, float], bool | None]

_ROUNDS_JUDGED = 5
_NEGLIGIBLE = 1e-6


@dataclass
class Trace:
    """The objective (with its L1 penalty) at the start and after each round, and whether it had stopped falling."""

    history: list[float] = field(default_factory=list)
    converged: bool = False

    def record(self, value: float, tolerance: float, callback: Callback | None) -> bool:
        """Note one round's value, and say whether to stop: it fell by under `tolerance` of itself a round of late."""
        if not np.isfinite(value):
            raise InputError(f"The training objective is {value}. Look for infinite or huge feature values or weights.")
        self.history.append(float(value))
        rounds = len(self.history) - 1
        if rounds >= _ROUNDS_JUDGED:
            recent = self.history[-1 - _ROUNDS_JUDGED :]
            self.converged = bool(
                max(recent) - min(recent) <= _ROUNDS_JUDGED * tolerance * max(abs(value), _NEGLIGIBLE)
            )
        return bool(rounds and callback and callback(rounds, float(value))) or self.converged


def gradient_error(objective: Objective, weights: np.ndarray, step: float = 1e-6) -> float:
    """The largest gap between the objective's own gradient and central differences. Use float64 weights."""
    gradient, ignored, numeric = np.empty_like(weights), np.empty_like(weights), np.empty_like(weights)
    objective(weights, gradient)
    for position in range(len(weights)):
        nudge = np.zeros_like(weights)
        nudge[position] = step
        numeric[position] = (objective(weights + nudge, ignored) - objective(weights - nudge, ignored)) / (2 * step)
    return float(np.abs(gradient - numeric).max())
