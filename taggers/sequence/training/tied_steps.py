"""Training a CRF on hundreds of types, in time that is linear in their number.

Nearly all pairs of types never meet, so the steps into a tag from all other types share one weight. A step from O, to
O or within a type adds a weight of its own, and the last also one for its prefixes, so that a rare type learns from the
others how a span goes on. These rows stand in for the table of steps until training ends.
"""

import numpy as np

from generative.chain.compiler import kernel
from taggers.sequence.features.attributes import Attributes, WeightTable
from taggers.sequence.features.keys import packed
from taggers.sequence.grammar import Grammar
from taggers.sequence.training.kernels import free_shares
from taggers.sequence.training.losses import BatchTargets

_PREFIXES = "BIES"
_NAMES = [
    "start",
    "stop",
    "after any",
    "after O",
    "before O",
    "within",
    *(f"after its {prefix}" for prefix in _PREFIXES),
]
_START, _STOP, _AFTER_ANY, _AFTER_O, _BEFORE_O, _WITHIN, _AFTER_OWN = range(7)
N_ROWS = len(_NAMES)


def tied_attributes(width: int) -> Attributes:
    return Attributes.named(packed([*_NAMES, *(f"vectors[{n}]" for n in range(width))]))


class TiedSteps:
    """The steps from `sources` to `targets` have weights of their own, at `places` among the flattened rows."""

    def __init__(self, grammar: Grammar) -> None:
        outside, tags = grammar.prefixes == "O", len(grammar.tags)
        self.sources, self.targets = np.nonzero(
            outside[:, None] | outside | (grammar.labels[:, None] == grammar.labels)
        )
        prefixes = np.array([_PREFIXES.find(prefix) for prefix in grammar.prefixes])
        from_outside, to_outside = outside[self.sources], outside[self.targets]
        self.places = np.select(
            [from_outside, to_outside],
            [_AFTER_O * tags + self.targets, _BEFORE_O * tags + self.sources],
            (_AFTER_OWN + prefixes[self.sources]) * tags + self.targets,
        )
        self.within = np.flatnonzero(~from_outside & ~to_outside)
        self.prefix_pairs = (len(_PREFIXES) * prefixes[self.sources] + prefixes[self.targets])[self.within]

    def listed_scores(self, rows: np.ndarray) -> np.ndarray:
        """What each of those steps adds to the weight that all the steps into its target share."""
        scores = rows.ravel()[self.places].astype(np.float64)
        scores[self.within] += rows[_WITHIN, self.prefix_pairs]
        return scores

    def loss(self, rows: np.ndarray, scores: np.ndarray, batch: BatchTargets) -> tuple[float, np.ndarray, np.ndarray]:
        """`crf_loss` where all tags are known, and its gradients for the rows and the scores, which it overwrites."""
        firsts, lasts = batch.offsets[:-1], batch.offsets[1:] - 1
        own, weights = self.listed_scores(rows), np.repeat(batch.weights, np.diff(batch.offsets))
        scores += rows[_AFTER_ANY]
        scores[firsts] += rows[_START].astype(np.float64) - rows[_AFTER_ANY]
        scores[lasts] += rows[_STOP]
        scores -= scores.max(axis=1, keepdims=True)
        errors, (expected, known), pairs = np.exp(scores), np.zeros((2, len(own))), (self.sources, self.targets)
        log_z = _infer(errors, batch.offsets, batch.weights, *pairs, np.exp(own), expected)
        kinds = batch.grammar.leaves_open, batch.grammar.continues
        _count_known(batch.values, batch.offsets, batch.weights, *pairs, *kinds, known)
        errors -= batch.values
        errors *= weights[:, None]
        gradient = np.zeros(rows.shape)
        gradient[_START], gradient[_STOP] = errors[firsts].sum(axis=0), errors[lasts].sum(axis=0)
        gradient[_AFTER_ANY] = errors.sum(axis=0) - gradient[_START]
        gradient.ravel()[self.places] = expected - known
        gradient[_WITHIN] = np.bincount(self.prefix_pairs, (expected - known)[self.within], rows.shape[1])
        return log_z - np.einsum("t,tj,tj", weights, batch.values, scores) - known @ own, gradient, errors

    def untied(self, table: WeightTable, attributes: Attributes) -> WeightTable:
        """The same model with a row for the steps from each tag, as `attributes` names them."""
        tags = table.weights.shape[1]
        width = len(attributes.keys) - 2 - tags
        rows, squares = table.lookup(tied_attributes(width).keys, table.weights, table.squares)
        order = np.r_[_START, _STOP, np.full(tags, _AFTER_ANY), N_ROWS : N_ROWS + width]
        weights = rows[order]
        weights[2 + self.sources, self.targets] += self.listed_scores(rows)
        return WeightTable(attributes, weights, squares[order])


@kernel
def _infer(
    tokens: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    factors: np.ndarray,
    counts: np.ndarray,
) -> float:
    """Forward-backward where every step but those listed has the factor 1. Returns the weighted sum of log Z.

    `tokens` holds exp(score) before, and the marginals after. The listed steps that are expected go to `counts`.
    """
    tags, log_z = tokens.shape[1], 0.0
    inflow, ratio, outflow = np.ones(tokens.shape), np.empty(tags), np.empty(tags)
    for row in range(len(weights)):
        first, end = offsets[row], offsets[row + 1]
        for t in range(first, end):
            for n in range(len(factors) if t > first else 0):
                inflow[t, targets[n]] += tokens[t - 1, sources[n]] * (factors[n] - 1)
            mass = 0.0
            for j in range(tags):
                inflow[t, j] = max(inflow[t, j], 1e-15)  # The subtraction above is no more precise.
                tokens[t, j] *= inflow[t, j]
                mass += tokens[t, j]
            for j in range(tags):
                tokens[t, j] /= mass
            log_z += weights[row] * np.log(mass)
        for t in range(end - 1, first, -1):
            mass = 0.0
            for j in range(tags):
                ratio[j], outflow[j] = tokens[t, j] / inflow[t, j], 0.0
                mass += ratio[j]
            for n in range(len(factors)):
                outflow[sources[n]] += ratio[targets[n]] * (factors[n] - 1)
                counts[n] += weights[row] * tokens[t - 1, sources[n]] * factors[n] * ratio[targets[n]]
            for i in range(tags):
                tokens[t - 1, i] *= max(mass + outflow[i], 0.0)
    return log_z


@kernel
def _count_known(
    shares: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    leaves_open: np.ndarray,
    continues: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`add_known_steps` for the listed steps alone."""
    tags = shares.shape[1]
    opened, continued, before, after = np.empty(tags + 1), np.empty(tags + 1), np.empty(tags), np.empty(tags)
    for row in range(len(weights)):
        for t in range(offsets[row] + 1, offsets[row + 1]):
            rest = free_shares(shares, t, leaves_open, continues, opened, continued, before, after)
            for n in range(len(counts)):
                i, j = sources[n], targets[n]
                pair, kind = before[i] * after[j] / rest, continues[j]
                if kind >= 0 and leaves_open[i] == kind:
                    pair += np.float64(shares[t - 1, i]) * shares[t, j] / max(opened[kind], continued[kind])
                counts[n] += weights[row] * pair
