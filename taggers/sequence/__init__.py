"""Sequence taggers. Each turns tokens into scores, and leaves decoding to the one chain inference."""

from taggers.sequence.crf import CRF, LocalTagger, Perceptron

__all__ = ["CRF", "LocalTagger", "Perceptron"]
