"""The operations of `lanes` in plain numba: there is one lane, and it is an ordinary number."""

import numba
import numpy as np

__all__ = ["LANES", "floored_exp", "full_like", "load", "maximum", "prefetch", "store", "total"]

LANES = 1
EXP_FLOOR = -230.0


@numba.njit
def load(array: np.ndarray, index: tuple[int, ...]) -> float:
    return array[index]


@numba.njit
def store(array: np.ndarray, index: tuple[int, ...], value: float) -> None:
    array[index] = value


@numba.njit
def prefetch(matrix: np.ndarray, row: int) -> None:
    """A hint that the row will soon be read."""


@numba.njit
def full_like(array: np.ndarray, value: float) -> float:
    """`value` in every lane, in the precision of `array`."""
    return array.dtype.type(value)


@numba.njit
def total(lanes: float) -> float:
    return lanes


@numba.njit
def maximum(left: float, right: float) -> float:
    return left if left > right else right


@numba.njit
def floored_exp(lanes: float) -> float:
    """exp(x) for x <= 0, never below exp(EXP_FLOOR) unless x is -inf: zero always means forbidden."""
    return np.exp(max(lanes, EXP_FLOOR)) if lanes > -np.inf else 0.0
