"""Flat BIO paths, in which tag 0 is O and type k has the tags 2k + 1 and 2k + 2."""

from itertools import pairwise

import numpy as np

from generative.chain import Chain
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.spans.records import ranges

# A span raises the expected F1 if its probability is above half of that F1, which is about 0.7 for weak labels.
MIN_SPAN_PROBABILITY = 0.35
# A span this likely to be an entity is kept even if no one type stands out.
_MIN_ENTITY_PROBABILITY = 0.9


def tag_kinds(n_tags: int) -> np.ndarray:
    """For each tag, 0 if it is O and k + 1 if it has type k."""
    return (np.arange(n_tags) + 1) // 2


def path_tags(path: np.ndarray, offsets: np.ndarray, tags: list[str]) -> list[list[str]]:
    flat = np.array(tags, object)[path].tolist()
    return [flat[start:end] for start, end in pairwise(offsets.tolist())]


def path_bounds(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the spans of a well-formed path start and end."""
    opens = path % 2 == 1
    starts, breaks = np.flatnonzero(opens), np.flatnonzero(np.r_[opens | (path == 0), True])
    return starts, breaks[np.searchsorted(breaks, starts, side="right")]


def path_spans(
    chain: Chain, path: np.ndarray, classes: list[str], known: np.ndarray | None = None
) -> list[list[SpanVote]]:
    """The spans of `path` in each sequence, each with its probability under `chain`.

    Where `known` is not NaN on a span's first token, that is its probability.
    """
    starts, ends = path_bounds(path)
    confidences = chain.span_probabilities(starts, ends, path[starts], path[starts] + 1)
    if known is not None:
        confidences = np.where(np.isnan(known[starts]), confidences, known[starts])
    rows = np.searchsorted(chain.offsets, starts, side="right") - 1
    columns = rows, starts - chain.offsets[rows], ends - chain.offsets[rows], path[starts] // 2, confidences
    found: list[list[SpanVote]] = [[] for _ in range(len(chain))]
    for row, start, end, kind, confidence in zip(*(column.tolist() for column in columns), strict=True):
        found[row].append(SpanVote(start, end, classes[kind], confidence))
    return found


def type_probabilities(chain: Chain, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each pair of bounds and each type, the probability of exactly that span."""
    n_types = chain.scores.shape[-1] // 2
    first = np.tile(2 * np.arange(n_types) + 1, len(starts))
    return chain.span_probabilities(starts.repeat(n_types), ends.repeat(n_types), first, first + 1).reshape(-1, n_types)


def likeliest_spans(
    chain: Chain, starts: np.ndarray, ends: np.ndarray, bar: float = MIN_SPAN_PROBABILITY
) -> np.ndarray:
    """A path put together from the spans with these bounds whose probability is above `bar`, the likeliest first.

    Spans are scored one by one, and the single best path is a poor guide to which of them are right.
    """
    size = len(chain.scores) + 1
    starts, ends = np.divmod(np.unique(starts * size + ends), size)
    by_type = type_probabilities(chain, starts, ends)
    likely = np.flatnonzero((by_type.max(axis=1) > bar) | (by_type.sum(axis=1) > _MIN_ENTITY_PROBABILITY))
    ranked = likely[np.argsort(-by_type[likely].max(axis=1), kind="stable")]
    kept = ranked[_without_overlaps(starts[ranked], ends[ranked], size)]
    path = np.zeros(size - 1, np.int64)
    path[ranges(starts[kept], ends[kept])] = np.repeat(2 * by_type[kept].argmax(axis=1) + 2, (ends - starts)[kept])
    path[starts[kept]] -= 1
    return path


def retyped(chain: Chain, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spans of `path`, each with the type that `chain` finds likeliest on its tokens; and that type's share."""
    (starts, ends), marginals = path_bounds(path), chain.marginals()
    inside, lengths = ranges(starts, ends), ends - starts
    by_type = np.add.reduceat(marginals[inside, 1::2] + marginals[inside, 2::2], np.cumsum(lengths) - lengths)
    typed = np.zeros_like(path)
    typed[inside] = np.repeat(2 * by_type.argmax(axis=1) + 2, lengths) - path[inside] % 2
    return typed, by_type.max(axis=1) / np.maximum(by_type.sum(axis=1), 1e-300)


def _without_overlaps(starts: np.ndarray, ends: np.ndarray, size: int) -> list[int]:
    """The spans that overlap no earlier one that is itself kept."""
    kept, taken = [], bytearray(size)
    for span, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        if taken.find(1, start, end) < 0:
            taken[start:end] = b"\1" * (end - start)
            kept.append(span)
    return kept
