"""The votes and the features behind a candidate's relations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pipeline.tasks.accounts import Account, feature_reasons, vote_accounts
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.reading import PairRows

if TYPE_CHECKING:
    from generative.rows.base import RowModel
    from taggers import RelationClassifier


def accounts(
    config: RelateConfig, label_model: RowModel | None, model: RelationClassifier | None, row: PairRows
) -> Iterator[Account]:
    if label_model is not None:
        yield from vote_accounts(label_model, row.matrix, multi_label=True)
    if model is None:
        return
    probabilities = model.predict_proba(row.frame)
    for relation in model.decide(probabilities)[0] or [model.classes_[probabilities.argmax()]]:
        reasons = feature_reasons(model.explain(row.frame, relation, n=None))
        yield Account("model", None, relation, None, float(probabilities[0, model.classes_.index(relation)]), reasons)
