"""Longest matches of many phrases on word boundaries, in time that does not grow with their number."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import compress, count, pairwise
from typing import NamedTuple, TypeVar

import regex

from labeling_functions._runtime.cache import digest
from labeling_functions.text.forms import APOSTROPHES, WORD_CHARACTER, ZERO_WIDTH_SPACE
from labeling_functions.text.matching import IgnoreCase, Matching
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer, locate
from labeling_functions.text.words import spellings, words_in

# Its start, its end and its labels.
PhraseMatch = tuple[int, int, set[Hashable]]
M = TypeVar("M", tuple[int, int], PhraseMatch)

_STRETCH = re.compile(r".{1,2000}\S{0,2000}", re.DOTALL)
_INSIDE_A_WORD = regex.compile(rf"{WORD_CHARACTER}[\u200b\ufeff]*{WORD_CHARACTER}")
_MAX_CACHED_TOKENS = 200_000


class _Lookups(NamedTuple):
    """For a token: the spelling and the keys of each of its words, and whether a phrase may start in it."""

    words: Callable[[str], list[tuple[str, tuple[str, ...]]]]
    opens: Callable[[str], bool]


class PhraseIndex:
    """Phrases, each with one or more labels. All are added before any is looked for."""

    def __init__(self, *, ignore_case: IgnoreCase, ignore_accents: bool, language: str | None = None) -> None:
        self._matching = Matching(ignore_case, ignore_accents, language)
        # From a key to (spelling, label, spelling, label, ...). None saves the spelling where the key says it all.
        self._entries: dict[str, tuple] = {}
        self._prefixes: set[str] = set()

    def __len__(self) -> int:
        return len(self._entries)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lookups"}

    def _identity(self) -> object:
        return self._matching, self._contents

    @cached_property
    def _contents(self) -> object:
        return digest(self._entries) or object()

    def add(self, phrase: str, label: Hashable) -> None:
        matching = self._matching
        for form in spellings(phrase):
            spelling = matching.spelling(form)
            if matching.language:
                for key in {matching.key(spelling), *matching.stem_keys(form, is_entry=True)}:
                    self._put(key, spelling, label)
            elif spelling.isascii():
                is_implied = "I" not in spelling and matching.takes_any_case(spelling)
                self._put(spelling.lower(), None if is_implied else spelling, label)
            else:
                self._put(matching.key(spelling), spelling, label)

    def block(self, phrase: str) -> None:
        """Make a phrase, in any case, match with no label: it then also hides the shorter phrases inside it."""
        for form in spellings(phrase):
            self._entries.pop(own := self._matching.key(self._matching.spelling(form)), None)
            for key in {own, *self._matching.stem_keys(form, is_entry=True)} - self._entries.keys():
                self._put(key, None, None)

    def _put(self, key: str, spelling: str | None, label: Hashable) -> None:
        if key:
            self._entries[key] = (*self._entries.get(key, ()), spelling, label)
        while (key := key.rpartition(" ")[0]) and key not in self._prefixes:
            self._prefixes.add(key)

    def find(self, tokens: Sequence[str], text: str = "", tokenizer: Tokenizer = BUILT_IN) -> list[PhraseMatch]:
        """The matches among tokens, from left to right and without overlaps. A token counts if a match touches it.

        With the `text`, a word that its `tokenizer` took apart, as "can not" for "cannot", is also tried whole.
        """
        found = list(self._found(tokens))
        may_be_cut = tokenizer.is_named or (not text.isascii() and ZERO_WIDTH_SPACE.search(text))
        if may_be_cut and len(bounds := _word_bounds(tokens, text)) <= len(tokens):
            words = ["".join(tokens[first:last]) for first, last in pairwise(bounds)]
            found = leftmost_longest([*found, *((bounds[a], bounds[b], labels) for a, b, labels in self._found(words))])
        return [match for match in found if match[2] != {None}]

    def find_in(self, text: str, tokenizer: Tokenizer) -> list[PhraseMatch]:
        """As `find`, in characters."""
        tokens = tokenizer(text)
        if not (found := self.find(tokens, text, tokenizer)):
            return []
        starts = locate(tokens, text) or []
        return [(starts[first], starts[last - 1] + len(tokens[last - 1]), labels) for first, last, labels in found]

    def find_characters(self, text: str, tokenizer: Tokenizer = BUILT_IN) -> list[tuple[int, int]]:
        """The character offsets of the matches in the first stretch of `text` that has any."""
        for stretch in _STRETCH.finditer(text):
            if found := self.find_in(stretch[0], tokenizer):
                return [(stretch.start() + start, stretch.start() + end) for start, end, _ in found]
        return []

    @cached_property
    def _lookups(self) -> _Lookups:
        matching, entries, prefixes = self._matching, self._entries, self._prefixes

        @lru_cache(_MAX_CACHED_TOKENS)
        def words(token: str) -> list[tuple[str, tuple[str, ...]]]:
            return [
                (spelling, tuple(dict.fromkeys([matching.key(spelling), *matching.stem_keys(word, is_entry=False)])))
                for word in words_in(token)
                if (spelling := matching.spelling(word))
            ]

        @lru_cache(_MAX_CACHED_TOKENS)
        def opens(token: str) -> bool:
            if not matching.language and token.isascii() and token.isalnum():
                return (key := token.lower()) in entries or key in prefixes
            return any(key in entries or key in prefixes for _, keys in words(token) for key in keys)

        return _Lookups(words, opens)

    def _found(self, tokens: Sequence[str]) -> Iterator[PhraseMatch]:
        """Blocked phrases too. It walks the prefixes from each token at which a phrase may start."""
        (words_of, opens), entries, prefixes = self._lookups, self._entries, self._prefixes
        free_from = 0
        for start in compress(count(), map(opens, tokens)):
            if start < free_from:
                continue
            longest, labels = (start, 0), None
            # The key and the spelling so far, of each phrase that may yet match.
            reached: list[tuple[str, str]] = []
            for end in range(start + 1, len(tokens) + 1):
                for word, keys in words_of(tokens[end - 1]):
                    walking, reached = [*reached, ("", "")] if end == start + 1 else reached, []
                    for keyed, written in walking:
                        written += word
                        for key in keys:
                            key = keyed + key
                            if key in prefixes:
                                reached.append((key + " ", written + " "))
                            is_longer = key in entries and (end, len(written)) > longest
                            if is_longer and (found := self._labels(key, written)) and not _before_nt(tokens, end):
                                longest, labels = (end, len(written)), found
                if not reached:
                    break
            if labels:
                free_from = longest[0]
                yield start, free_from, labels

    def _labels(self, key: str, written: str) -> set[Hashable]:
        entry, matching = self._entries[key], self._matching
        if len(entry) == 2 and (entry[1] is None or entry[0] == written or (entry[0] is None and written.isascii())):
            return {entry[1]}
        pairs = zip(entry[::2], entry[1::2], strict=True)
        fitting = [(spelling or key, label) for spelling, label in pairs if matching.fits(spelling or key, written)]
        # An entry that is there as it is written goes before one that only shares its stem.
        exact = matching.language and {label for own, label in fitting if matching.same_but_for_case(own, written)}
        return exact or {label for _, label in fitting}


def _before_nt(tokens: Sequence[str], end: int) -> bool:
    """Some tokenizers cut "won't" at its apostrophe."""
    if end == len(tokens) or tokens[end][:1] not in APOSTROPHES or tokens[end - 1][-1:] not in "nN":
        return False
    return (tokens[end][1:] or "".join(tokens[end + 1 : end + 2])) in ("t", "T")


def _word_bounds(tokens: Sequence[str], text: str) -> list[int]:
    """The tokens that do not go on with the word before them, and then their number."""
    if not text or not (starts := locate(tokens, text)):
        return list(range(len(tokens) + 1))
    lasts = (start + len(token) - 1 for start, token in zip(starts[:-1], tokens, strict=False))
    return [0, *(at for at, last in enumerate(lasts, 1) if not _INSIDE_A_WORD.match(text, last)), len(tokens)]


def leftmost_longest(matches: Iterable[M]) -> list[M]:
    """Those of some (start, end, ...) that no earlier or longer one overlaps."""
    kept: list[M] = []
    for match in sorted(matches, key=lambda match: (match[0], -match[1])):
        if not kept or match[0] >= kept[-1][1]:
            kept.append(match)
    return kept
