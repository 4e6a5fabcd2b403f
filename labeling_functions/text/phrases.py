"""Longest matches of many phrases on token boundaries, in time that does not grow with their number."""

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Literal

import regex

from labeling_functions._runtime.cache import digest
from labeling_functions.text.forms import WORD_CHARACTER, fold
from labeling_functions.text.tokenizer import locate, token_texts

IgnoreCase = bool | Literal["auto"]

_PIECE = regex.compile(rf"{WORD_CHARACTER}+|\S")
_ASCII_PIECE = re.compile(r"\w+|\S")
_STRETCH = re.compile(r".{1,2000}\S*", re.DOTALL)
# Below this length a word in capitals is more often an acronym (US, WHO) than a name in a headline.
_MIN_UPPER_CASE_LENGTH = 4
_MAX_CACHED_WORDS = 500_000


class PhraseIndex:
    """Phrases, each with one or more labels.

    Phrases and tokens are both cut into runs of letters and single marks, so "AT&T" is found however the text was
    tokenized. With `ignore_case="auto"` a lower-case phrase matches in any case, and any other as it is written
    or in capitals.
    """

    def __init__(self, *, ignore_case: IgnoreCase, ignore_accents: bool) -> None:
        self._ignore_case, self._ignore_accents = ignore_case, ignore_accents
        # From a lower-case key to (spelling, label, spelling, label, ...), where None is any spelling.
        self._entries: dict[str, tuple] = {}
        self._prefixes: set[str] = set()
        self._word_keys: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def _identity(self) -> object:
        return self._ignore_case, self._ignore_accents, self._contents

    @cached_property
    def _contents(self) -> object:
        """Worked out once, when the index is first used with a cache; by then nothing more is added."""
        return digest(self._entries) or object()

    def spelling(self, phrase: str) -> str:
        text = fold(phrase, ignore_case=False, ignore_accents=self._ignore_accents)
        if not text.isascii():
            return " ".join(_PIECE.findall(text))
        return text if text.replace(" ", "").isalnum() else " ".join(_ASCII_PIECE.findall(text))

    def add(self, phrase: str, label: Hashable) -> None:
        spelling = self.spelling(phrase)
        if not (key := spelling.casefold()):
            return
        any_case = self._ignore_case is True or (self._ignore_case == "auto" and spelling.lower() == spelling)
        self._entries[key] = (*self._entries.get(key, ()), None if any_case else spelling, label)
        while (key := key.rpartition(" ")[0]) and key not in self._prefixes:
            self._prefixes.add(key)

    def block(self, phrase: str) -> None:
        """Make a phrase, in any case, match with no label: it then also hides the shorter phrases inside it."""
        self.add(phrase, None)
        if key := self.spelling(phrase).casefold():
            self._entries[key] = (None, None)

    def find(self, tokens: Sequence[str]) -> Iterator[tuple[int, int, set[Hashable]]]:
        """The start, end and labels of each match, from left to right and without overlaps."""
        keys = self._keys(tokens)
        entries, prefixes = self._entries, self._prefixes
        free_from = 0
        for start, key in enumerate(keys):
            if start < free_from or (key not in entries and key not in prefixes):
                continue
            labels: set[Hashable] = set()
            for end in range(start + 1, len(keys) + 1):
                if key in entries and (found := self._labels(entries[key], tokens[start:end])):
                    labels, free_from = found, end
                if key not in prefixes or end == len(keys):
                    break
                key = f"{key} {keys[end]}"
            if labels - {None}:
                yield start, free_from, labels

    def find_characters(self, text: str) -> list[tuple[int, int]]:
        """The character offsets of the matches in the first stretch of `text` that has any."""
        for stretch in _STRETCH.finditer(text):
            tokens = token_texts(stretch[0])
            if (found := list(self.find(tokens))) and (starts := locate(tokens, stretch[0])):
                starts = [stretch.start() + start for start in starts]
                return [(starts[first], starts[last - 1] + len(tokens[last - 1])) for first, last, _ in found]
        return []

    def _keys(self, tokens: Sequence[str]) -> list[str]:
        known = self._word_keys
        if len(known) > _MAX_CACHED_WORDS:
            known = self._word_keys = {}
        return [known.get(token) or known.setdefault(token, self.spelling(token).casefold()) for token in tokens]

    def _labels(self, entry: tuple, tokens: Sequence[str]) -> set[Hashable]:
        spellings, labels = entry[::2], entry[1::2]
        if not any(spellings):
            return set(labels)
        written = self.spelling(" ".join(tokens))
        if self._ignore_case == "auto" and written.isupper() and len(written) >= _MIN_UPPER_CASE_LENGTH:
            return set(labels)
        return {label for spelling, label in zip(spellings, labels, strict=True) if spelling in (None, written)}
