"""Losses of the linear taggers, their gradients, and the solvers that descend them on shards."""
