"""The votes and the features behind each span of a row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from labeling_functions import SpanMatrix, SpanVote, TagProbabilities
from labeling_functions.text.schemes import OUTSIDE
from pipeline.tasks.accounts import Account, written
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.learning import sentences_of
from pipeline.tasks.tag.reading import TagRows

if TYPE_CHECKING:
    from generative.spans.base import SpanLabelModel
    from pipeline.tasks.tag.learning import TagModel

_MAX_PROBABILITY = 1 - 1e-6


def accounts(
    config: TagConfig, label_model: SpanLabelModel | None, model: TagModel | None, row: TagRows
) -> Iterator[Account]:
    tokens, sentences = row.frame[config.data.tokens_column].iloc[0], sentences_of(row, config.data)
    labelled = [] if label_model is None else label_model.predict_spans(row.matrix)[0]
    if label_model is not None:
        yield from _from_votes(label_model, row.matrix, tokens, labelled)
    if model is None:
        return
    from taggers.sequence.contributions import feature_contributions

    probabilities = model.predict_proba(sentences)

    def account(start: int, label: str, tags: list[str], against: str) -> Account:
        added = feature_contributions(model, sentences[0], start, tags, [against] * len(tags))
        reasons = [{"name": name, "contribution": size} for name, size in added.items()]
        text = " ".join(tokens[start : start + len(tags)])
        return Account("model", text, label, against, _least(probabilities, start, tags), reasons)

    if config.data.plain_tags:
        for at, tag in enumerate(map(str, model.predict(sentences)[0])):
            ranked = (probabilities.tags[column] for column in np.argsort(-probabilities.values[at]))
            yield account(at, tag, [tag], next((other for other in ranked if other != tag), tag))
        return
    # A span that the votes give and the tagger does not is explained too.
    for start, end, label in sorted({span[:3] for span in (*model.predict_spans(sentences)[0], *labelled)}):
        yield account(start, label, _tags(label, end - start), OUTSIDE)


def _tags(label: str, length: int) -> list[str]:
    return [f"B-{label}", *[f"I-{label}"] * (length - 1)]


def _least(probabilities: TagProbabilities, start: int, tags: list[str]) -> float:
    """The probability of the least likely of a span's tags."""
    return float(min(probabilities.values[at, probabilities.tags.index(tag)] for at, tag in enumerate(tags, start)))


def _from_votes(
    label_model: SpanLabelModel, votes: SpanMatrix, tokens: Sequence[str], labelled: list[SpanVote]
) -> Iterator[Account]:
    """Votes act through a chain and do not simply add up, so an LF's share is what is lost when it is left out."""

    @cache
    def without(name: str | None) -> TagProbabilities:
        return label_model.predict_proba(votes.with_lfs([lf for lf in votes.lf_names if lf != name]))

    given = [(name, span) for name, spans in votes.spans(0).items() for span in spans]
    places = {span[:3] for span in labelled}
    for _, (start, end, *_) in given:  # Votes that came to nothing.
        if not any(start < last and first < end for first, last, _ in places):
            best = max(label_model.classes_, key=lambda name: _least(without(None), start, _tags(name, end - start)))
            places.add((start, end, best))
    for start, end, label in sorted(places):
        tags, reasons = _tags(label, end - start), []
        for name, span in (vote for vote in given if vote[1].start < end and start < vote[1].end):
            odds = logit(
                np.clip(
                    [_least(without(lf), start, tags) for lf in (None, name)], 1 - _MAX_PROBABILITY, _MAX_PROBABILITY
                )
            )
            vote = "a name" if span.label is None else written(span.label)
            vote += "" if span[:2] == (start, end) else f' on "{" ".join(tokens[span.start : span.end])}"'
            lost = float(odds[0] - odds[1]) if hasattr(label_model, "summary") else None
            reasons.append({"name": name, "vote": vote, "contribution": lost})
        yield Account(
            "label_model", " ".join(tokens[start:end]), label, None, _least(without(None), start, tags), reasons
        )
