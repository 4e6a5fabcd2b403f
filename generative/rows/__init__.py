"""Label models for votes on whole rows."""

from generative.rows.label_model import LabelModel
from generative.rows.majority import MajorityVote

__all__ = ["LabelModel", "MajorityVote"]
