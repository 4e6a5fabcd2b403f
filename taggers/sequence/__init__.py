"""Sequence taggers. Each turns tokens into scores, and leaves decoding to the one chain inference."""

from taggers.sequence.crf import CRF, LocalTagger, Perceptron
from taggers.sequence.hmm_tagger import HMMTagger
from taggers.sequence.memm import MEMM, BeamTagger

__all__ = ["CRF", "MEMM", "BeamTagger", "HMMTagger", "LocalTagger", "Perceptron"]
