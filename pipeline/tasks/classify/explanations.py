"""The votes and the features behind a row's class."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pipeline.tasks.accounts import Account, feature_reasons, vote_accounts
from pipeline.tasks.classify.classifier import Classifier
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.reading import ClassRows

if TYPE_CHECKING:
    from generative.rows.base import RowModel


def accounts(
    config: ClassifyConfig, label_model: RowModel | None, model: Classifier | None, row: ClassRows
) -> Iterator[Account]:
    classes, multi_label = config.label_space
    if label_model is not None:
        yield from vote_accounts(label_model, row.matrix, multi_label)
    if model is None:
        return
    probabilities = model.predict_proba(row.frame)
    ranked = [classes[at] for at in np.argsort(-probabilities[0], kind="stable")]
    [decided] = model.decide(probabilities)
    for label in map(str, (decided or ranked[:1]) if isinstance(decided, list) else [decided]):
        runner_up = None if multi_label else next(name for name in ranked if name != label)
        reasons = feature_reasons(model.model_.explain(row.frame, label, n=None)) if hasattr(model, "model_") else []
        yield Account("model", None, label, runner_up, float(probabilities[0, classes.index(label)]), reasons)
