"""The memory that one step may take. A step whose size is a product says so before it allocates anything.

The budget is not read from the machine, so that a project runs alike everywhere. The sizes that steps give for a cell
are measured peaks; `benchmarks/limits.py` runs projects near the budget.
"""

import math
import os

from labeling_functions._runtime.errors import InputError

_VARIABLE, _DEFAULT_GIGABYTES = "WEAKLY_MEMORY_GB", 8
_RESERVED_BYTES = 500_000_000  # For Python, the libraries and the rows.


def _gigabytes() -> float:
    given = os.environ.get(_VARIABLE) or _DEFAULT_GIGABYTES
    try:
        if 0 < float(given) < math.inf:
            return float(given)
    except ValueError:
        pass
    raise InputError(f"{_VARIABLE} must be a number of gigabytes, such as 16; got {given!r:.40}.")


def room() -> float:
    """In bytes."""
    return _gigabytes() * 1e9 - _RESERVED_BYTES


def require_room(size: float, what: str, cure: str) -> None:
    """Refuse `what`, which would take `size` bytes, if that is past the budget."""
    if size > room():
        needed = math.ceil((size + _RESERVED_BYTES) / 1e8) / 10
        raise InputError(
            f"{what} would take about {needed:,g} GB of memory; the limit is {_gigabytes():g} GB. {cure}, "
            f"or on a larger machine set the environment variable {_VARIABLE}."
        )
