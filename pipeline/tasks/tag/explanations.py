"""The reasons for each span of a row: what each vote and each feature adds to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from labeling_functions import SpanMatrix, SpanVote, TagProbabilities
from labeling_functions.matrices.spans.matrix import records_of
from labeling_functions.matrices.spans.records import overlapping_pairs
from labeling_functions.text.schemes import OUTSIDE
from labeling_functions.text.spacing import as_written, spaces_after
from pipeline.tasks.accounts import Account, written
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.learning import sentences_of
from pipeline.tasks.tag.reading import TagRows

if TYPE_CHECKING:
    from generative.spans.base import SpanLabelModel
    from pipeline.tasks.tag.learning import TagModel

_MIN_PROBABILITY = 1e-6
# One long vote may meet thousands of spans, and each would quote it.
_MAX_TOKENS_QUOTED = 30


def accounts(
    config: TagConfig, label_model: SpanLabelModel | None, model: TagModel | None, row: TagRows
) -> Iterator[Account]:
    tokens, sentences = row.frame[config.data.tokens_column].iloc[0], sentences_of(row, config.data)
    words = partial(as_written, tokens, spaces_after(tokens, row.frame[config.data.text_column].iloc[0]))
    labelled = [] if label_model is None else label_model.predict_spans(row.matrix)[0]
    if label_model is not None:
        yield from _from_votes(label_model, row.matrix, words, labelled)
    if model is None:
        return
    from taggers.sequence.contributions import FeatureContributions

    probabilities, contributions = model.predict_proba(sentences), FeatureContributions(model, sentences[0])

    def account(start: int, label: str, tags: list[str], against: str) -> Account:
        added = contributions.of(start, tags, [against] * len(tags))
        reasons = [{"name": name, "contribution": size} for name, size in added.items()]
        text = words(start, start + len(tags))
        return Account("model", text, label, against, _least(probabilities, start, tags), reasons)

    if config.data.plain_tags:
        for at, tag in enumerate(map(str, model.predict(sentences)[0])):
            ranked = (probabilities.tags[column] for column in np.argsort(-probabilities.values[at]))
            yield account(at, tag, [tag], next((other for other in ranked if other != tag), tag))
        return
    # A span that the votes give and the tagger does not is explained too.
    for start, end, label in sorted({span[:3] for span in (*model.predict_spans(sentences)[0], *labelled)}):
        yield account(start, label, [f"B-{label}", *[f"I-{label}"] * (end - start - 1)], OUTSIDE)


def _least(probabilities: TagProbabilities, start: int, tags: list[str]) -> float:
    """The probability of the least likely of a span's tags."""
    return float(min(probabilities.values[at, probabilities.tags.index(tag)] for at, tag in enumerate(tags, start)))


def _from_votes(
    label_model: SpanLabelModel, votes: SpanMatrix, words: Callable[[int, int], str], labelled: list[SpanVote]
) -> Iterator[Account]:
    """Votes act through a chain and do not simply add up, so an LF's share is what is lost when it is left out.

    A vote that agrees with a span has no say among the types that it allows, so its share is of them together.
    """
    from generative.spans.paths import type_probabilities

    records, given = records_of(votes), [(name, span) for name, spans in votes.spans(0).items() for span in spans]
    if not given:
        return
    classes, (starts, ends) = label_model.classes_, _places(labelled, [span for _, span in given], votes.lengths[0])
    by_type = type_probabilities(label_model.chain(votes), starts, ends)
    accepted = {span.start: classes.index(span.label) for span in labelled}
    types = np.array([accepted.get(*both) for both in zip(starts.tolist(), by_type.argmax(axis=1), strict=True)])

    # Each place with each vote that meets it. No two places meet, and so the votes come after them.
    pairs = np.sort(overlapping_pairs(np.r_[starts, records.votes["start"]], np.r_[ends, records.votes["end"]]), axis=0)
    place, vote = np.unique(pairs[:, pairs[0] < len(starts)], axis=1) - [[0], [len(starts)]]
    met = records.votes[vote]
    allowed, chosen = records.allowed()[met["label"], 1:], types[place, None] == np.arange(len(classes))
    has_its_bounds = (met["start"] == starts[place]) & (met["end"] == ends[place])
    agrees = has_its_bounds & (allowed & chosen).any(axis=1)
    counted, has_weights = np.where(agrees[:, None], allowed, chosen), hasattr(label_model, "summary")
    lost = _log_odds(by_type[place], counted)
    for lf in np.unique(met["lf"]).tolist() if has_weights else ():
        own, others = met["lf"] == lf, votes.with_lfs(name for name in votes.lf_names if name != votes.lf_names[lf])
        without = type_probabilities(label_model.chain(others), starts[place[own]], ends[place[own]])
        lost[own] -= _log_odds(without, counted[own])
    # Leaving an LF out also moves the spans beside this one, and its copies' weights. That is not its say on this one.
    lost[agrees] = lost[agrees].clip(min=0)

    reasons: list[list[dict[str, object]]] = [[] for _ in starts]
    for at, number, is_exact, size in zip(
        *(each.tolist() for each in (place, vote, has_its_bounds, lost)), strict=True
    ):
        name, span = given[number]
        said = "a name" if span.label is None else written(span.label)
        said += "" if is_exact else f' on "{_quoted(words, span)}"'
        reasons[at].append({"name": name, "vote": said, "contribution": size if has_weights else None})
    for start, end, kind, shares, own_reasons in zip(starts, ends, types, by_type, reasons, strict=True):
        yield Account("label_model", words(start, end), classes[kind], None, float(shares[kind]), own_reasons)


def _places(labelled: list[SpanVote], voted: list[SpanVote], length: int) -> np.ndarray:
    """The starts and the ends of the labelled spans, and of the votes elsewhere that came to nothing."""
    places, taken = [], bytearray(length)
    for start, end, *_ in (*labelled, *voted):
        if taken.find(1, start, end) < 0:
            taken[start:end] = b"\1" * (end - start)
            places.append((start, end))
    return np.array(sorted(places)).T


def _log_odds(by_type: np.ndarray, counted: np.ndarray) -> np.ndarray:
    probabilities = (by_type * counted).sum(axis=1).clip(_MIN_PROBABILITY, 1 - _MIN_PROBABILITY)
    return np.log(probabilities / (1 - probabilities))


def _quoted(words: Callable[[int, int], str], span: SpanVote) -> str:
    end = min(span.end, span.start + _MAX_TOKENS_QUOTED)
    return words(span.start, end) + " …" * (end < span.end)
