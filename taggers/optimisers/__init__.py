"""Minimisers that know nothing of the model. Each changes flat weights in place, and yields the objective's value.

The first value is that at the start, and one follows each round. `converge` decides when to stop.
"""
