"""What the votes on a candidate add to the relation model's log odds."""

from typing import Protocol

import numpy as np
from scipy.special import logit

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.rows.matrix import LabelMatrix

MAX_CERTAINTY = 0.98


class MultiLabelModel(Protocol):
    """A fitted label model that gives each relation its own probability."""

    def predict_proba(self, votes: LabelMatrix, gold: list[list[str] | None] | None = None, /) -> np.ndarray: ...


def vote_log_odds(label_model: MultiLabelModel | None, votes: LabelMatrix) -> np.ndarray:
    """For each candidate and relation. A vote for a relation counts by the odds that it is right.

    Its likelihood ratio would be far larger, but a known fact does not make every sentence about the pair state it.
    """
    if label_model is None:
        raise InputError("This model was not fitted on votes, so it cannot weigh them.")
    probabilities = label_model.predict_proba(votes)
    against = np.minimum(label_model.evidence(votes), 0) if hasattr(label_model, "evidence") else 0
    return np.where(probabilities > 0, logit(probabilities.clip(1 - MAX_CERTAINTY, MAX_CERTAINTY)), against)
