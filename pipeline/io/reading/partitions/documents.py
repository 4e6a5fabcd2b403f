"""Where the documents of a batch start, so that a cut falls between two of them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions.base.batch import document_bounds
from pipeline.io.reading.origin import folded

# In rows. A column file with no -DOCSTART- lines is one document, and must be cut somewhere.
LONGEST_WHOLE_DOCUMENT = 50_000


class Borders(NamedTuple):
    """The rows of a batch that start a document, and the first and last document's names; None if it has none."""

    starts: np.ndarray
    first: Any = None
    last: Any = None

    @classmethod
    def of(cls, frame: pd.DataFrame, doc: str | None) -> "Borders":
        column = document_column(frame, doc)
        if column is None or not len(frame):
            return cls(np.arange(len(frame)))
        ends = frame[column].iloc[[0, -1]]
        return cls(document_bounds(frame, column)[:-1], *ends.astype(object).where(ends.notna(), None).tolist())

    def numbered_from(self, number: int) -> "Borders":
        return Borders(self.starts, *(None if doc is None else doc + number for doc in (self.first, self.last)))

    def continues(self, last: object) -> bool:
        """Whether the batch goes on with the document on which the one before it ended."""
        return self.first is not None and self.first == last


def document_column(frame: pd.DataFrame, doc: str | None) -> str | None:
    if doc is None or doc in frame:
        return doc
    return next((name for name in frame if folded(name) == folded(doc)), None)
