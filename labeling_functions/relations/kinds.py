"""The ready-made LFs that vote on candidates."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial

import numpy as np
import regex

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.fixed_votes import FixedVoteLF, listed
from labeling_functions.base.function import LabelingFunction, row_votes
from labeling_functions.matrices.vote_kinds import Not, VoteValue
from labeling_functions.relations.candidates import as_candidates
from labeling_functions.relations.facts import Facts, KnowledgeBase
from labeling_functions.text.forms import ZERO_WIDTH_SPACE, fold, loose
from labeling_functions.text.stems import Match
from labeling_functions.text.tokenizer import Token, token_texts

_NEGATIONS = (
    "not no never neither nor without cannot don't doesn't didn't isn't wasn't hasn't hadn't won't denied denies"
)
_MAX_GAP = 8

_HEAD, _TAIL = "{head}", "{tail}"
_PIECE = re.compile(r"(\{head\}|\{tail\}|\.\.\.|\*|\([^()]*\|[^()]*\))")
_WORDS_BEFORE_A_NEGATED_PAIR = 3
_CONTEXT = 200


def _folded(text: str) -> str:
    spaced = text if text.isascii() else ZERO_WIDTH_SPACE.sub(" ", text)
    return loose(fold(spaced, ignore_case=True, ignore_accents=False))


def _words(text: str) -> list[str]:
    return token_texts(_folded(text))


def _within(tokens: list[Token], start: int, end: int) -> list[str]:
    """A token that a mention cuts counts as far as it lies outside."""
    inside = (token for token in tokens if token.end > start and token.start < end)
    return " ".join(_folded(word[max(0, start - at) : end - at]) for word, at, _ in inside if start < end).split()


def _masked(batch: RowBatch) -> list[list[str]]:
    """Each candidate's lower-case tokens, with {head} and {tail} in the place of its mentions."""

    tokenizer = batch.job.tokenizer
    tokens_of = cache(tokenizer.placed)

    def mask(text: str, head_start: int, head_end: int, tail_start: int, tail_end: int) -> list[str]:
        (start, middle, first), (resume, end, second) = sorted(
            [(head_start, head_end, _HEAD), (tail_start, tail_end, _TAIL)]
        )
        if tokenizer.is_named:  # It reads the whole text, as its tokens depend on what is around them.
            stretches = (start - _CONTEXT, start), (middle, resume), (end, end + _CONTEXT)
            before, between, after = (_within(tokens_of(text), *stretch) for stretch in stretches)
            return [*before, first, *between, second, *after]
        # A letter stands in for the first mention, so that a possessive after it is read as one.
        between, after = (
            _words(f"x{rest}" if rest[:1] in "'\u2019" else f"x {rest}")[1:]
            for rest in (text[middle:resume], text[end : end + _CONTEXT])
        )
        return [*_words(text[max(0, start - _CONTEXT) : start]), first, *between, second, *after]

    def make() -> list[list[str]]:
        columns = as_candidates(batch.frame)[["text", "head_start", "head_end", "tail_start", "tail_end"]]
        return [mask(*row) for row in columns.to_numpy().tolist()]

    return batch.shared("masked candidates", make)


def _gap(tokens: list[str]) -> tuple[int, int]:
    """The positions of the first and the second mention."""
    first, second = sorted([tokens.index(_HEAD), tokens.index(_TAIL)])
    return first, second


class CandidateLF(FixedVoteLF):
    """Votes on the candidates whose masked tokens pass the test `fits`."""

    def __init__(
        self,
        name: str,
        fits: Callable[[list[str]], bool],
        label: VoteValue,
        confidence: float,
        types: Sequence[str] | None = None,
    ) -> None:
        super().__init__(name, label, confidence)
        if types is not None and (isinstance(types, str) or len(types) != 2):
            raise InputError(f"LF {name!r}: types must be the type of the head and that of the tail; got {types!r}.")
        self._fits, self._types = fits, types

    def _matching_rows(self, batch: RowBatch) -> np.ndarray:
        fits = np.array(batch.call(self.name, self._fits, _masked(batch)), bool)
        if self._types is not None:
            frame = batch.shared("candidates", lambda: as_candidates(batch.frame))
            for side, wanted in zip(("head", "tail"), self._types, strict=True):
                fits &= np.array([kind in (None, wanted) for kind in frame[f"{side}_type"]], bool)
        return np.flatnonzero(fits)


def _expression(piece: str) -> str:
    """A piece of a pattern, as a regular expression over tokens that each end in a space."""
    if piece in ("*", "..."):
        return r"(?:[^{ ]\S* )" + ("" if piece == "*" else f"{{0,{_MAX_GAP}}}")
    if piece in (_HEAD, _TAIL):
        return regex.escape(piece) + " "
    if _PIECE.fullmatch(piece):
        return f"(?:{'|'.join(map(_expression, piece[1:-1].split('|')))})"
    return _literal(piece)


def _literal(phrase: str) -> str:
    """Where a phrase has no space, tokenizers differ on whether a token ends."""
    runs = map(token_texts, _folded(phrase).split())
    return "".join(" ?".join(map(regex.escape, words)).replace("n't", " ?n't") + " " for words in runs if words)


def _fits_pattern(expression: regex.Pattern, tokens: list[str]) -> bool:
    return expression.search(f" {' '.join(tokens)} ", timeout=2) is not None


def _phrases(name: str, words: list[str]) -> regex.Pattern:
    phrases = list(map(_literal, words))
    if not phrases or not all(phrases):
        raise InputError(f"LF {name!r} needs at least one word, and none may be blank.")
    return regex.compile(f" (?:{'|'.join(phrases)})")


def _has_phrase(phrases: regex.Pattern, tokens: list[str], before: int = 0) -> bool:
    """Between the mentions, or in as many tokens `before` them."""
    first, second = _gap(tokens)
    text = f" {' '.join(tokens[max(0, first - before) : second])} ".replace(" not only ", " ")
    return phrases.search(text) is not None


def _is_far(more_than: int, tokens: list[str]) -> bool:
    first, second = _gap(tokens)
    return second - first - 1 > more_than


class KnowledgeBaseLF(LabelingFunction):
    def __init__(self, name: str, facts: KnowledgeBase) -> None:
        super().__init__(name)
        self.facts = facts

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        classes, against = set(batch.job.classes.classes), self.facts.against
        held = self.facts.relations_of(batch.frame)
        votes = [row_votes(self.name, [[name for name in row if name in classes] or None for row in held], batch)]
        if against:
            ruled_out = ({other for name in row for other in against.get(name, ())} - set(row) for row in held)
            votes.append(row_votes(f"{self.name} against", [Not(*row) if row else None for row in ruled_out], batch))
        return votes


def knowledge_base(
    name: str, facts: KnowledgeBase | Facts, *, match: Match = "exact", language: str | None = None
) -> LabelingFunction:
    """An LF that votes for every relation that a knowledge base has between a candidate's head and tail.

    Args:
        name: The LF's name. The votes that `against` gives go under "NAME against".
        facts: A `KnowledgeBase`, or the facts to make one from.
        match: As for `KnowledgeBase`, if one is to be made.
        language: Likewise.

    >>> from weakly import apply, knowledge_base
    >>> known = knowledge_base("known", [("founder", "Gates", "Microsoft")])
    >>> apply([known], [{"text": "Gates left Microsoft", "head": "Gates", "tail": "Microsoft"}], ["founder"]).ballots(0)
    {'known': 'founder'}
    """
    if not isinstance(facts, KnowledgeBase):
        return KnowledgeBaseLF(name, KnowledgeBase(facts, match=match, language=language))
    if match != "exact" or language is not None:
        raise InputError(f"LF {name!r}: give match and language to the KnowledgeBase itself.")
    return KnowledgeBaseLF(name, facts)


def pair_pattern(
    name: str,
    patterns: str | Iterable[str],
    label: VoteValue,
    *,
    types: Sequence[str] | None = None,
    confidence: float = 1.0,
) -> LabelingFunction:
    """An LF that votes on a candidate that fits a pattern, in any case.

    Args:
        name: The LF's name.
        patterns: Each has `{head}` and `{tail}` once. `*` is one token, `...` up to eight, and `(a|b|)` a choice.
        label: The relation to vote for, or `Not(...)`.
        types: The types that the head and the tail must have, where theirs are known.
        confidence: Of each vote.

    >>> from weakly import apply, pair_pattern
    >>> founded = pair_pattern("founded", "{head} (founded|set up) ... {tail}", "founder")
    >>> row = {"text": "Gates set up a firm called Microsoft", "head": "Gates", "tail": "Microsoft"}
    >>> apply([founded], [row], classes=["founder"]).ballots(0)
    {'founded': 'founder'}
    """
    patterns = listed("patterns", patterns)
    for pattern in patterns or [""]:
        if (pattern.count(_HEAD), pattern.count(_TAIL)) != (1, 1):
            raise InputError(f"LF {name!r}: a pattern needs {_HEAD} and {_TAIL} once each; got {pattern!r}.")
    choices = "|".join("".join(map(_expression, _PIECE.split(pattern))) for pattern in patterns)
    return CandidateLF(name, partial(_fits_pattern, regex.compile(f" (?:{choices})")), label, confidence, types)


def between(
    name: str,
    words: str | Iterable[str],
    label: VoteValue,
    *,
    types: Sequence[str] | None = None,
    confidence: float = 1.0,
) -> LabelingFunction:
    """An LF that votes on a candidate that has one of some words between its mentions, in either order.

    Args:
        name: The LF's name.
        words: Words or phrases, which match in any case.
        label: The relation to vote for, or `Not(...)`.
        types: The types that the head and the tail must have, where theirs are known.
        confidence: Of each vote.

    >>> from weakly import apply, between
    >>> row = {"text": "Ann married Bo", "head": "Bo", "tail": "Ann"}
    >>> apply([between("wed", ["married"], "spouse")], [row], ["spouse"]).ballots(0)
    {'wed': 'spouse'}
    """
    return CandidateLF(name, partial(_has_phrase, _phrases(name, listed("words", words))), label, confidence, types)


def distance(name: str, more_than: int, label: VoteValue, *, confidence: float = 1.0) -> LabelingFunction:
    """An LF that votes on a candidate whose mentions are far apart.

    Args:
        name: The LF's name.
        more_than: It votes where more tokens than this lie between the mentions.
        label: The vote, usually `Not(...)`.
        confidence: Of each vote.

    >>> from weakly import Not, apply, distance
    >>> rows = [{"text": text, "head": "Ann", "tail": "Bo"} for text in ("Ann wed Bo", "Ann left town long before Bo")]
    >>> apply([distance("far", 3, Not("spouse"))], rows, ["spouse", "sibling"]).covered.tolist()
    [False, True]
    """
    return CandidateLF(name, partial(_is_far, more_than), label, confidence)


def negation(
    name: str, label: VoteValue, *, words: Iterable[str] | None = None, confidence: float = 1.0
) -> LabelingFunction:
    """An LF that votes where a negation stands between a candidate's mentions, or in the three tokens before them.

    Args:
        name: The LF's name.
        label: The vote, usually `Not(...)`.
        words: Negations in place of the English ones.
        confidence: Of each vote.

    >>> from weakly import Not, apply, negation
    >>> rows = [{"text": text, "head": "Ann", "tail": "Bo"} for text in ("Ann wed Bo", "Ann never wed Bo")]
    >>> apply([negation("denied", Not("spouse"))], rows, ["spouse", "sibling"]).covered.tolist()
    [False, True]
    """
    cues = _phrases(name, _NEGATIONS.split() if words is None else listed("words", words))
    return CandidateLF(name, partial(_has_phrase, cues, before=_WORDS_BEFORE_A_NEGATED_PAIR), label, confidence)
