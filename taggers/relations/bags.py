"""Learning from bags: all the sentences of one ordered pair of entities make one example."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from generative.chain.compiler import kernel
from labeling_functions.relations.candidates import pair_numbers

FOLDS = 3
NOTHING_LABELLED = "No candidate is labelled with a relation, so there is nothing to learn from."

_RATE, _FIRST_SQUARES = 0.05, 0.1
# A smaller error is dropped or raised to this, at random and without bias: most relations then need no update.
_SMALLEST_ERROR = 0.02


@dataclass(frozen=True)
class Bags:
    """Bag b holds the candidates `members[bounds[b]:bounds[b + 1]]`. A pair and its reverse share a `couple`."""

    of_candidate: np.ndarray
    members: np.ndarray
    bounds: np.ndarray
    couples: np.ndarray

    @classmethod
    def of(cls, candidates: pd.DataFrame) -> "Bags":
        heads, tails = pair_numbers(candidates)
        entities = 2 * len(candidates)
        of_candidate = pd.factorize(heads * entities + tails)[0]
        members, bounds = np.argsort(of_candidate, kind="stable"), np.append(0, np.cumsum(np.bincount(of_candidate)))
        couples = (np.minimum(heads, tails) * entities + np.maximum(heads, tails))[members[bounds[:-1]]]
        return cls(of_candidate, members, bounds, pd.factorize(couples)[0])

    def __len__(self) -> int:
        return len(self.couples)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """For each bag, the highest of its candidates' values."""
        return np.maximum.reduceat(values[self.members], self.bounds[:-1])

    def shares(self) -> np.ndarray:
        """Each candidate's share of its bag."""
        return 1 / np.diff(self.bounds)[self.of_candidate]


class Weights(NamedTuple):
    """For each feature and relation a weight and its summed squared gradients; for each relation an intercept."""

    values: np.ndarray
    squares: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def untrained(cls, n_features: int, positives: np.ndarray, n_bags: int) -> "Weights":
        """The intercepts stay at the base rates, so a sentence with no known feature is as likely as any other."""
        values, rates = np.zeros((n_features, len(positives)), np.float32), (positives + 0.5) / (n_bags + 1)
        return cls(values, np.full_like(values, _FIRST_SQUARES), np.log(rates / (1 - rates)).astype(np.float32))

    def of_rows(self, rows: np.ndarray) -> "Weights":
        return Weights(self.values[rows], self.squares[rows], self.intercepts)


class Learner:
    """A yes-or-no log-linear model for each relation, trained by AdaGrad on some of the bags."""

    def __init__(
        self,
        features: sparse.csr_array,
        labels: np.ndarray,
        bags: Bags,
        taken: np.ndarray,
        at_least_one: bool,
        start: Weights | None = None,
    ) -> None:
        self.taken, self.at_least_one = taken, at_least_one
        self._data = (
            features.indptr.astype(np.int64),
            features.indices.astype(np.int32),
            features.data.astype(np.float32),
            # Read-only arrays, as a part may have, would have the kernel compiled again.
            *(np.require(array, requirements="W") for array in (bags.bounds, bags.members, labels)),
        )
        start = start or Weights.untrained(features.shape[1], bags.highest(labels)[taken].sum(axis=0), len(taken))
        self.weights, self._squares, self.intercepts = start

    def take_a_pass(self, generator: np.random.Generator) -> None:
        self._visit(generator.permutation(self.taken), _RATE, generator.random(), _SMALLEST_ERROR)

    def loss(self, bags: np.ndarray) -> float:
        return self._visit(bags, 0.0, 0.0, 0.0)

    def _visit(self, bags: np.ndarray, rate: float, draw: float, smallest: float) -> float:
        state = (self.weights, self._squares, self.intercepts, self.at_least_one)
        parts = np.array_split(bags, len(bags) // 100_000 + 1)  # Ctrl-C is heard between them.
        return sum(_visit_bags(*self._data, *state, part, rate, draw, smallest) for part in parts)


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
    smallest: float,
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
            # target = the highest label in the bag; share[i] = sentence i's part of the labels, or equal parts.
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
            if abs(error) < smallest:
                draw += 0.6180339887498949  # The golden ratio's multiples fall evenly between 0 and 1.
                draw -= int(draw)
                if draw * smallest >= abs(error):
                    continue
                error = np.copysign(smallest, error)
            for i, row in enumerate(rows):
                slope = np.float32(error * shares[i] * scale)
                for at in range(offsets[row], offsets[row + 1]):
                    feature, gradient = features[at], slope * values[at]
                    squares[feature, k] += gradient * gradient
                    weights[feature, k] -= np.float32(rate) * gradient / np.sqrt(squares[feature, k])
    return loss
