"""`token_pattern`: a run of tokens described by their words, shapes and neighbours."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from labeling_functions._runtime.errors import InputError, naming, require_one_of, suggestion
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.vote_kinds import VoteValue
from labeling_functions.text.forms import fold
from labeling_functions.text.pattern_search import Pattern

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
    return fold(word, ignore_case=True, ignore_accents=False)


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
        self._words = self._word_set(step, "word")
        self._not_words = self._word_set(step, "not_word")
        self._pattern = Pattern(step["regex"]) if "regex" in step else None
        self._shapes = listed("shape", step.get("shape", ()))
        for shape in self._shapes:
            require_one_of("shape", shape, _SHAPES)

    @staticmethod
    def _word_set(step: Mapping[str, Any], key: str) -> set[str] | None:
        if key not in step:
            return None
        words = {_folded(word) for word in listed(key, step[key])}
        for word in words:
            if " " in word:
                raise InputError(f"{word!r} is more than one token. Give each token its own step.")
        return words

    def _accepts(self, word: str) -> bool:
        return (
            (not self._shapes or any(_SHAPES[shape](word) for shape in self._shapes))
            and (self._words is None or _folded(word) in self._words)
            and (self._not_words is None or _folded(word) not in self._not_words)
            and (self._pattern is None or self._pattern.matches_all_of(word))
        )

    def fits(self, batch: RowBatch, row: int) -> list[bool]:
        """For each token of a row, whether it is what this step asks for."""
        tokens = batch.tokens[row]
        words = tokens if self._column is None else batch.column(self._column)[row]
        if words is None or len(words) != len(tokens):
            raise InputError(f"the column {self._column!r} does not hold one value for each token.")
        known: dict[str, bool] = batch.shared(self, dict)
        fits = [known[word] if word in known else known.setdefault(word, self._accepts(str(word))) for word in words]
        if self._starts_sentence is None:
            return fits
        starts = [True, *(token in _BEFORE_A_SENTENCE for token in tokens[:-1])]
        return [fit and start == self._starts_sentence for fit, start in zip(fits, starts, strict=False)]


def _reach(steps: Sequence[_Step], fits: Sequence[list[bool]], origin: int, direction: int) -> set[int]:
    """The gaps between tokens at which `steps` can end, walking right (1) or left (-1) from the gap `origin`."""
    reached = {origin}
    for step, fit in list(zip(steps, fits, strict=True))[::direction]:
        walking, reached = reached, reached if step.min_repeats == 0 else set()
        for _ in range(step.max_repeats):
            tokens = (gap if direction > 0 else gap - 1 for gap in walking)
            walking = {token + (direction > 0) for token in tokens if 0 <= token < len(fit) and fit[token]}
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
        for start, fits in enumerate(inside[0]):
            may_start = start >= free_from and (fits or not self._pattern[0].min_repeats)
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
