"""The three passes that L-BFGS makes over long vectors, a cache-sized block at a time.

`scales` is the diagonal preconditioner. The first `penalised` weights bear the L1 penalty.
Inner loops index slices from zero, which lets the compiler vectorise them.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_BLOCK = 2048
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}}


def _kernel(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**_OPTIONS)(function)


@_kernel
def _steepest(out: np.ndarray, weights: np.ndarray, gradient: np.ndarray, l1: float, penalised: int) -> None:
    """The gradient with the L1 penalty's; at a zero weight, what is left once the penalty has absorbed its share."""
    for i in range(len(weights)):
        out[i] = gradient[i]
    for i in range(min(penalised, len(weights))):
        out[i] += min(l1, max(-l1, -gradient[i])) if weights[i] == 0 else (l1 if weights[i] > 0 else -l1)


@_kernel
def find_direction(
    direction: np.ndarray,
    weights: np.ndarray,
    gradient: np.ndarray,
    scales: np.ndarray,
    l1: float,
    penalised: int,
    s: np.ndarray,
    y: np.ndarray,
    slots: np.ndarray,
    gamma: float,
    alpha: np.ndarray,
    delta: np.ndarray,
    spare: int,
) -> tuple[float, float]:
    """Combine the history into `direction`, copy the point into slot `spare`, and return the slope and length."""
    g = np.empty(_BLOCK, weights.dtype)
    slope, squares = 0.0, 0.0
    for start in range(0, len(weights), _BLOCK):
        end = start + _BLOCK
        d, w, raw, scale = direction[start:end], weights[start:end], gradient[start:end], scales[start:end]
        _steepest(g, w, raw, l1, penalised - start)
        for i in range(len(d)):
            d[i] = -g[i]
        for k in range(len(slots)):
            change, share = y[slots[k]][start:end], alpha[k]
            for i in range(len(d)):
                d[i] += share * change[i]
        for i in range(len(d)):
            d[i] = d[i] * scale[i] * gamma
        for k in range(len(slots)):
            step, share = s[slots[k]][start:end], delta[k]
            for i in range(len(d)):
                d[i] -= share * step[i]
        for i in range(min(penalised - start, len(d))):
            d[i] = 0 if w[i] == 0 and d[i] * g[i] >= 0 else d[i]  # A weight leaves zero only downhill.
        kept_weights, kept_gradient = s[spare][start:end], y[spare][start:end]
        for i in range(len(d)):
            slope += np.float64(d[i]) * g[i]
            squares += np.float64(d[i]) * d[i]
            kept_weights[i], kept_gradient[i] = w[i], raw[i]
    return slope, np.sqrt(squares)


@_kernel
def move(weights: np.ndarray, start: np.ndarray, direction: np.ndarray, step: float, penalised: int) -> float:
    """Step from `start`, stopping each penalised weight at zero, and return the L1 norm of those."""
    size = 0.0
    for i in range(len(weights)):
        moved = start[i] + step * direction[i]
        weights[i] = 0.0 if i < penalised and moved * start[i] < 0 else moved
        size += abs(weights[i]) if i < penalised else 0.0
    return size


@_kernel
def record_step(
    weights: np.ndarray,
    gradient: np.ndarray,
    scales: np.ndarray,
    l1: float,
    penalised: int,
    s: np.ndarray,
    y: np.ndarray,
    slots: np.ndarray,
) -> np.ndarray:
    """Turn the last slot from the old point into the step from it. Return s.y_new, s.g, y.Dy_new, y.Dg by slot."""
    products = np.empty((4, len(slots)))
    products[:] = 0.0
    g, scaled_g = np.empty(_BLOCK, weights.dtype), np.empty(_BLOCK, weights.dtype)
    scaled_y = np.empty(_BLOCK, weights.dtype)
    zero = weights.dtype.type(0)
    for start in range(0, len(weights), _BLOCK):
        end = start + _BLOCK
        w, raw, scale = weights[start:end], gradient[start:end], scales[start:end]
        new_s, new_y = s[slots[-1]][start:end], y[slots[-1]][start:end]
        _steepest(g, w, raw, l1, penalised - start)
        for i in range(len(w)):
            new_s[i], new_y[i] = w[i] - new_s[i], raw[i] - new_y[i]
        # Leaving out the weights held at zero makes the history describe the curvature among the others.
        for i in range(min(penalised - start, len(w))):
            new_y[i] = zero if w[i] == 0 and new_s[i] == 0 else new_y[i]
        for i in range(len(w)):
            scaled_g[i], scaled_y[i] = g[i] * scale[i], new_y[i] * scale[i]
        for k in range(len(slots)):
            step, change = s[slots[k]][start:end], y[slots[k]][start:end]
            s_y, s_g, y_dy, y_dg = zero, zero, zero, zero
            for i in range(len(w)):
                s_y += step[i] * new_y[i]
                s_g += step[i] * g[i]
                y_dy += change[i] * scaled_y[i]
                y_dg += change[i] * scaled_g[i]
            for row, product in enumerate((s_y, s_g, y_dy, y_dg)):
                products[row, k] += product
    return products
