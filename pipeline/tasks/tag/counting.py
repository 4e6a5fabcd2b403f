"""What each row adds to the scores of spans or tags."""

from operator import eq

import pandas as pd

from pipeline.rows import Rows
from pipeline.tasks.intervals import Counts
from pipeline.tasks.tag.task import TagTask


def counts(task: TagTask, predictions: pd.DataFrame, rows: Rows) -> Counts:
    gold, tags = rows.gold or [], predictions["tags"].tolist()
    accuracy = [(sum(map(eq, true.tags, found)), len(found)) for true, found in zip(gold, tags, strict=True)]
    if task.config.data.plain_tags:
        return Counts.of_sets((enumerate(row.tags) for row in gold), map(enumerate, tags), accuracy)
    spans = ([(span["start"], span["end"], span["label"]) for span in row] for row in predictions["spans"])
    return Counts.of_sets((row.spans for row in gold), spans, accuracy)
