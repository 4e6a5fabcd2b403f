"""A yes-or-no log-linear model for each relation: its loss on bags, and AdaGrad's pass over them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from generative.chain.compiler import kernel
from taggers.relations.bags import Bags

_RATE, _FIRST_SQUARES = 0.05, 0.1
# A smaller error is dropped or raised to this, at random and without bias: most relations then need no update.
_MIN_ERROR = 0.02
_BAGS_BETWEEN_INTERRUPTS = 100_000


class RelationWeights(NamedTuple):
    """A weight for each feature and relation, and an intercept for each relation."""

    values: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def untrained(cls, n_features: int, positives: np.ndarray, n_bags: int) -> "RelationWeights":
        """The intercepts stay at the base rates, so a sentence with no known feature is as likely as any other."""
        rates = (positives + 0.5) / (n_bags + 1)
        return cls(np.zeros((n_features, len(positives)), np.float32), np.log(rates / (1 - rates)).astype(np.float32))

    def first_squares(self) -> np.ndarray:
        """What AdaGrad's sums of squared gradients start from."""
        return np.full_like(self.values, _FIRST_SQUARES)


class BagObjective(NamedTuple):
    """The cross-entropy between each bag's highest target and its pooled score."""

    features: sparse.csr_array
    targets: np.ndarray
    bags: Bags
    at_least_one: bool

    def loss(self, weights: RelationWeights, bags: np.ndarray) -> float:
        return self._visit(weights, weights.values, bags, 0.0, 0.0, 0.0)

    def descend(
        self, weights: RelationWeights, squares: np.ndarray, bags: np.ndarray, generator: np.random.Generator
    ) -> None:
        """One pass over `bags` in a random order, which changes `weights` and `squares` in place."""
        self._visit(weights, squares, generator.permutation(bags), _RATE, generator.random(), _MIN_ERROR)

    def _visit(
        self,
        weights: RelationWeights,
        squares: np.ndarray,
        bags: np.ndarray,
        rate: float,
        draw: float,
        min_error: float,
    ) -> float:
        # Other dtypes, or the read-only arrays that a worker may get, would have the kernel compiled again.
        offsets, columns = self.features.indptr.astype(np.int64), self.features.indices.astype(np.int32, copy=False)
        data = (offsets, columns, self.features.data, self.bags.bounds, self.bags.members, self.targets)
        arrays = (*(np.require(array, requirements="W") for array in data), weights.values, squares, weights.intercepts)
        batches = np.array_split(bags, len(bags) // _BAGS_BETWEEN_INTERRUPTS + 1)
        return sum(_visit_bags(*arrays, self.at_least_one, batch, rate, draw, min_error) for batch in batches)


@kernel
def _visit_bags(
    offsets: np.ndarray,
    features: np.ndarray,
    values: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    squares: np.ndarray,
    intercepts: np.ndarray,
    at_least_one: bool,
    order: np.ndarray,
    rate: float,
    draw: float,
    min_error: float,
) -> float:
    n_relations, largest, loss = weights.shape[1], 1, 0.0
    for bag in order:
        largest = max(largest, bounds[bag + 1] - bounds[bag])
    scores, shares = np.empty((largest, n_relations), np.float32), np.empty(largest)
    for bag in order:
        rows = members[bounds[bag] : bounds[bag + 1]]
        for i, row in enumerate(rows):
            for k in range(n_relations):
                scores[i, k] = intercepts[k]
            for at in range(offsets[row], offsets[row + 1]):
                feature, value = features[at], values[at]
                for k in range(n_relations):
                    scores[i, k] += value * weights[feature, k]
        for k in range(n_relations):
            # target = the highest label in the bag; share[i] = sentence i's share of the labels, or equal shares.
            # pooled:       score = sum of share[i] * scores[i]
            # at least one: score = log sum of share[i] * exp(scores[i]), so the likeliest sentence takes the credit
            target, total, highest, score = 0.0, 0.0, -np.inf, 0.0
            for i, row in enumerate(rows):
                target, total, highest = max(target, labels[row, k]), total + labels[row, k], max(highest, scores[i, k])
            soft_maximum = at_least_one and len(rows) > 1
            for i, row in enumerate(rows):
                shares[i] = labels[row, k] / total if total > 0 else 1 / len(rows)
                if soft_maximum:
                    shares[i] *= np.exp(scores[i, k] - highest)
                score += shares[i] if soft_maximum else shares[i] * scores[i, k]
            scale = 1 / score if soft_maximum else 1.0
            score = highest + np.log(score) if soft_maximum else score
            if rate == 0:
                loss += max(score, 0) + np.log1p(np.exp(-abs(score))) - target * score
                continue
            error = 1 / (1 + np.exp(-score)) - target
            if abs(error) < min_error:
                draw += 0.6180339887498949  # The golden ratio's multiples fall evenly between 0 and 1.
                draw -= int(draw)
                if draw * min_error >= abs(error):
                    continue
                error = np.copysign(min_error, error)
            for i, row in enumerate(rows):
                slope = np.float32(error * shares[i] * scale)
                for at in range(offsets[row], offsets[row + 1]):
                    feature, gradient = features[at], slope * values[at]
                    squares[feature, k] += gradient * gradient
                    weights[feature, k] -= np.float32(rate) * gradient / np.sqrt(squares[feature, k])
    return loss
