"""Emissions of numbers or vectors: a normal distribution for each state."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.linalg import solve_triangular

from generative.hmm.emissions import Emissions, Scorer
from labeling_functions._runtime.errors import InputError

_RIDGE = 1e-6  # Of each dimension's variance, so that a state cannot shrink onto one point.


class GaussianEmissions(Emissions):
    """`means_` is [states, dimensions] and `covariances_` [states, dimensions, dimensions]."""

    means_: np.ndarray
    covariances_: np.ndarray

    @classmethod
    def given(cls, pairs: Sequence[Any]) -> Self:
        """From each state's mean, and its variance, variances or covariance matrix."""
        self = cls()
        try:
            self.means_ = np.array([np.ravel(mean) for mean, _ in pairs], np.float64)
            unit = np.eye(self.means_.shape[1])
            self.covariances_ = np.array(
                [spread if np.ndim(spread) == 2 else unit * spread for _, spread in pairs], float
            )
            np.linalg.cholesky(self.covariances_ + 0 * unit)
            if not np.isfinite(self.means_).all() or not np.allclose(
                self.covariances_, self.covariances_.swapaxes(1, 2)
            ):
                raise ValueError("a mean is not finite, or a covariance is not symmetric")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Each state emits a dict of probabilities, or a pair of a mean and a positive variance ({error})."
            ) from error
        return self

    def read(self, observations: list[Any], learn: bool = False) -> np.ndarray:
        width = self.means_.shape[1] if hasattr(self, "means_") else -1
        try:
            points = np.array(observations, np.float64).reshape(len(observations), width)
        except (TypeError, ValueError) as error:
            raise InputError(f"Gaussian observations are numbers, or vectors of one length ({error}).") from error
        if not np.isfinite(points).all():
            raise InputError("An observation is NaN or infinite.")
        return points

    def scorer(self, observed: np.ndarray) -> Scorer:
        factors = np.linalg.cholesky(self.covariances_)
        constants = np.log(factors.diagonal(axis1=1, axis2=2) * np.sqrt(2 * np.pi)).sum(axis=1)

        def scores(tokens: slice) -> np.ndarray:
            distances = [
                np.square(solve_triangular(factor, (observed[tokens] - mean).T, lower=True)).sum(axis=0)
                for mean, factor in zip(self.means_, factors, strict=True)
            ]
            return -np.column_stack(distances) / 2 - constants

        return scores

    def guess(self, observed: np.ndarray, states: int, random: np.random.Generator) -> np.ndarray:
        from sklearn.cluster import kmeans_plusplus

        points = np.resize(observed / _spread(observed) ** 0.5, (max(len(observed), states), observed.shape[1]))
        centres, _ = kmeans_plusplus(points, states, random_state=int(random.integers(2**31)))
        distances = np.column_stack([np.square(points[: len(observed)] - centre).sum(axis=1) for centre in centres])
        return np.where(distances == distances.min(axis=1, keepdims=True), 0.0, -10.0)

    def update(self, observed: np.ndarray, shares: np.ndarray, smoothing: float) -> float:
        shares = shares + 1e-12  # A state with no tokens takes on the whole data's distribution.
        shares /= shares.sum(axis=0)
        self.means_, ridge = shares.T @ observed, np.diag(_RIDGE * _spread(observed))
        self.covariances_ = np.array(
            [
                ((observed - mean).T * share) @ (observed - mean) + ridge
                for mean, share in zip(self.means_, shares.T, strict=True)
            ]
        )
        return 0.0

    def draw(self, states: np.ndarray, random: np.random.Generator) -> list[Any]:
        noise = random.normal(size=(len(states), self.means_.shape[1], 1))
        points = self.means_[states] + (np.linalg.cholesky(self.covariances_)[states] @ noise)[:, :, 0]
        return (points[:, 0] if points.shape[1] == 1 else points).tolist()


def _spread(points: np.ndarray) -> np.ndarray:
    variances = points.var(axis=0)
    return np.where(variances > 0, variances, 1.0)
