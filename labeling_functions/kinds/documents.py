"""LFs that spread what other LFs found in one place of a document to the rest of it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from labeling_functions._runtime.errors import InputError
from labeling_functions.base.batch import RowBatch, SourceVotes, flattened
from labeling_functions.base.fixed_votes import listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.text.phrases import PhraseIndex
from labeling_functions.text.schemes import OUTSIDE

_MAX_ACRONYM_LENGTH = 10

# The summed confidence of the votes for each type.
_Tally = dict[Hashable, float]
_RowSpans = Iterator[tuple[int, SpanVote]]


class _MarkedName(NamedTuple):
    """A span with one type, from some other LF."""

    row: int
    start: int
    end: int
    label: Hashable
    confidence: float


# From the marked names of a document, its rows and the tokens of all rows, to new votes.
_Spread = Callable[[list[_MarkedName], range, list[list[str]]], _RowSpans]


def _clear_winner(votes: _Tally) -> Hashable | None:
    ranked = sorted(votes.items(), key=lambda item: -item[1])
    return ranked[0][0] if len(ranked) == 1 or ranked[0][1] > ranked[1][1] else None


class DocumentLF(LabelingFunction):
    _made_for_spans = True

    def __init__(
        self,
        name: str,
        based_on: Iterable[str] | None,
        spread: _Spread,
    ) -> None:
        super().__init__(name)
        self._spread = spread
        self._based_on = None if based_on is None else tuple(listed("based_on", based_on))

    def _depends_on(self, lfs: Sequence[LabelingFunction]) -> tuple[str, ...]:
        if self._based_on is not None:
            return self._based_on
        return tuple(lf.name for lf in lfs if not isinstance(lf, DocumentLF) and not lf._depends_on(lfs))

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        if not marks_spans:
            raise InputError("it builds on spans, but these LFs are to vote on whole rows.")

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        others, classes = batch.spans_of(batch.dependencies[self.name]), batch.job.classes
        found: list[list[SpanVote]] = [[] for _ in range(len(batch))]
        for rows in batch.documents():
            mentions = [
                _MarkedName(row, start, end, classes.classes[classes.position(label)], confidence)
                for row in rows
                for spans in others[row].values()
                for start, end, label, confidence in spans
                if isinstance(label, str) and label != OUTSIDE
            ]
            for row, span in self._spread(sorted(mentions, key=lambda mention: mention[:3]), rows, batch.tokens):
                found[row].append(span)
        return [SourceVotes(self.name, *flattened(found))]


def _occurrences(names: dict[str, _Tally], rows: range, tokens: list[list[str]]) -> Iterator[tuple[str, int, SpanVote]]:
    """Every place where a name stands as it is written, with the type that most votes give it."""
    index = PhraseIndex(ignore_case=False, ignore_accents=False)
    types: dict[str, Hashable] = {}
    for name, votes in names.items():
        if (label := _clear_winner(votes)) is not None:
            index.add(name, name)
            types[name] = label
    for row in rows if len(index) else ():
        for start, end, found in index.find(tokens[row]):
            name = min(map(str, found))
            yield name, row, SpanVote(start, end, types[name])


def _same_types(mentions: list[_MarkedName], rows: range, tokens: list[list[str]]) -> _RowSpans:
    names: dict[str, _Tally] = defaultdict(lambda: defaultdict(float))
    for row, start, end, label, confidence in mentions:
        names[" ".join(tokens[row][start:end])][label] += confidence
    found = list(_occurrences(names, rows, tokens))
    counts = Counter(name for name, _, _ in found)
    # A name that stands only once has nothing to agree with, and a vote on it would only echo the other LFs.
    return ((row, span) for name, row, span in found if counts[name] > 1)


def _abbreviates(short: str, words: Sequence[str]) -> bool:
    """Whether `short` looks like an acronym, starts as the name does, and has its letters from the name in order."""
    if not 2 <= len(short) <= _MAX_ACRONYM_LENGTH or sum(map(str.isupper, short)) * 2 < len(short):
        return False
    name = " ".join(words).casefold()
    letters = iter(name)
    in_order = all(letter in letters for letter in filter(str.isalnum, short.casefold().removesuffix("s")))
    return in_order and name[:1] == short[:1].casefold() and len(name) > len(short)


def _short_forms(mention: _MarkedName, tokens: Sequence[str]) -> set[str]:
    words = tokens[mention.start : mention.end]
    forms = set()
    following = tokens[mention.end : mention.end + 6]
    if following[:1] == ["("] and ")" in following:
        bracketed = following[1 : following.index(")")]
        if _abbreviates("".join(bracketed), words):
            forms.add(" ".join(bracketed))
    capitalised = [word for word in words if word[:1].isupper()]
    if len(capitalised) > 1:
        # In "Bank of England" the last word names something else, so only plain runs of capitals are shortened.
        if len(capitalised) == len(words):
            forms |= {word for word in (words[0], words[-1]) if len(word) > 2 and not word.endswith(".")}
        forms.add("".join(word[0] for word in capitalised))
    return forms


def _later_short_forms(mentions: list[_MarkedName], rows: range, tokens: list[list[str]]) -> _RowSpans:
    names: dict[str, _Tally] = defaultdict(lambda: defaultdict(float))
    introduced: dict[str, tuple[int, int]] = {}
    lower_case = {token for row in rows for token in tokens[row] if token.islower()}
    for mention in mentions:
        for form in _short_forms(mention, tokens[mention.row]):
            if form.isupper() or form.lower() not in lower_case:
                names[form][mention.label] += mention.confidence
                introduced.setdefault(form, (mention.row, mention.end))
    full = {(row, at) for row, start, end, *_ in mentions if end - start > 1 for at in range(start, end)}
    for form, row, span in _occurrences(names, rows, tokens):
        if (row, span.start) >= introduced[form] and (row, span.start) not in full:
            yield row, span


def same_type(name: str, *, based_on: Iterable[str] | None = None) -> LabelingFunction:
    """An LF that gives a name, wherever it recurs in a document, the type that most LFs gave it there.

    Args:
        name: The LF's name, in summaries and errors.
        based_on: The names of the LFs to follow; by default, all that follow no other.

    >>> from weakly import apply, regex, same_type
    >>> lfs = [regex("after_in", r"in (\\w+)", "LOC", group=1), same_type("same")]
    >>> [span[:3] for span in apply(lfs, ["Oslo is cold. I live in Oslo."], classes=["LOC"]).spans(0)["same"]]
    [(0, 1, 'LOC'), (7, 8, 'LOC')]
    """
    return DocumentLF(name, based_on, _same_types)


def short_forms(name: str, *, based_on: Iterable[str] | None = None) -> LabelingFunction:
    """An LF that gives the type of a full name to its later short forms in a document.

    These are its first or last word, its initials, and an acronym in brackets just after it.

    Args:
        name: The LF's name, in summaries and errors.
        based_on: The names of the LFs to follow; by default, all that follow no other.

    >>> from weakly import apply, gazetteer, short_forms
    >>> lfs = [gazetteer("people", ["Marie Curie"], "PER"), short_forms("short")]
    >>> [span[:3] for span in apply(lfs, ["Marie Curie won. Curie won again."], classes=["PER"]).spans(0)["short"]]
    [(4, 5, 'PER')]
    """
    return DocumentLF(name, based_on, _later_short_forms)
