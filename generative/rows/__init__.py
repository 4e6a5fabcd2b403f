"""Label models for votes on whole rows."""

from generative.rows.label_model import LabelModel
from generative.rows.majority import MajorityVote
from generative.rows.snorkel_model import SnorkelLabelModel

__all__ = ["LabelModel", "MajorityVote", "SnorkelLabelModel"]
