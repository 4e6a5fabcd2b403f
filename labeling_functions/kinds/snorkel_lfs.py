"""Snorkel's own `LabelingFunction` objects, used as they are."""

import sys
from typing import Any

import pandas as pd

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.function import LabelingFunction, row_votes
from labeling_functions.matrices.classes import ABSTAIN


def is_snorkel_lf(value: object) -> bool:
    # Whoever has such an object has imported Snorkel; nobody else should pay for importing it.
    module = sys.modules.get("snorkel.labeling")
    return module is not None and isinstance(value, module.LabelingFunction)


class SnorkelLF(LabelingFunction):
    """Gets what Snorkel's pandas applier gives, a Series for each row, and answers with a class's position."""

    def __init__(self, lf: Any) -> None:
        super().__init__(lf.name)
        self._lf = lf

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled Series loses what a preprocessor set on it, so another process must not trust memoised rows."""
        self.__dict__.update(state)
        waiting = list(getattr(self._lf, "_pre", ()))
        while waiting:
            waiting += getattr(step := waiting.pop(), "_pre", ())
            step.reset_cache()

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        classes = batch.job.classes.classes

        def vote(row: pd.Series) -> object:
            position = self._lf(row)
            if position is None or isinstance(position, str):
                return position
            if position not in range(ABSTAIN, len(classes)):
                raise InputError(f"it returned {position!r:.60}, but the classes are 0 to {len(classes) - 1}.")
            return None if position == ABSTAIN else classes[int(position)]

        rows = batch.shared("series", lambda: [row for _, row in batch.frame.iterrows()])
        return [row_votes(self.name, batch.call(self.name, vote, rows), batch)]
