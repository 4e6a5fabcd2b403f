"""What each input row adds to the scores of relations. Its candidates share a text, so they are drawn together."""

from collections import defaultdict
from typing import Any

import pandas as pd

from pipeline.rows import Rows
from pipeline.tasks.intervals import Counts
from pipeline.tasks.relate.task import RelateTask


def counts(task: RelateTask, predictions: pd.DataFrame, rows: Rows) -> Counts:
    true, found = defaultdict[int, list[Any]](list), defaultdict[int, list[Any]](list)
    for row, gold, relations in zip(rows.frame["row"], rows.gold or [], predictions["relations"], strict=True):
        true[row] += [(gold.unit, name) for name in gold.relations]
        found[row] += [(gold.unit, name) for name in relations]
    return Counts.of_sets(true.values(), found.values())
