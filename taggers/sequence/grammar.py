"""What a tag set says about the order of its tags."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from generative.chain import Chain
from generative.chain.targets import Targets
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.text.schemes import join_tag, legal_steps, marks_spans, split_tag, tags_to_spans

Tag = str | int


class Grammar:
    """Which tags may start, follow each other and stop, and the prefix and type of each."""

    def __init__(self, tags: Sequence[Any]) -> None:
        self.tags, self.marks_spans = list(tags), marks_spans(tags)
        self.start, self.step, self.stop = legal_steps(tags)
        pairs = [(self.marks_spans and split_tag(tag)) or ("O", "") for tag in tags]
        self.prefixes, self.labels = (np.array(column) for column in zip(*pairs, strict=True))
        # A tag that cannot start must follow one that leaves a span of its type open.
        types = np.unique(self.labels, return_inverse=True)[1]
        self.continues = np.where(self.start, -1, types)
        self.leaves_open = np.where(np.isin(self.prefixes, ["B", "I"]), types, -1)

    def forbidding(self, cost: float = np.inf) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Log scores for start, step and stop: 0 where it is legal, and else minus `cost`."""
        return np.where(self.start, 0, -cost), np.where(self.step, 0, -cost), np.where(self.stop, 0, -cost)

    def position(self, prefix: str, label: str) -> int:
        """The position of that tag, or -1."""
        found = np.flatnonzero((self.prefixes == prefix) & (self.labels == label))
        return int(found[0]) if len(found) else -1


def as_bio(targets: Targets, offsets: np.ndarray) -> tuple[Targets, bool]:
    """Turn each hard I- that opens a span into B-, as conlleval reads it. Also says whether the tags were IOB1."""
    grammar = Grammar(targets.tags)
    if "B" not in grammar.prefixes or np.isin(grammar.prefixes, ["E", "S"]).any():
        return targets, False
    path = targets.values.argmax(axis=1)
    hard = targets.known & (targets.values[np.arange(len(path)), path] == 1)
    first = np.zeros(len(path) + 1, bool)
    first[offsets] = True
    types = grammar.leaves_open[path]
    opens = hard & (types >= 0) & (first[:-1] | (np.roll(hard, 1) & (np.roll(types, 1) != types)))
    stray = np.flatnonzero(opens & (grammar.prefixes == "I")[path])
    is_iob1 = 0 < len(stray) > 0.9 * opens.sum()
    if not is_iob1:  # A type with no B- tag at all is in IO, and stays so.
        stray = stray[~grammar.start[path[stray]]]
    tags, values = list(targets.tags), targets.values
    for inside in np.unique(path[stray]).tolist():
        if (begin := grammar.position("B", grammar.labels[inside])) < 0:
            begin, values = len(tags), np.pad(values, [(0, 0), (0, 1)])
            tags.append(join_tag("B", str(grammar.labels[inside])))
        tokens = stray[path[stray] == inside]
        values[tokens, inside], values[tokens, begin] = 0, 1
    return Targets(tags, values, targets.known), is_iob1


def with_either_opening(targets: Targets, offsets: np.ndarray) -> Targets:
    """Pinned IOB1 tags, read as BIO: an I- may be a B-, unless the token before is surely in the span."""
    grammar, values = Grammar(targets.tags), targets.values.copy()
    for inside in np.flatnonzero(~grammar.start).tolist():
        begin = grammar.position("B", grammar.labels[inside])
        goes_on = np.append(False, targets.known & (targets.values[:, [begin, inside]].sum(axis=1) == 1))
        goes_on[offsets] = False
        values[:, begin] = np.maximum(values[:, begin], np.where(goes_on[:-1], 0, values[:, inside]))
    return targets._replace(values=values)


def spans_of(path: np.ndarray, chain: Chain, grammar: Grammar) -> list[list[SpanVote]]:
    """The spans that a path marks in each sequence, with their probabilities under the chain."""
    tags, bounds = np.array(grammar.tags, object)[path].tolist(), chain.offsets.tolist()
    rows = [tags_to_spans(tags[start:end]) for start, end in pairwise(bounds)]
    places = [(at + start, at + end) for at, spans in zip(bounds, rows, strict=False) for start, end, _ in spans]
    starts, ends = np.array(places, np.int64).reshape(-1, 2).T
    first, last = path[starts], path[ends - 1]
    inside = np.array([grammar.position("I", label) for label in grammar.labels])[first]
    # A closed span's own tags say where it ends; any other must also not go on.
    closed, found = (inside < 0) | np.isin(grammar.prefixes[last], ["E", "S"]), np.empty(len(starts))
    if (n := np.flatnonzero(closed)).size:
        found[n] = chain.span_probabilities(starts[n], ends[n], first[n], inside[n].clip(0), last[n])
    if (n := np.flatnonzero(~closed)).size:
        found[n] = chain.span_probabilities(starts[n], ends[n], first[n], inside[n])
    confidences = iter(found.tolist())
    return [[SpanVote(*span, next(confidences)) for span in spans] for spans in rows]
