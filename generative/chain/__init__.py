"""Inference on chains of tags. Every sequence model produces scores and leaves the rest to this package."""

from generative.chain.distribution import Chain

__all__ = ["Chain"]
