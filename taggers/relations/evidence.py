"""What the LFs add to the relation model's log odds: their votes, and a knowledge base's abstentions."""

import numpy as np
from scipy.special import logit

from generative.rows.base import RowModel
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.rows.matrix import LabelMatrix

_MAX_CERTAINTY = 0.98


def vote_log_odds(label_model: RowModel | None, votes: LabelMatrix) -> np.ndarray:
    """For each candidate and relation. A vote for a relation counts by the odds that it is right.

    Its likelihood ratio would be far larger, but a known fact does not make every sentence about the pair state it.
    """
    if label_model is None:
        raise InputError("This model was not fitted on votes, so it cannot weigh them.")
    probabilities = label_model.predict_proba(votes)
    against = np.minimum(label_model.evidence(votes), 0) if hasattr(label_model, "evidence") else 0
    return np.where(probabilities > 0, logit(probabilities.clip(1 - _MAX_CERTAINTY, _MAX_CERTAINTY)), against)


def abstain_weight(completeness: float) -> float:
    """The log-likelihood ratio of a fact's absence from a knowledge base that has this share of the true facts."""
    return float(np.log1p(-min(completeness, _MAX_CERTAINTY)))
