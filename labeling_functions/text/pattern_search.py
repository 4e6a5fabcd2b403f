"""Regular expressions that cannot hang: in linear time where RE2 gives the same answer, else with a time limit."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.forms import plain, plain_positions

SECONDS_FOR_ONE_TEXT = 2.0

# The syntax that RE2 and Python read alike: no look-around, back-references, flags or other escapes.
# RE2 takes a count with a leading zero, or a very large one, for plain text.
_PORTABLE = re.compile(
    r"""(?:\(\?i\))?(?:
        [^\\(\[{] | \((?!\?) | \(\?: | \{COUNT(?:,COUNT?)?\} | \\[bdDsSwWnt] | \\[^\w\s]
        | \[\^?+(?:[^\\\[\]] | \\[dswnt](?!-[^\]]) | \\[^\w\s])+\]
    )*+""".replace("COUNT", r"(?:0|[1-9]\d{0,2})"),
    re.VERBOSE,
)
# An escape; a set of characters; or a run of anything else.
_PART = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|[^\\\[]+", re.DOTALL)
_MEMBER = re.compile(r"((?:\\.|.)-(?:\\.|[^\]]))|\\.|.[\u0300-\u036f\u3099\u309a]*", re.DOTALL)
_FLAG_LETTERS = {re.ASCII: "a", re.IGNORECASE: "i", re.MULTILINE: "m", re.DOTALL: "s", re.VERBOSE: "x"}


def _plain_part(part: re.Match[str]) -> str:
    """In a set, the plain form of a character must neither make a range nor move the end of one."""
    if not part[0].startswith("[") or part[0].isascii():
        return plain(part[0])
    return _MEMBER.sub(_plain_member, part[0])


def _plain_member(member: re.Match[str]) -> str:
    return member[1] or (r"\-" if member[0] in ("\u2010", "\u2011") else plain(member[0]))


class ArrowTexts:
    """Texts, and the ones that RE2 reads as Python does."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts

    @cached_property
    def portable(self) -> tuple[pa.Array, np.ndarray]:
        # RE2's \w and \b know only ASCII, its \s leaves out some control codes, and its $ is not met before a last \n.
        array = pa.array([text if text.isascii() else "\x0b" for text in self.texts], pa.large_string())
        differs = pc.match_substring_regex(array, r"[\x0b\x1c-\x1f]|\n$")
        return array, ~differs.to_numpy(zero_copy_only=False)


class Pattern:
    """A regular expression in Python's syntax, matched against the plain form of a text, or else the text as it is."""

    def __init__(self, pattern: str | re.Pattern[str], *, ignore_case: bool = False) -> None:
        if isinstance(pattern, re.Pattern):
            letters = "".join(letter for flag, letter in _FLAG_LETTERS.items() if pattern.flags & flag)
            pattern = f"(?{letters}){pattern.pattern}" if letters else pattern.pattern
        if not isinstance(pattern, str) or not pattern:
            raise InputError(f"A pattern must be a string with something in it; got {pattern!r}.")
        if "\b" in pattern:
            raise InputError(
                f"The pattern {pattern!r} holds a backspace where \\b was probably meant. "
                "Write it in single quotes in a config, or as a raw string in Python."
            )
        self.source = "(?i)" * ignore_case + _PART.sub(_plain_part, pattern)
        try:
            self.compiled = regex.compile(self.source)
        except (regex.error, RecursionError, OverflowError) as error:
            raise InputError(f"The pattern {pattern!r} is not a valid regular expression: {error}.") from error

    def screen(self, column: ArrowTexts) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the texts that are known to match, and of those that must be searched one by one."""
        if self.source.isascii() and _PORTABLE.fullmatch(self.source):
            array, portable = column.portable
            try:
                found = pc.match_substring_regex(array, self.source).to_numpy(zero_copy_only=False)
                return np.flatnonzero(found & portable), np.flatnonzero(~portable)
            except pa.ArrowInvalid:
                pass  # Possessive or very long repeats, which RE2 refuses.
        return np.empty(0, np.int64), np.arange(len(column.texts))

    def occurs_in(self, text: str) -> bool:
        """Raises TimeoutError when the search backtracks for too long, as do the other searches."""
        return any(self.compiled.search(form, timeout=SECONDS_FOR_ONE_TEXT) for form in {plain(text), text})

    def matches_all_of(self, text: str) -> bool:
        return any(self.compiled.fullmatch(form, timeout=SECONDS_FOR_ONE_TEXT) for form in {plain(text), text})

    def spans(self, text: str, group: int | str = 0) -> list[tuple[int, int]]:
        """The character offsets in `text` of every match that is not empty."""
        found = self._spans(plain_text := plain(text), group)
        if plain_text == text:
            return found
        positions = plain_positions(text)
        return [(positions[start], positions[end]) for start, end in found] or self._spans(text, group)

    def _spans(self, text: str, group: int | str) -> list[tuple[int, int]]:
        spans = (found.span(group) for found in self.compiled.finditer(text, timeout=SECONDS_FOR_ONE_TEXT))
        return [(start, end) for start, end in spans if start < end]
