"""Label models for spans."""

from generative.spans.label_model import SequenceLabelModel
from generative.spans.vote import SequenceVote

__all__ = ["SequenceLabelModel", "SequenceVote"]
