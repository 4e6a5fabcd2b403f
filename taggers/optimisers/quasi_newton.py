"""L-BFGS, orthant-wise under an L1 penalty (Andrew and Gao 2007).

Long vectors are bound by memory traffic, so the two-loop recursion runs on their inner products alone. A round reads
the history twice, once for those products and once to combine it, and holds 2 * memory + 2 vectors.
"""

from collections.abc import Iterator

import numpy as np

from taggers.optimisers import vector_passes
from taggers.optimisers.convergence import Objective

_SUFFICIENT_DECREASE = 1e-4
_MAX_TRIALS = 30


def lbfgs(
    objective: Objective, weights: np.ndarray, l1: float, unpenalised: int, scales: np.ndarray, memory: int = 6
) -> Iterator[float]:
    """Minimise `objective + l1 * sum(abs(weights))` over the contiguous float32 or float64 `weights`.

    The last `unpenalised` weights are free of the L1 penalty. `scales` is the preconditioner: a positive number a
    weight, in proportion to one over the objective's curvature along it.

    >>> def bowl(weights, gradient):
    ...     gradient[:] = weights - [3.0, 0.5]
    ...     return gradient @ gradient / 2
    >>> weights = np.zeros(2)
    >>> round(float(min(lbfgs(bowl, weights, 1.0, 0, np.ones(2)))), 6), weights.round(6).tolist()
    (2.625, [2.0, 0.0])
    """
    search = _LbfgsState(objective, weights, l1, len(weights) - unpenalised if l1 else 0, scales, memory)
    yield search.value
    while True:
        if search.advance():
            yield search.value
        elif search.slots:
            search.slots.clear()  # The history may mislead; try once more straight downhill.
        else:
            return


class _LbfgsState:
    """The current point and its history: steps s, the changes y that they made in the gradient, and their products.

    Below, g is the gradient (under L1, the steepest subgradient) and D the preconditioner.
    """

    def __init__(
        self, objective: Objective, weights: np.ndarray, l1: float, penalised: int, scales: np.ndarray, memory: int
    ) -> None:
        self.objective, self.weights, self.l1, self.penalised = objective, weights, float(l1), penalised
        self.scales = np.ascontiguousarray(scales, dtype=weights.dtype)
        self.gradient, self.direction = np.zeros_like(weights), np.zeros_like(weights)
        self.s, self.y = np.zeros((2, memory, len(weights)), weights.dtype)
        self.slots: list[int] = []  # The rows of s and y in use, oldest first.
        self.s_y, self.y_dy = np.zeros((2, memory, memory))
        self.s_g, self.y_dg = np.zeros((2, memory))
        self.value = objective(weights, self.gradient) + l1 * float(np.abs(weights[:penalised]).sum(dtype=np.float64))

    def advance(self) -> bool:
        """Take one step downhill. If there is none to be found, stay and return False."""
        free = [slot for slot in range(len(self.s)) if slot not in self.slots]
        slot = free[0] if free else self.slots[0]
        # Once the direction is known the slot is spare, and keeps the starting point during the line search.
        slope, length = vector_passes.find_direction(
            self.direction, *self._point(), self.s, self.y, np.array(self.slots, np.int64), *self._two_loops(), slot
        )
        if not slope < 0:
            return False
        if not self._line_search(self.s[slot], slope, 1.0 if self.slots else 1 / length):
            self.weights[:], self.gradient[:] = self.s[slot], self.y[slot]
            return False
        self._remember(slot)
        return True

    def _point(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, int]:
        return self.weights, self.gradient, self.scales, self.l1, self.penalised

    def _two_loops(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The direction is -(gamma D (g - sum of alpha y) + sum of delta s); find gamma, alpha and delta."""
        used = np.ix_(self.slots, self.slots)
        s_y, y_dy, s_g, y_dg = self.s_y[used], self.y_dy[used], self.s_g[self.slots], self.y_dg[self.slots]
        gamma = s_y[-1, -1] / y_dy[-1, -1] if self.slots else 1.0
        alpha, delta = np.zeros((2, len(self.slots)))
        for i in reversed(range(len(alpha))):
            alpha[i] = (s_g[i] - s_y[i, i + 1 :] @ alpha[i + 1 :]) / s_y[i, i]
        for i in range(len(alpha)):
            delta[i] = alpha[i] - (gamma * (y_dg[i] - y_dy[i] @ alpha) + delta[:i] @ s_y[:i, i]) / s_y[i, i]
        return float(gamma), alpha.astype(self.weights.dtype), delta.astype(self.weights.dtype)

    def _line_search(self, start: np.ndarray, slope: float, step: float) -> bool:
        """Back off, to the lowest point of a parabola each time, until the value falls enough."""
        for _ in range(_MAX_TRIALS):
            size = vector_passes.move(self.weights, start, self.direction, step, self.penalised)
            value = self.objective(self.weights, self.gradient) + self.l1 * size
            if value < self.value + _SUFFICIENT_DECREASE * step * slope:
                self.value = value
                return True
            if -step * slope <= np.finfo(self.weights.dtype).eps * abs(self.value) / 100:
                break  # Any gain would be lost in rounding.
            excess = value - self.value - step * slope
            step *= min(0.5, max(0.1, -step * slope / (2 * excess))) if 0 < excess < np.inf else 0.1
        return False

    def _remember(self, slot: int) -> None:
        self.slots = [*(other for other in self.slots if other != slot), slot]
        products = vector_passes.record_step(*self._point(), self.s, self.y, np.array(self.slots, np.int64))
        self.s_y[self.slots, slot], self.s_g[self.slots], y_dy, self.y_dg[self.slots] = products
        self.y_dy[self.slots, slot] = self.y_dy[slot, self.slots] = y_dy
        if not (self.s_y[slot, slot] > 0 and self.y_dy[slot, slot] > 0):  # No upward curve along this step.
            self.slots.pop()
