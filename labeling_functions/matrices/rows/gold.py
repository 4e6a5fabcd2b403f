"""Gold labels as people give them: names, positions, lists of them, or nothing on some rows."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex, warn_of_dropped

# For each row a class, a collection of classes, or None.
RowGold: TypeAlias = Sequence[object] | np.ndarray | pd.Series

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)


def read_gold(
    gold: RowGold, n_rows: int, index: ClassIndex, *, may_be_unknown: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have gold, and for each of them whether it is in each class. An empty list is in none.

    So is a lone label that is no class, if that `may_be_unknown`.
    """
    gold = as_pandas(gold)
    if hasattr(gold, "__array__") and not hasattr(gold, "__len__"):
        gold = np.asarray(gold)
    if isinstance(gold, str) or not hasattr(gold, "__len__") or len(getattr(gold, "shape", [0])) != 1:
        raise InputError("gold must be a list with a class, a list of classes or None for each row.")
    if len(gold) != n_rows:
        raise InputError(f"gold has {len(gold):,} labels for {n_rows:,} rows. Put None on rows that have none.")
    values = gold if isinstance(gold, pd.Series | np.ndarray) else pd.Series(list(gold), dtype=object)
    if values.dtype == object and any(isinstance(value, _COLLECTIONS) for value in values):
        values = pd.Series([tuple(v) if isinstance(v, _COLLECTIONS) else v for v in values], dtype=object)
    codes, distinct = pd.factorize(values)
    # The extra last line is for the code -1, which pandas gives to missing values.
    members, known = np.zeros((len(distinct) + 1, len(index)), bool), np.zeros(len(distinct) + 1, bool)
    dropped = np.zeros(len(distinct) + 1, bool)
    for code, value in enumerate(distinct):
        labels = value if isinstance(value, tuple) else [value]
        try:
            positions = set(map(index.position, labels))
        except InputError as error:
            known[code] = may_be_unknown and not isinstance(value, tuple)
            if known[code]:
                continue
            hint = " It cannot be continuous." if isinstance(value, float) and not value.is_integer() else ""
            raise InputError(f"The gold label of row {np.argmax(codes == code)}: {error}{hint}") from None
        members[code, list(positions - {ABSTAIN})] = True
        known[code], dropped[code] = positions != {ABSTAIN}, any(map(index.drops, labels))
    warn_of_dropped(int(dropped[codes].sum()))
    rows = np.flatnonzero(known[codes])
    return rows, members[codes[rows]]
