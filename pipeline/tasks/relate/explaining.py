"""The votes and the features behind a candidate's relations."""

from collections.abc import Iterator
from typing import Any

from pipeline.rows import Rows
from pipeline.tasks.accounts import Account, feature_reasons, vote_accounts
from pipeline.tasks.relate.task import RelateTask


def accounts(task: RelateTask, label_model: Any, model: Any, row: Rows) -> Iterator[Account]:
    if label_model is not None:
        yield from vote_accounts(label_model, row.votes, multi_label=True)
    if model is None:
        return
    probabilities = model.predict_proba(row.frame)
    for relation in model.decide(probabilities)[0] or [model.classes_[probabilities.argmax()]]:
        reasons = feature_reasons(model.explain(row.frame, relation, n=None))
        yield Account("model", None, relation, None, float(probabilities[0, model.classes_.index(relation)]), reasons)
