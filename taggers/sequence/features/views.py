"""What a template can read off a token. Spelling is worked out once for each distinct word."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.forms import plain
from labeling_functions.text.phrases import PhraseIndex
from taggers.sequence.features.keys import KeyIndex, keys_of, packed
from taggers.sequence.features.legacy_lists import LegacyPhraseIndex
from taggers.sequence.features.sentences import TOKENS, Sentences

_AFFIX = re.compile(r"(prefix|suffix)[1-9][0-9]?")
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


def _shapes(words: list[str]) -> pa.Array:
    # Patterns of kinds are far fewer than words, and one call of translate finds them all.
    patterns = "\0".join(words).translate(_KINDS).split("\0")
    if len(patterns) != len(words):
        return packed(map(shape, words))
    alike = KeyIndex(keys_of(packed(patterns)))
    return packed(shape(words[first]) for first in alike.firsts.tolist()).take(alike.codes)


class View(NamedTuple):
    """A string for each token, as distinct strings with their keys, and each token's position among them."""

    strings: pa.Array
    keys: np.ndarray
    codes: np.ndarray

    @classmethod
    def of(cls, strings: pa.Array, codes: np.ndarray | None = None) -> Self:
        """From each token's string, or from strings and each token's position among them."""
        distinct = KeyIndex(keys := keys_of(strings))
        codes = distinct.codes if codes is None else distinct.codes.take(codes)
        return cls(strings.take(distinct.firsts), keys.take(distinct.firsts), codes)

    def tokens(self) -> list[str]:
        return np.array(self.strings.to_pylist(), object)[self.codes].tolist()


class Views:
    """The views of some sentences by name, each worked out when first asked for."""

    def __init__(self, sentences: Sentences, gazetteers: Mapping[str, Iterable[str]], *, legacy: bool = False) -> None:
        self.sentences, self.gazetteers, self._legacy = sentences, gazetteers, legacy
        self._found: dict[str, View] = {}

    def __getitem__(self, name: str) -> View:
        if name not in self._found:
            self._found[name] = self._work_out(name)
        return self._found[name]

    def _work_out(self, name: str) -> View:
        is_column, is_spelling = name in self.sentences.columns, name in _SPELLINGS or bool(_AFFIX.fullmatch(name))
        if is_column + is_spelling + (name in self.gazetteers) > 1:
            raise InputError(f"{name!r} is the name of more than one spelling, column or gazetteer. Rename yours.")
        if name in self.gazetteers:
            index = _phrase_index(tuple(self.gazetteers[name]), self._legacy)
            return _matches(self["word"], self.sentences.offsets, index)
        if is_column and name != TOKENS:
            return View.of(self.sentences.column(name))
        if is_spelling:
            return self._spelling(name)
        known = [*_SPELLINGS, *self.gazetteers, *(column for column in self.sentences.columns if column != TOKENS)]
        raise InputError(
            f"The features read {name!r}, which is no spelling, gazetteer or column of these sentences. "
            + suggestion(name, known)
        )

    def _words(self) -> View:
        words = View.of(self.sentences.column(TOKENS))
        if pc.all(pc.string_is_ascii(words.strings)).as_py():
            return words
        return View.of(packed(map(plain, words.strings.to_pylist())), words.codes)

    def _spelling(self, name: str) -> View:
        if name == "word":
            return self._words()
        if name == "shape":
            return View.of(_shapes(self["word"].strings.to_pylist()), self["word"].codes)
        if name == "lower":
            return View.of(pc.utf8_lower(self["word"].strings), self["word"].codes)
        length = int(name[len("prefix") :])
        bounds = (0, length) if name.startswith("prefix") else (-length,)
        return View.of(pc.utf8_slice_codeunits(self["lower"].strings, *bounds), self["lower"].codes)


def _matches(words: View, offsets: np.ndarray, index: PhraseIndex | LegacyPhraseIndex) -> View:
    """O, B or I for each token, by the longest entries that match in any case."""
    tokens, marks = words.tokens(), np.zeros(len(words.codes), np.int32)
    for first, last in pairwise(offsets.tolist()):
        for start, end, *_ in index.find(tokens[first:last]):
            marks[first + start], marks[first + start + 1 : first + end] = 1, 2
    return View.of(packed("OBI"), marks)


@lru_cache(maxsize=16)  # A long list takes longer to index than a few sentences take to tag.
def _phrase_index(entries: tuple[str, ...], legacy: bool) -> PhraseIndex | LegacyPhraseIndex:
    if legacy:
        return LegacyPhraseIndex(entries)
    index = PhraseIndex(ignore_case=True, ignore_accents=False)
    for entry in entries:
        index.add(entry, True)
    return index
