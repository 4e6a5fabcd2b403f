"""New span LFs: names that the tagger finds and no LF marks, and the words that stand before names of a type."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from labeling_functions import TagProbabilities
from labeling_functions.text.spacing import as_written, spaces_after
from labeling_functions.text.tokenizer import token_texts
from pipeline.tasks.cues import Choice, Cues, Draft, excerpt
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.learning import sentences_of
from pipeline.tasks.tag.reading import TagRows

if TYPE_CHECKING:
    from generative.spans.base import SpanLabelModel
    from taggers import WeakTagger

_MAX_ENTRIES, _MAX_CONTEXTS = 25, 6
_MIN_PRECISION = 0.5
_LONGEST_ENTRY = 6


class _Place(NamedTuple):
    row: int
    start: int
    end: int


class _TaggedSentences:
    """The sentences, and the probability of each type on any excerpt of them, by the votes and by the tagger."""

    def __init__(self, config: TagConfig, label_model: SpanLabelModel, model: WeakTagger, rows: TagRows) -> None:
        self.sentences, self.classes = rows.frame[config.data.tokens_column].tolist(), config.label_space.names
        self._spaces = list(map(spaces_after, self.sentences, rows.frame[config.data.text_column]))
        given = sentences_of(rows, config.data)
        self.labelled, self.found = label_model.predict_spans(rows.matrix), model.predict_spans(given)
        self._probabilities = label_model.predict_proba(rows.matrix), model.predict_proba(given)
        self._marked = [{at for span in spans for at in range(span.start, span.end)} for spans in self.labelled]

    def covered(self, places: list[_Place]) -> np.ndarray:
        return np.array([not self._marked[row].isdisjoint(range(start, end)) for row, start, end in places], bool)

    def labels_and_beliefs(self, places: list[_Place]) -> tuple[np.ndarray, ...]:
        return tuple(self._types(probabilities, places) for probabilities in self._probabilities)

    def _types(self, probabilities: TagProbabilities, places: list[_Place]) -> np.ndarray:
        """A bound on the probability of exactly that span: its weakest token's, or that it ends there."""
        first, inside = ([probabilities.tags.index(f"{mark}-{name}") for name in self.classes] for mark in "BI")
        found = np.zeros((len(places), len(self.classes)))
        for at, (row, start, end) in enumerate(places):
            tokens = probabilities[row]
            bounds = [tokens[start, first], *tokens[start + 1 : end, inside], *(1 - tokens[end : end + 1, inside])]
            found[at] = np.min(bounds, axis=0)
        return found

    def words(self, place: _Place) -> tuple[str, ...]:
        return tuple(self.sentences[place.row][place.start : place.end])

    def name(self, place: _Place) -> str:
        return as_written(self.sentences[place.row], self._spaces[place.row], place.start, place.end)

    def draft(self, section: dict[str, Any], choice: Choice, places: list[_Place]) -> Draft:
        examples = [(places[item].row, self._shown(places[item])) for _, item in choice.examples()]
        section["label"] = self.classes[choice.label]
        return Draft(section, choice.precision, [places[item].row for item in choice.items], examples)

    def _shown(self, place: _Place) -> str:
        tokens, spaces = self.sentences[place.row], self._spaces[place.row]
        start = sum(map(len, tokens[: place.start] + spaces[: place.start]))
        return excerpt(as_written(tokens, spaces), start, start + len(self.name(place)))


def drafts(config: TagConfig, label_model: SpanLabelModel, model: WeakTagger, rows: TagRows) -> Iterator[Draft]:
    corpus = _TaggedSentences(config, label_model, model, rows)
    yield from _list_entries(corpus)
    yield from _contexts(corpus)


def _list_entries(corpus: _TaggedSentences) -> Iterator[Draft]:
    """A name is judged by all its mentions, so one that is clear in some sentences is carried to the others."""
    by_row = (*enumerate(corpus.labelled), *enumerate(corpus.found))
    spans = (_Place(row, *span[:2]) for row, found in by_row for span in found)
    names = {corpus.words(place): corpus.name(place) for place in spans}
    places = list(_mentions({words for words in names if _can_be_listed(names[words], words)}, corpus.sentences))
    cues, covered = Cues([names[corpus.words(place)]] for place in places), corpus.covered(places)
    types = np.where(covered[:, None], *corpus.labels_and_beliefs(places))
    precision = cues.holders @ types / (cues.holders.sum(axis=1)[:, None] + 0.5)
    for label, name in enumerate(corpus.classes):
        is_good = (precision[:, label] > _MIN_PRECISION) & (precision.argmax(axis=1) == label)
        if len(good := np.flatnonzero(is_good & (cues.holders @ ~covered > 0))):
            choice = cues.greedy(label, good, precision[good, label], _MIN_PRECISION, ~covered, _MAX_ENTRIES)
            yield corpus.draft({"kind": "gazetteer", "name": f"{name}_names", "words": choice.cues}, choice, places)


def _can_be_listed(entry: str, words: tuple[str, ...]) -> bool:
    is_plain = entry.isprintable() and len(entry) > 1 and any(map(str.isalpha, entry))
    is_unspaced = not entry.isascii() and entry == "".join(words)
    return is_plain and len(words) <= _LONGEST_ENTRY and (is_unspaced or token_texts(entry) == list(words))


def _mentions(names: set[tuple[str, ...]], sentences: Sequence[Sequence[str]]) -> Iterator[_Place]:
    lengths = defaultdict[str, set[int]](set)
    for name in names:
        lengths[name[0]].add(len(name))
    for row, tokens in enumerate(sentences):
        for start, token in enumerate(tokens):
            for end in (start + length for length in sorted(lengths.get(token, ()))):
                if end <= len(tokens) and tuple(tokens[start:end]) in names:
                    yield _Place(row, start, end)


def _contexts(corpus: _TaggedSentences) -> Iterator[Draft]:
    places = list(_capitalised_runs(corpus.sentences))
    if not places:
        return
    cues = Cues([corpus.sentences[row][start - 1].lower()] for row, start, _ in places)
    labels, beliefs = corpus.labels_and_beliefs(places)
    for choice in cues.choices(labels, beliefs, corpus.covered(places), _MAX_CONTEXTS):
        section = {"kind": "token_pattern", "name": f"{corpus.classes[choice.label]}_after_word"}
        steps = {
            "before": [{"word": choice.cues, "shape": "lower"}],
            "pattern": [{"shape": "capitalised", "repeat": "+"}],
        }
        yield corpus.draft(section | steps, choice, places)


def _capitalised_runs(sentences: Sequence[Sequence[str]]) -> Iterator[_Place]:
    """The runs of capitalised tokens that follow a word in lower case."""
    for row, tokens in enumerate(sentences):
        end = 0
        for is_capitalised, run in groupby(token[:1].isupper() for token in tokens):
            start, end = end, end + len(list(run))
            if is_capitalised and start and tokens[start - 1].isalpha() and tokens[start - 1].islower():
                yield _Place(row, start, end)
