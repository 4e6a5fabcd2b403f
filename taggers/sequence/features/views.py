"""What a template can read off a token. Spelling is worked out once for each distinct word."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from labeling_functions.errors import InputError, suggestion
from labeling_functions.text.forms import plain
from labeling_functions.text.phrases import PhraseIndex
from taggers.sequence.features.sentences import TOKENS, Column, Sentences, numbered

_AFFIX = re.compile(r"(prefix|suffix)([1-9][0-9]?)")
_SPELLINGS = ("word", "lower", "shape", "prefix3", "suffix3")


class _CharacterKinds(dict[int, str]):
    """X, x and d for capitals, small letters and digits. A letter without case stands for its script."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        if category in ("Lo", "Lm"):
            kind = unicodedata.name(character, "other").replace("-", " ").split()[0].title() + "."
        else:
            kind = {"Lu": "X", "Lt": "X", "Ll": "x", "Nd": "d", "Mn": "", "Mc": ""}.get(category, character)
        self[code] = kind
        return kind


_KINDS = _CharacterKinds()


def shape(word: str) -> str:
    """The kinds of a word's characters, each run once.

    >>> shape("McDonald's"), shape("1,500"), shape("東京タワー")
    ("XxXx'x", 'd,d', 'Cjk.Katakana.')
    """
    return "".join(kind for kind, _ in groupby(filter(None, map(_KINDS.__getitem__, map(ord, word)))))


def _shapes(words: list[str]) -> list[str]:
    # Words with the same kinds, run for run, are many times fewer than words, and translate finds them quickly.
    patterns = [word.translate(_KINDS) for word in words]
    shapes = {pattern: shape(word) for pattern, word in dict(zip(patterns, words, strict=True)).items()}
    return [shapes[pattern] for pattern in patterns]


class Views:
    """The views of some sentences by name, each worked out when first asked for."""

    def __init__(self, sentences: Sentences, gazetteers: Mapping[str, Iterable[Any]]) -> None:
        self.sentences, self.gazetteers = sentences, gazetteers
        self._found: dict[str, Column] = {}

    def __getitem__(self, name: str) -> Column:
        if name not in self._found:
            self._found[name] = self._work_out(name)
        return self._found[name]

    def _work_out(self, name: str) -> Column:
        is_column, is_spelling = name in self.sentences.columns, name in _SPELLINGS or bool(_AFFIX.fullmatch(name))
        if is_column + is_spelling + (name in self.gazetteers) > 1:
            raise InputError(f"{name!r} is the name of more than one spelling, column or gazetteer. Rename yours.")
        if name in self.gazetteers:
            return _matches(self["word"], self.sentences.offsets, self.gazetteers[name])
        if is_column and name != TOKENS:
            return self.sentences.column(name)
        if name == "word":
            words = self.sentences.column(TOKENS)
            return _derived(words, list(map(plain, words.values)))
        if name == "lower":
            return _derived(self["word"], list(map(str.lower, self["word"].values)))
        if name == "shape":
            return _derived(self["word"], _shapes(self["word"].values))
        if affix := _AFFIX.fullmatch(name):
            part = slice(int(affix[2])) if affix[1] == "prefix" else slice(-int(affix[2]), None)
            return _derived(self["lower"], [word[part] for word in self["lower"].values])
        known = [*_SPELLINGS, *self.gazetteers, *(column for column in self.sentences.columns if column != TOKENS)]
        raise InputError(
            f"The features read {name!r}, which is no spelling, gazetteer or column of these sentences. "
            + suggestion(name, known)
        )


def _derived(source: Column, values: list[str]) -> Column:
    if values == source.values:
        return source
    distinct, codes = numbered(values)
    return Column(distinct, codes[source.codes])


def _matches(words: Column, offsets: np.ndarray, entries: Iterable[str]) -> Column:
    """O, B or I for each token, by the longest entries that match in any case."""
    index, marks = _phrase_index(tuple(entries)), np.zeros(len(words.codes), np.int32)
    tokens = np.array(words.values, object)[words.codes].tolist()
    for first, last in pairwise(offsets.tolist()):
        for start, end, _ in index.find(tokens[first:last]):
            marks[first + start], marks[first + start + 1 : first + end] = 1, 2
    return Column(["O", "B", "I"], marks)


@lru_cache(maxsize=16)  # A long list takes longer to index than a few sentences take to tag.
def _phrase_index(entries: tuple[str, ...]) -> PhraseIndex:
    index = PhraseIndex(ignore_case=True, ignore_accents=False)
    for entry in entries:
        index.add(entry, True)
    return index
