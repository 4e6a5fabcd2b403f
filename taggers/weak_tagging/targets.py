"""What the tagger is taught: the label model's spans, and a guess at those that every source missed."""

from typing import Any

import numpy as np
from sklearn.base import clone

from generative.spans.agreement import copying, vote_weights
from generative.spans.paths import path_bounds
from generative.spans.tally import tally
from labeling_functions.spans.matrix import SpanMatrix
from labeling_functions.spans.tag_probabilities import TagProbabilities
from taggers.sequence.base import Tagger

# With fewer spans than this, a tagger trained on half of them has nothing to teach.
FEWEST_SPANS = 50


def span_targets(marginals: np.ndarray, path: np.ndarray) -> np.ndarray:
    """The spans of `path`, each token with the probabilities of the types given that it is in an entity.

    Doubt about bounds is left out: token by token it reads as doubt that there is an entity at all, on top of the
    entities that the sources miss.
    """
    inside = np.flatnonzero(path)
    by_type = marginals[inside, 1::2] + marginals[inside, 2::2]
    targets = np.zeros_like(marginals)
    targets[:, 0] = path == 0
    columns = 2 * np.arange(by_type.shape[1]) + 2 - path[inside, None] % 2
    targets[inside[:, None], columns] = by_type / by_type.sum(axis=1, keepdims=True)
    return targets


def missed_per_found(spans: SpanMatrix, path: np.ndarray) -> float:
    """The share of the spans of `path` that only one independent source marked.

    As in Good-Turing estimation, what was seen once tells how much was not seen at all.
    """
    starts, _ = path_bounds(path)
    if not len(starts):
        return 0.0
    votes = tally(spans, vote_weights(spans, copying(spans, spans._annotators())))[:, 1:].sum(axis=1)
    return float(np.clip(2 - np.maximum.reduceat(votes * (path > 0), starts), 0, 1).mean())


def held_out_probabilities(tagger: Tagger, prepared: Any, targets: TagProbabilities) -> np.ndarray | None:
    """Each half of the rows as tagged after training on the other half, or None if they cannot be halved.

    The halves are alternate quarters, so that the sentences of a document mostly stay together.
    """
    lengths = np.diff(targets.offsets)
    second = 4 * targets.offsets[:-1] // targets.offsets[-1] % 2 == 1
    if not (lengths[second].any() and lengths[~second].any()):
        return None
    probabilities = np.empty_like(targets.values)
    for half in (second, ~second):
        fitted = clone(tagger).fit(prepared[~half], targets[~half])
        probabilities[np.repeat(half, lengths)] = fitted.predict_proba(prepared[half]).values
    return probabilities


def fill_in(targets: np.ndarray, held_out: np.ndarray, unknown: np.ndarray, missed: float) -> None:
    """Give the `unknown` tokens their probability of being in an entity that was missed.

    If a token like this one is marked with probability p, and `missed` entities go unmarked for each marked one,
    then an unmarked one is in an entity with probability missed * p / (1 - p).
    """
    entity = held_out[unknown, 1:] + 1e-30
    marked = entity.sum(axis=1, keepdims=True)
    hidden = np.minimum(missed * marked / np.maximum(1 - marked, 1e-9), 1)
    hidden *= min(1, missed * targets[:, 1:].sum() / max(hidden.sum(), 1e-9))
    targets[unknown] = np.hstack([1 - hidden, hidden * entity / marked])
