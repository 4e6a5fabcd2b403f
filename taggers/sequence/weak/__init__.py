"""Training a tagger on span votes."""

from taggers.sequence.weak.tagger import WeakTagger

__all__ = ["WeakTagger"]
