"""Rows for a person to tag, with spans written into a cell as in `Ann left [Oslo](LOC)`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import regex

from labeling_functions import SpanMatrix
from labeling_functions._runtime.errors import InputError
from pipeline.io.reading.offsets import MarkedSpan, spans_in, trimmed
from pipeline.io.writing.tools.marks import MarkedText, SpanMark, Tagset
from pipeline.metrics import Metrics
from pipeline.tasks.answers import Answer, moved_span, unspaced_offsets
from pipeline.tasks.cells import NOTHING
from pipeline.tasks.protocols import Labelling
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.gold import TagGold, from_spans, tags_in, token_starts
from pipeline.tasks.tag.learning import sentences_of
from pipeline.tasks.tag.reading import TagReading, TagRows

if TYPE_CHECKING:
    from taggers import WeakTagger

_MARK = regex.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])++)\]\(([^()\[\]]+)\)")


class TagLabelling(Labelling[SpanMatrix, TagGold, "WeakTagger"]):
    def __init__(self, config: TagConfig) -> None:
        self._data, self._reading = config.data, TagReading(config)

    def texts(self, rows: TagRows) -> list[str]:
        return rows.frame[self._data.text_column].tolist()

    def answers(self, predictions: pd.DataFrame) -> list[str]:
        if self._data.plain_tags:
            return [" ".join(tags or ()) for tags in predictions["tags"]]
        return list(map(_marked, predictions["text"], predictions["spans"]))

    def gold_in(self, cell: object, row: Mapping[str, Any]) -> TagGold:
        """From the text with its spans marked, or from a list of tags or spans as in a gold column."""
        text, tokens = row[self._data.text_column], row[self._data.tokens_column]
        if isinstance(cell, str) and not self._data.plain_tags:
            cell = [] if cell.strip().casefold() == NOTHING else _spans_marked(cell, text)
        return self._reading.gold_in(cell, text, tokens)

    def gold_on(self, answer: Answer, rows: Sequence[Mapping[str, Any]]) -> list[TagGold | None]:
        return [self._gold_on(answer, row) for row in rows]

    def _gold_on(self, answer: Answer, row: Mapping[str, Any]) -> TagGold | None:
        """By way of characters, since the file may cut and space its text otherwise than the row does."""
        text, tokens = row[self._data.text_column], row[self._data.tokens_column]
        own = answer.cells.get(self._data.tokens_column) or answer.cells.get("tokens")
        own = list(map(str, own)) if isinstance(own, list) else str(own or "").split()
        has_tags, is_marked = tags_in(answer.label, str) is not None, isinstance(answer.label, str)
        if not answer.text or (has_tags and own in ([], tokens)) or (is_marked and not self._data.plain_tags):
            return self.gold_in(answer.label, row)
        source = " ".join(own) if has_tags else answer.text
        spans = self._spans_of(answer.label, source, own if has_tags else None)
        if spans and source != text:
            if len(before := unspaced_offsets(source)) != len(after := unspaced_offsets(text)):
                raise InputError(f"its text differs in more than spacing from the training row's, {text!r:.60}.")
            spans = [(*moved_span(start, end, before, after), label) for start, end, label in spans]
        if self._data.plain_tags:
            return TagGold(_tag_of_each(tokens, text, spans), []) if spans else None
        gold, faults = from_spans([MarkedSpan(*span, text[span[0] : span[1]]) for span in spans], text, tokens, str)
        answer.faults += faults
        return gold

    def _spans_of(self, cell: object, text: str, tokens: list[str] | None) -> list[tuple[int, int, str]]:
        if not self._data.plain_tags:
            return sorted(self._reading.gold_in(cell, text, tokens or self._reading.config.tokens_by(text)).spans)
        if tokens is None:
            return [(*trimmed(span, text)[:2], self._data.renamed_gold(span.label)) for span in spans_in(cell)]
        tagged = zip(token_starts(tokens, text), tokens, self._reading.gold_in(cell, text, tokens).tags, strict=True)
        return [(start, start + len(token), tag) for start, token, tag in tagged if token.strip()]

    def tagset(self) -> Tagset:
        return Tagset("spans", self._reading.config.label_space.names)

    def marked(self, results: pd.DataFrame) -> Iterator[MarkedText]:
        """A text's score is that of its least certain span. Plain tags are spans of one token each."""
        rows = zip(results["text"], results["tokens"], results["tags"], results["spans"], strict=True)
        for row, (text, tokens, tags, found) in enumerate(rows):
            spans = [SpanMark(span["start"], span["end"], span["label"], span["confidence"]) for span in found]
            if self._data.plain_tags and tags:
                tagged = zip(token_starts(tokens, text), tokens, tags, strict=True)
                spans = [SpanMark(start, start + len(token), tag) for start, token, tag in tagged if token.strip()]
            yield MarkedText(text, row, spans=spans, score=min((span["confidence"] for span in found), default=None))

    def uncertainty(self, model: "WeakTagger", rows: TagRows) -> np.ndarray:
        """The expected number of wrong tags, discounted for the time that a long row takes."""
        probabilities = model.predict_proba(sentences_of(rows, self._data), rows.votes)
        errors = np.cumsum([0, *(1 - probabilities.values.max(axis=1))])[probabilities.offsets]
        return np.diff(errors) / np.sqrt(np.diff(probabilities.offsets) + 1)


def _tag_of_each(tokens: list[str], text: str, spans: list[tuple[int, int, str]]) -> list[str]:
    tags, starts = {at: label for start, end, label in spans for at in range(start, end)}, token_starts(tokens, text)
    for token in (token for token, start in zip(tokens, starts, strict=True) if start not in tags):
        raise InputError(f"every token needs a tag, and {token!r:.40} has none.")
    return [tags[start] for start in starts]


def _marked(text: str, spans: list[Metrics]) -> str:
    for span in reversed(spans):
        text = f"{text[: span['start']]}[{span['text']}]({span['label']}){text[span['end'] :]}"
    return text


def _spans_marked(cell: str, text: str) -> list[tuple[int, int, str]]:
    """Spaces are not compared, since editing and spreadsheets both change them."""
    places = [at for at, mark in enumerate(text) if not mark.isspace()]
    wanted, plain, spans, done = _unspaced(text), "", [], 0
    for mark in _MARK.finditer(cell):
        plain, done = plain + _unspaced(cell[done : mark.start()]), mark.end()
        # The text may have brackets of its own, as in a Markdown link.
        is_text = wanted.startswith(_unspaced(mark[0]), len(plain))
        start, plain = len(plain), plain + _unspaced(mark[0] if is_text else mark[1])
        if not is_text and len(plain) > start:
            spans.append((start, len(plain), mark[2].strip()))
    plain += _unspaced(cell[done:])
    if len(plain) != len(wanted) or any(got not in (mark, "?") for got, mark in zip(plain, wanted, strict=True)):
        raise InputError(
            f'the label must be the whole text with its spans marked, as in "Ann left [Oslo](LOC)", or "{NOTHING}". '
            f"The text is {text!r:.60}."
        )
    return [(places[start], places[end - 1] + 1, label) for start, end, label in spans]


def _unspaced(text: str) -> str:
    return "".join(text.split())
