"""What each row adds to the scores of classes."""

import numpy as np
import pandas as pd

from pipeline.rows import Rows
from pipeline.tasks.classify.scores import credit
from pipeline.tasks.classify.task import ClassifyTask
from pipeline.tasks.intervals import Counts
from pipeline.tasks.scoring import indicators


def counts(task: ClassifyTask, predictions: pd.DataFrame, rows: Rows) -> Counts:
    classes, labels = task.config.labels or [], predictions["label"].tolist()
    truth = indicators(rows.gold or [], classes)
    if task.config.multi_label:
        picks = indicators(labels, classes)
        right = (picks == truth).all(axis=1)
    else:
        probabilities = np.array([list(row.values()) for row in predictions["probabilities"]])
        if rows.votes is not None:
            probabilities[~rows.votes.covered] = 1
        picks = credit(labels, probabilities, classes)
        right = (picks * truth).sum(axis=1)
    accuracy = np.column_stack([right, np.ones(len(rows))])
    return Counts.of_blocks([picks * truth, picks, truth], accuracy, classes, f1_of_last=True)
