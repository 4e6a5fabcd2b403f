"""What the tagger is taught: the label model's spans, and a guess at those that every source missed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from generative.spans.agreement import Overlaps, copying, vote_weights
from generative.spans.base import SpanLabelModel, require_matrix
from generative.spans.paths import path_bounds
from generative.spans.tally import tally
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.spans.matrix import Gold, SpanMatrix
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from taggers.sequence.base import Tagger

# With fewer spans than this, a tagger trained on half of them has nothing to teach.
FEWEST_SPANS = 50
NOTHING_MARKED = "There is nothing to learn from: the votes mark no entity. See `spans.summary()`."


def denoised(label_model: SpanLabelModel, spans: SpanMatrix, gold: Gold | None) -> tuple[np.ndarray, TagProbabilities]:
    """The label model's path, and the targets that it gives."""
    chain = label_model.chain(spans, gold)
    path = label_model._decode(chain, spans, gold)
    return path, TagProbabilities(label_model.tags_, span_targets(chain.marginals(), path), spans.offsets)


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
    once, found = found_once(spans, path, copying(Overlaps.of(spans)))
    return once / max(found, 1)


def found_once(spans: SpanMatrix, path: np.ndarray, copies: sparse.csr_array) -> tuple[float, int]:
    """How many spans of `path` only one independent source marked, and how many it has."""
    starts, _ = path_bounds(path)
    if not len(starts):
        return 0.0, 0
    votes = tally(spans, vote_weights(spans, copies))[:, 1:].sum(axis=1)
    return float(np.clip(2 - np.maximum.reduceat(votes * (path > 0), starts), 0, 1).sum()), len(starts)


def held_out_probabilities(tagger: Tagger, prepared: Any, targets: TagProbabilities) -> np.ndarray | None:
    """Each half of the rows as tagged after training on the other half, or None if they cannot be halved."""
    lengths, second = np.diff(targets.offsets), in_second_half(targets.offsets)
    if not (lengths[second].any() and lengths[~second].any()):
        return None
    taught = (tagger._quick_copy().fit(prepared[half], targets[half]) for half in (~second, second))
    return tagged_crosswise(taught, prepared, len(targets.tags))


def in_second_half(offsets: np.ndarray) -> np.ndarray:
    """The halves are alternate quarters, so that the sentences of a document mostly stay together."""
    return 4 * offsets[:-1] // max(offsets[-1], 1) % 2 == 1


def tagged_crosswise(taught: Iterable[Tagger], prepared: Any, n_tags: int) -> np.ndarray:
    """The probabilities of the tags, from two taggers that were `taught` on first and on second halves."""
    probabilities, second = np.empty((prepared.offsets[-1], n_tags)), in_second_half(prepared.offsets)
    for tagger, half in zip(taught, (second, ~second), strict=True):
        probabilities[np.repeat(half, np.diff(prepared.offsets))] = tagger.predict_proba(prepared[half]).values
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


def require_same_rows(offsets: np.ndarray, spans: SpanMatrix) -> None:
    require_matrix(spans)
    if len(spans) != len(offsets) - 1:
        raise InputError(f"There are {len(offsets) - 1} sentences, and votes for {len(spans)}.")
    for row in np.flatnonzero(np.diff(offsets) != spans.lengths):
        tokens = offsets[row + 1] - offsets[row]
        raise InputError(f"Sentence {row} has {tokens} tokens, and its votes are for {spans.lengths[row]}.")


def surely_outside(spans: SpanMatrix, gold: Gold | None) -> np.ndarray:
    """The tokens on which the lack of an entity is no oversight: an explicit O vote or gold says so."""
    denied = tally(spans, unmarked=0)[:, 0] > 0
    return denied if gold is None else denied | np.repeat(spans._gold(gold).covered, spans.lengths)
