"""Minimisers of `objective(weights, gradient) -> value`. They know nothing of the model behind it."""

from taggers.optimisers.first_order import gradient_descent, sgd
from taggers.optimisers.objective import Callback, Objective, Trace, gradient_error
from taggers.optimisers.quasi_newton import lbfgs

__all__ = ["Callback", "Objective", "Trace", "gradient_descent", "gradient_error", "lbfgs", "sgd"]
