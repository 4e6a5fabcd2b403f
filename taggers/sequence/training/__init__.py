"""Losses of the linear taggers, their gradients, and the two ways to descend them."""
