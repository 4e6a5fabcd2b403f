"""`data.holdout` on rows in parts: the same documents are set aside as in memory."""

from itertools import accumulate
from typing import Any

import numpy as np

from labeling_functions._runtime.partitions import Partitions
from pipeline.config.sections import Data
from pipeline.io.reading.partitions.documents import Borders
from pipeline.rows import Rows, held_documents, require_held


def split(parts: Partitions[Rows], data: Data) -> tuple[Partitions[Rows], Partitions[Rows]]:
    """The rows to train on, and those set aside."""
    share, found = float(data.holdout or 0), list(parts.results(_documents, data.doc))
    counts = [count for count, _, _ in found]
    doc: str | None = data.doc
    names = {name for _, name, _ in found}
    # In a column file with no -DOCSTART- lines, each row counts as a document.
    if set(counts) == {1} and len(names) == 1 and None not in names:
        counts, doc = [rows for _, _, rows in found], None
    require_held(share, sum(counts))
    numbered = parts.zip(accumulate(counts[:-1], initial=0))
    return numbered.view(_side, share, doc, False), numbered.view(_side, share, doc, True)


def _documents(rows: Rows, doc: str) -> tuple[int, Any, int]:
    borders = Borders.of(rows.frame, doc)
    return len(borders.starts), borders.first, len(rows)


def _side(part: tuple[Rows, int], share: float, doc: str | None, held: bool) -> Rows:
    rows, first = part
    sizes = np.diff(Borders.of(rows.frame, doc).starts, append=len(rows))
    return rows[np.flatnonzero(np.repeat(held_documents(share, len(sizes), first) == held, sizes))]
