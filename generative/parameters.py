"""Checks of a model's numeric parameters."""

import math
from numbers import Integral, Real

from labeling_functions._runtime.errors import InputError


def require_count(name: str, value: object, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def require_amount(name: str, value: object) -> None:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number of at least 0; got {value!r}.")
