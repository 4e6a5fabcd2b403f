"""What the user already knows, checked and put in the order of the classes and LFs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex

ClassBalance = Sequence[float] | Mapping[Any, float]
PriorAccuracy = float | Mapping[str, float]

_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class GivenPriors:
    """A prior accuracy or NaN for each LF, the class prior, and the class of a row with no vote."""

    accuracy: np.ndarray
    class_prior: np.ndarray | None
    default: int


def read_class_prior(
    given: ClassBalance | None, classes: Sequence[Hashable], *, multi_label: bool = False
) -> np.ndarray | None:
    if given is None:
        return None
    if hasattr(given, "items"):
        index = ClassIndex(classes)
        try:
            by_position = {index.position(name): share for name, share in given.items()}
        except InputError as error:
            raise InputError(f"class_balance: {error}") from None
        shares = [share for position, share in sorted(by_position.items()) if position != ABSTAIN]
    else:
        shares = list(given) if np.ndim(given) == 1 else []
    if len(shares) != len(classes):
        raise InputError(f"class_balance needs a share for each of the classes {list(classes)}; got {given!r:.80}.")
    array = np.array([_fraction(share, "Each share in class_balance") for share in shares])
    if multi_label:
        return array
    if abs(array.sum() - 1) > _ROUNDING:
        raise InputError(f"The shares in class_balance must sum to 1; they sum to {array.sum():.3g}.")
    return array / array.sum()


def read_accuracy(accuracy: PriorAccuracy | None, lf_names: Sequence[str]) -> np.ndarray:
    if accuracy is None or not hasattr(accuracy, "items"):
        return np.full(len(lf_names), np.nan if accuracy is None else _fraction(accuracy, "prior_accuracy"))
    by_name = dict.fromkeys(lf_names, np.nan)
    for name, value in accuracy.items():
        if str(name) not in by_name:
            raise InputError(f"prior_accuracy names {name!r}, which is not an LF. {suggestion(name, lf_names)}")
        by_name[str(name)] = _fraction(value, f"The prior_accuracy of {name!r}")
    return np.array(list(by_name.values()))


def _fraction(value: object, what: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{what} must be a number above 0 and below 1; got {value!r:.80}.")
    return float(value)
