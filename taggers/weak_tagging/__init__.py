"""Training a tagger on span votes."""

from taggers.weak_tagging.tagger import WeakTagger

__all__ = ["WeakTagger"]
