"""The votes and the features behind each span of a row."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logit

from labeling_functions.text.schemes import OUTSIDE
from pipeline.rows import Rows
from pipeline.tasks.accounts import Account, written
from pipeline.tasks.tag.task import TagTask
from taggers.encoders.encoder import ENCODER_FEATURE
from taggers.sequence.linear import LinearTagger

_SUREST = 1 - 1e-6


def accounts(task: TagTask, label_model: Any, model: Any, row: Rows) -> Iterator[Account]:
    tokens, sentences = row.frame[task.tokens_column].iloc[0], task.model_inputs(row)
    labelled = [] if label_model is None else label_model.predict_spans(row.votes)[0]
    if label_model is not None:
        yield from _from_votes(label_model, row.votes, tokens, labelled)
    if model is not None and task.config.data.plain_tags:
        yield from _of_plain_tags(model, sentences, tokens)
    elif model is not None:
        features, probabilities = _Features(getattr(model, "tagger_", model), sentences), model.predict_proba(sentences)
        # A span that the votes give and the tagger does not is explained too.
        for start, end, label in sorted({span[:3] for span in (*model.predict_spans(sentences)[0], *labelled)}):
            tags = _tags(label, end - start)
            reasons = features.reasons(start, tags, [OUTSIDE] * len(tags))
            yield Account(
                "model", " ".join(tokens[start:end]), label, OUTSIDE, _least(probabilities, start, tags), reasons
            )


def _tags(label: str, length: int) -> list[str]:
    return [f"B-{label}", *[f"I-{label}"] * (length - 1)]


def _least(probabilities: Any, start: int, tags: list[str]) -> float:
    """The probability of the least likely of a span's tags."""
    return float(min(probabilities.values[at, probabilities.tags.index(tag)] for at, tag in enumerate(tags, start)))


def _from_votes(label_model: Any, votes: Any, tokens: Sequence[str], labelled: list[Any]) -> Iterator[Account]:
    """Votes act through a chain and do not simply add up, so an LF's part is what is lost when it is silenced."""

    @cache
    def without(name: str | None) -> Any:
        return label_model.predict_proba(votes.with_lfs([lf for lf in votes.lf_names if lf != name]))

    cast = [(name, span) for name, spans in votes.spans(0).items() for span in spans]
    places = {span[:3] for span in labelled}
    for _, (start, end, *_) in cast:  # Votes that came to nothing.
        if not any(start < last and first < end for first, last, _ in places):
            best = max(label_model.classes_, key=lambda name: _least(without(None), start, _tags(name, end - start)))
            places.add((start, end, best))
    for start, end, label in sorted(places):
        tags, reasons = _tags(label, end - start), []
        for name, span in (vote for vote in cast if vote[1].start < end and start < vote[1].end):
            odds = logit(np.clip([_least(without(lf), start, tags) for lf in (None, name)], 1 - _SUREST, _SUREST))
            vote = "a name" if span.label is None else written(span.label)
            vote += "" if span[:2] == (start, end) else f' on "{" ".join(tokens[span.start : span.end])}"'
            lost = float(odds[0] - odds[1]) if hasattr(label_model, "summary") else None
            reasons.append({"name": name, "vote": vote, "contribution": lost})
        yield Account(
            "label_model", " ".join(tokens[start:end]), label, None, _least(without(None), start, tags), reasons
        )


def _of_plain_tags(tagger: Any, sentences: list[Any], tokens: Sequence[str]) -> Iterator[Account]:
    features, probabilities = _Features(tagger, sentences), tagger.predict_proba(sentences)
    for at, tag in enumerate(tagger.predict(sentences)[0]):
        ranked = (probabilities.tags[column] for column in np.argsort(-probabilities.values[at]))
        rival = next((other for other in ranked if other != tag), tag)
        yield Account(
            "model", tokens[at], tag, rival, _least(probabilities, at, [tag]), features.reasons(at, [tag], [rival])
        )


class _Features:
    """The weights of the features on each token of one sentence. An HMM has none."""

    def __init__(self, tagger: Any, sentences: list[Any]) -> None:
        self._tags, self._names = tagger.tags_, list[str]()
        if isinstance(tagger, LinearTagger):
            prepared = tagger.prepare(sentences)
            (starts, columns, values), attributes, _ = prepared.tokens
            weights, shape = tagger._weights(prepared), (len(starts) - 1, len(attributes.keys))
            self._names, self._weights = attributes.strings(), weights.tokens
            self._held = sparse.csr_array((values if len(values) else np.ones(len(columns)), columns, starts), shape)
            if tagger.encoder_:
                self._names += [ENCODER_FEATURE] * tagger.encoder_.width
                self._weights = np.vstack([weights.tokens, weights.dense[-tagger.encoder_.width :]])
                self._held = sparse.hstack([self._held, sparse.csr_array(prepared.vectors)], format="csr")

    def reasons(self, start: int, tags: list[str], rivals: list[str]) -> list[dict[str, Any]]:
        added = defaultdict[str, float](float)
        for at, pair in enumerate(zip(tags, rivals, strict=True) if self._names else (), start):
            if set(pair) <= set(self._tags):
                held, (own, rival) = self._held[[at]], map(self._tags.index, pair)
                for feature, value in zip(held.indices, held.data, strict=True):
                    weights = self._weights[feature]
                    added[self._names[feature]] += float(value * (weights[own] - weights[rival]))
        return [{"name": name, "contribution": size} for name, size in added.items() if size]
