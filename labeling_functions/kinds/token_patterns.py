"""`token_pattern`: a run of tokens described by their words, shapes and neighbours."""

import unicodedata
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from labeling_functions._runtime.errors import InputError, naming, require_one_of, suggestion
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.vote_kinds import VoteValue
from labeling_functions.text.forms import APOSTROPHES, certain_letters, fold, loose, same_letters
from labeling_functions.text.pattern_search import Pattern
from labeling_functions.text.words import split_at_apostrophes

Steps = Sequence[str | Mapping[str, Any]]

_MAX_REPEATS = 30
_REPEATS = {"1": (1, 1), "?": (0, 1), "*": (0, _MAX_REPEATS), "+": (1, _MAX_REPEATS)}
_SHAPES: dict[str, Callable[[str], bool]] = {
    "capitalised": lambda word: word[:1].isupper(),
    "title": lambda word: word[:1].isupper() and not word[1:].isupper(),
    "upper": lambda word: word.isupper() and len(word) > 1,
    "lower": str.islower,
    "letters": str.isalpha,
    "number": lambda word: word.replace(",", "").replace(".", "").isdecimal(),
    "punctuation": lambda word: all(unicodedata.category(mark)[0] in "PS" for mark in word),
}
_KEYS = ("word", "not_word", "shape", "regex", "column", "starts_sentence", "repeat")
_BEFORE_A_SENTENCE = frozenset('.!?"\u201c')


def _folded(word: str) -> str:
    return loose(fold(word, ignore_case=True, ignore_accents=False))


class _WordSet:
    """Words in any case."""

    def __init__(self, words: list[str]) -> None:
        self._letters: dict[str, list[str]] = {}
        for word in words:
            if " " in (key := _folded(word)):
                raise InputError(f"{word!r} is more than one token. Give each token its own step.")
            self._letters.setdefault(key, []).append(certain_letters(word))
        self.has_pairs = any(len(split_at_apostrophes(word)) == 2 for word in words)

    def __contains__(self, word: str) -> bool:
        return any(same_letters(letters, certain_letters(word)) for letters in self._letters.get(_folded(word), ()))


class _Fits(NamedTuple):
    """Where a step fits: at which tokens, and from which tokens on two of them, as "l'hôtel" does."""

    tokens: list[bool]
    pairs: Container[int] = ()


class _Step:
    """What one token, or a run of like tokens, must be."""

    def __init__(self, step: str | Mapping[str, Any]) -> None:
        step = {"word": step} if isinstance(step, str) else step
        for key in step:
            if key not in _KEYS:
                raise InputError(f"A token has no property {key!r}. {suggestion(key, _KEYS)}")
        require_one_of("repeat", step.get("repeat", "1"), _REPEATS)
        self.min_repeats, self.max_repeats = _REPEATS[step.get("repeat", "1")]
        self._column, self._starts_sentence = step.get("column"), step.get("starts_sentence")
        self._words = _WordSet(listed("word", step["word"])) if "word" in step else None
        self._not_words = _WordSet(listed("not_word", step["not_word"])) if "not_word" in step else None
        self._pattern = Pattern(step["regex"]) if "regex" in step else None
        self._shapes = listed("shape", step.get("shape", ()))
        for shape in self._shapes:
            require_one_of("shape", shape, _SHAPES)

    def _accepts(self, word: str) -> bool:
        return (
            (not self._shapes or any(_SHAPES[shape](word) for shape in self._shapes))
            and (
                self._words is None or word in self._words or (len(word) > 2 and word.removesuffix(".") in self._words)
            )
            and (self._not_words is None or word not in self._not_words)
            and (self._pattern is None or self._pattern.matches_all_of(word))
        )

    def fits(self, batch: RowBatch, row: int) -> _Fits:
        tokens = batch.tokens[row]
        words = tokens if self._column is None else batch.column(self._column)[row]
        if words is None or len(words) != len(tokens):
            raise InputError(f"the column {self._column!r} does not hold one value for each token.")
        known: dict[str, bool] = batch.shared(self, dict)
        fits = [known[word] if word in known else known.setdefault(word, self._accepts(str(word))) for word in words]
        pairs = set()
        if self._words and self._words.has_pairs and self._column is None:
            pairs = {at for at, pair in enumerate(pairwise(tokens)) if self._is_pair(*pair)}
        if self._starts_sentence is None:
            return _Fits(fits, pairs)
        starts = [True, *(token in _BEFORE_A_SENTENCE for token in tokens[:-1])]
        fits = [fit and start == self._starts_sentence for fit, start in zip(fits, starts, strict=False)]
        return _Fits(fits, {at for at in pairs if starts[at] == self._starts_sentence})

    def _is_pair(self, first: str, second: str) -> bool:
        return (first[-1:] in APOSTROPHES or second[:1] in APOSTROPHES) and self._accepts(first + second)


def _reach(steps: Sequence[_Step], fits: Sequence[_Fits], origin: int, direction: int) -> set[int]:
    """The gaps between tokens at which `steps` can end, walking right (1) or left (-1) from the gap `origin`."""
    reached = {origin}
    for step, (fit, pairs) in list(zip(steps, fits, strict=True))[::direction]:
        walking, reached = reached, reached if step.min_repeats == 0 else set()
        for _ in range(step.max_repeats):
            tokens = (gap if direction > 0 else gap - 1 for gap in walking)
            leaps = {gap + 2 * direction for gap in walking if min(gap, gap + 2 * direction) in pairs} if pairs else ()
            walking = {token + (direction > 0) for token in tokens if 0 <= token < len(fit) and fit[token]}
            walking.update(leaps)
            if not walking:
                break
            reached = reached | walking
    return reached


class TokenPatternLF(FixedVoteLF):
    _made_for_spans = True

    def __init__(
        self, name: str, label: VoteValue, confidence: float, before: Steps, pattern: Steps, after: Steps
    ) -> None:
        super().__init__(name, label, confidence)
        self._before, self._pattern, self._after = (
            [_Step(step) for step in ([steps] if isinstance(steps, str | Mapping) else steps)]
            for steps in (before, pattern, after)
        )
        if not self._pattern:
            raise InputError("Its pattern needs at least one token.")

    def _matches(self, batch: RowBatch, row: int) -> Iterator[tuple[int, int]]:
        before, inside, after = (
            [step.fits(batch, row) for step in steps] for steps in (self._before, self._pattern, self._after)
        )
        free_from = 0
        for start, fits in enumerate(inside[0].tokens):
            may_start = start >= free_from and (fits or start in inside[0].pairs or not self._pattern[0].min_repeats)
            if not may_start or not _reach(self._before, before, start, -1):
                continue
            ends = [end for end in _reach(self._pattern, inside, start, 1) if _reach(self._after, after, end, 1)]
            if (free_from := max(ends, default=start)) > start:
                yield start, free_from


def token_pattern(
    name: str, pattern: Steps, label: VoteValue, *, before: Steps = (), after: Steps = (), confidence: float = 1.0
) -> LabelingFunction:
    """An LF that marks the longest runs of tokens that fit a list of steps.

    A step is a word, or a dict of conditions that must all hold of a token:

    - `word`, `not_word`: it is, or is not, one of these words, in any case.
    - `shape`: it is capitalised, title, upper, lower, letters, number or punctuation. A list allows any of them.
    - `regex`: all of it matches this pattern.
    - `starts_sentence`: whether it comes first, or after a closing mark or an opening quote.
    - `column`: it is judged by its value in this column, such as its part of speech.
    - `repeat`: "?" makes it optional; with "+" and "*" it stands up to 30 times.

    Args:
        name: The LF's name, in summaries and errors.
        pattern: The steps of the tokens to mark.
        label: What it votes: a class, an `AnyOf` or a `Not`. For spans also "O", or None for an entity of any type.
        before: The steps that must come just before them.
        after: The steps that must come just after them.
        confidence: The share of a full vote that each of its votes counts for.

    >>> from weakly import apply, token_pattern
    >>> titled = token_pattern("titled", [{"shape": "title", "repeat": "+"}], "PER", before=["Dr."])
    >>> [span[:3] for span in apply([titled], ["Read Dr. Marie Curie today"], classes=["PER"]).spans(0)["titled"]]
    [(2, 4, 'PER')]
    """
    with naming(f"LF {name!r}"):
        return TokenPatternLF(name, label, confidence, before, pattern, after)
