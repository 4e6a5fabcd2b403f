"""Hidden Markov models: given by hand, counted from tags, or fitted by Baum-Welch."""

from generative.hmm.model import HMM

__all__ = ["HMM"]
