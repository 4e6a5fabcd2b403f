"""What an optimiser is given, and when it is stopped."""

from collections.abc import Callable, Iterator

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import Advance

# Takes the flat weights and an array like them, overwrites that array with the gradient, and returns the value.
Objective = Callable[[np.ndarray, np.ndarray], float]

_ROUNDS_JUDGED = 5
_NEGLIGIBLE = 1e-6


def converge(values: Iterator[float], max_rounds: int, tolerance: float, advance: Advance) -> tuple[list[float], bool]:
    """Runs an optimiser. Returns its values, and whether they ended or of late fell by under `tolerance` a round."""
    history: list[float] = []
    for done, value in enumerate(values):
        if not np.isfinite(value):
            raise InputError(f"The training objective is {value}. Look for infinite or huge feature values or weights.")
        history.append(float(value))
        if done:
            advance(1)
        fall = np.ptp(history[-1 - _ROUNDS_JUDGED :])
        if done >= _ROUNDS_JUDGED and fall <= _ROUNDS_JUDGED * tolerance * max(abs(value), _NEGLIGIBLE):
            break
        if done == max_rounds:
            return history, False
    return history, True
