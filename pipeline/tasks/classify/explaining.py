"""The votes and the features behind a row's class."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.rows import Rows
from pipeline.tasks.accounts import Account, feature_reasons, vote_accounts
from pipeline.tasks.classify.task import ClassifyTask


def accounts(task: ClassifyTask, label_model: Any, model: Any, row: Rows) -> Iterator[Account]:
    multi_label, classes = task.config.multi_label, task.config.labels or []
    if label_model is not None:
        yield from vote_accounts(label_model, row.votes, multi_label)
    if model is None:
        return
    probabilities = model.predict_proba(row.frame)
    ranked, [decided] = (
        [classes[at] for at in np.argsort(-probabilities[0], kind="stable")],
        model.decide(probabilities),
    )
    for label in (decided or ranked[:1]) if multi_label else [decided]:
        rival = None if multi_label else next(name for name in ranked if name != label)
        reasons = feature_reasons(model.model_.explain(row.frame, label, n=None))
        yield Account("model", None, label, rival, float(probabilities[0, classes.index(label)]), reasons)
