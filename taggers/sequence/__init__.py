"""Sequence taggers. Each turns tokens into scores, and leaves decoding to the one chain inference."""
