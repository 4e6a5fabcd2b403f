"""Several numbers at once, for kernels.

A row of tag scores is too short for LLVM to vectorise a loop over it, so the kernels say how:

    for column in range(0, tags, LANES):
        store(out, (t, column), load(a, (t, column)) * 2.0 + load(b, (t, column)))

Lanes past the end of the array's last axis load as zero and are not stored. Arrays must be C-contiguous.

`vector_lanes` rests on numba's internals. Where it cannot be imported, these names are those of `scalar_lanes`; where
it cannot be compiled, `compiler.kernel` puts those in. So kernels import them by name, and must suit any LANES.
"""

import warnings
from typing import Any

from generative.chain import scalar_lanes
from labeling_functions._runtime.errors import WeaklyWarning


def warn_of_fallback(error: Exception) -> None:
    message = f"This version of numba cannot build weakly's vector code ({type(error).__name__}), so plain code runs."
    warnings.warn(
        f"{message} Results are the same, but taggers are slower. Upgrade weakly.", WeaklyWarning, stacklevel=1
    )


def _importable_lanes() -> Any:
    try:
        from generative.chain import vector_lanes
    except Exception as error:  # An internal that has changed may raise anything.
        warn_of_fallback(error)
        return scalar_lanes
    return vector_lanes


_lanes = _importable_lanes()
LANES: int = _lanes.LANES
load, store, prefetch, full_like = _lanes.load, _lanes.store, _lanes.prefetch, _lanes.full_like
total, maximum, floored_exp = _lanes.total, _lanes.maximum, _lanes.floored_exp
