"""Gazetteer features as weakly 0.1 matched them, so that the taggers that it saved predict what they did."""

from collections.abc import Iterable, Iterator, Sequence

import regex

from labeling_functions.text.forms import plain
from labeling_functions.text.tokenizer import LEGACY_WORD_CHARACTER

_PIECE = regex.compile(rf"{LEGACY_WORD_CHARACTER}+|\S")
_INVISIBLE = str.maketrans("\ufeff\u200b", "  ", "\xad\u2060")


def _key(text: str) -> str:
    return " ".join(_PIECE.findall(" ".join(plain(text.translate(_INVISIBLE)).split()))).casefold()


class LegacyPhraseIndex:
    def __init__(self, entries: Iterable[str]) -> None:
        self._keys = set(map(_key, entries)) - {""}
        self._prefixes = {key[:at] for key in self._keys for at, character in enumerate(key) if character == " "}

    def find(self, tokens: Sequence[str]) -> Iterator[tuple[int, int]]:
        keys, free_from = list(map(_key, tokens)), 0
        for start, key in enumerate(keys):
            if start < free_from:
                continue
            for end in range(start + 1, len(keys) + 1):
                free_from = end if key in self._keys else free_from
                if key not in self._prefixes or end == len(keys):
                    break
                key = f"{key} {keys[end]}"
            if free_from > start:
                yield start, free_from
