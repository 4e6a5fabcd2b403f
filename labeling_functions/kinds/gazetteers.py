"""`gazetteer`: the longest matches of a list of names, on token boundaries."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, cast

from labeling_functions._runtime.any_frame import as_pandas
from labeling_functions._runtime.errors import InputError, naming, require_one_of, suggestion
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.fixed_votes import check_label, listed, with_confidence
from labeling_functions.base.function import LabelingFunction, row_votes, span_votes
from labeling_functions.kinds.phrase_matches import phrase_matches
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.vote_kinds import AnyOf, VoteValue
from labeling_functions.text.files.word_lists.entries import ListAccount, ListColumns, WordList
from labeling_functions.text.files.word_lists.reader import is_list_source, read_word_list
from labeling_functions.text.matching import IgnoreCase
from labeling_functions.text.phrases import PhraseIndex
from labeling_functions.text.stems import Match, language_of
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer, TokenizerLike, own_tokenizer

GazetteerEntries = Iterable[str] | Iterable[tuple[str, Hashable]] | Mapping[str, Hashable]

# Stands in the index for the LF's own label, which need not be hashable and may be None.
_OWN_LABEL = ()


class GazetteerLF(LabelingFunction):
    _made_for_spans = True

    def __init__(
        self,
        name: str,
        index: PhraseIndex,
        types: set[Hashable],
        label: VoteValue,
        confidence: float,
        tokenizer: Tokenizer | None,
    ) -> None:
        super().__init__(name)
        self._index, self._types, self._label, self._confidence = index, types, label, confidence
        self._tokenizer = tokenizer

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        for kind in sorted(self._types, key=str):
            try:
                check_label(self._vote({kind}), self._confidence, classes, marks_spans)
            except InputError as error:
                if self._list is None or kind == _OWN_LABEL:
                    raise
                cure = "Set `types` to map the list's types to labels, or `label` to give all entries one."
                raise InputError(f"{error} {cure} {self._list.description}") from None

    def _vote(self, types: set[Hashable]) -> VoteValue:
        if _OWN_LABEL in types:
            return self._label
        return next(iter(types)) if len(types) == 1 else AnyOf(*sorted(types, key=str))

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        find = phrase_matches(self._index, batch, self._tokenizer)
        if batch.job.marks_spans:

            def spans(row: int) -> list[SpanVote]:
                return [SpanVote(start, end, self._vote(types), self._confidence) for start, end, types in find(row)]

            return [span_votes(self.name, spans, batch)]
        found = [{kind for *_, types in find(row) for kind in types} for row in range(len(batch))]
        votes = [with_confidence(self._vote(types), self._confidence) if types else None for types in found]
        return [row_votes(self.name, votes, batch)]

    def _matched_characters(self, text: str, tokenizer: Tokenizer = BUILT_IN) -> list[tuple[int, int]]:
        return self._index.find_characters(text, self._tokenizer or tokenizer)


def _account_of_types(words: WordList, types: Mapping[str, Hashable] | None, label: VoteValue) -> None:
    """Say which entries will not get their own type."""
    counts = Counter(entry.type for entry in words.entries)
    if counts[None] and len(counts) > 1 and (label is None if types is None else None not in types):
        first = next(entry.name for entry in words.entries if entry.type is None)
        effect = "mark entities of any type" if types is None else "are left out"
        words.warn(f"{counts[None]:,} of them have no type, such as {first!r:.60}, and {effect}.")
    if types is None:
        if label is not None:
            words.warn_of_ignored_types(label)
        return
    if left_out := [f"{kind!r:.30} ({count:,})" for kind, count in counts.most_common() if kind and kind not in types]:
        words.notes.append(f"Not in `types`, so left out: {', '.join(left_out[:5])}{', ...' * (len(left_out) > 5)}.")
    if left_out and 0 < len(absent := [kind for kind in types if kind not in counts]) < len(types):
        words.warn(f"No entry has the type {absent[0]!r}. {suggestion(absent[0], filter(None, counts))}")


def _typed(entries: GazetteerEntries) -> Iterable[Any]:
    if isinstance(entries, Mapping):
        return entries.items()
    return (entry if isinstance(entry, tuple | list) else (entry, None) for entry in entries)


def gazetteer(
    name: str,
    entries: GazetteerEntries | str | os.PathLike[str],
    label: VoteValue = None,
    *,
    types: Mapping[str, Hashable] | None = None,
    stop: Iterable[str] | os.PathLike[str] = (),
    ignore_case: IgnoreCase = "auto",
    ignore_accents: bool = False,
    confidence: float = 1.0,
    encoding: str | None = None,
    columns: ListColumns | None = None,
    sheet: str | int | None = None,
    match: Match = "exact",
    language: str | None = None,
    tokenizer: TokenizerLike = None,
) -> LabelingFunction:
    """An LF that marks the longest matches of a list of names, however the text was tokenized.

    Among LFs that vote on rows, it votes on a row that has a match. An entry under two types votes for either.

    Args:
        name: The LF's name, in summaries and errors.
        entries: Names, (name, type) pairs, a dict from name to type, a data frame, or the path of a word list:
            plain lines, a table, a workbook, JSON, spaCy's patterns or OBO.
        label: The label of every match. By default it is the entry's type, or else an entity of any type.
        types: Your type for each of the entries' types. The entries of any other are dropped.
        stop: Phrases that are never marked, nor is anything inside them; or the path of a list of them.
        ignore_case: With "auto", a lower-case entry matches in any case, and any other as written or, from four
            characters on, in capitals.
        ignore_accents: Whether a letter matches with any accent or none; also for Arabic and Hebrew vowel marks.
        confidence: The share of a full vote that each of its votes counts for.
        encoding: That of the file. By default it is detected.
        columns: The file's columns, if their headings are unusual: {"name": "Town", "type": 2}, by heading or by
            position from 1; or the role of each in order, out of "name", "type", "id", "synonyms" and "".
        sheet: The workbook's sheet, by name or by position from 1.
        match: With "stem", a word matches any other of the same stem, or in Korean itself with particles.
        language: That of the stems, by name or ISO code, such as "german" or "de".
        tokenizer: As for `tokenize`; a match is then made of its whole tokens. By default, the one given to `apply`,
            whose tokens the spans count in any case.

    >>> from weakly import apply, gazetteer
    >>> places = gazetteer("places", ["New York", "York"], "LOC", stop=["New York Times"])
    >>> spans = apply([places], ["The New York Times left New York."], classes=["LOC"])
    >>> [span[:3] for span in spans.spans(0)["places"]]
    [(5, 7, 'LOC')]
    """
    with naming(f"LF {name!r}"):
        require_one_of("ignore_case", ignore_case, (True, False, "auto"))
        stems, own = language_of(match, language), own_tokenizer(tokenizer)
        index, found = PhraseIndex(ignore_case=ignore_case, ignore_accents=ignore_accents, language=stems), set()
        entries, stop = as_pandas(entries), as_pandas(stop)
        if isinstance(entries, str) or is_list_source(entries):
            entries = read_word_list(
                entries,
                encoding,
                classes=types or ([label] if isinstance(label, str) else []),
                columns=columns,
                columns_key="columns",
                sheet=sheet,
                uses_types=label is None or types is not None,
            )
        if isinstance(entries, WordList):
            _account_of_types(entries, types, label)
        account = ListAccount(entries.description()) if isinstance(entries, WordList) else None
        for entry, kind in _typed(entries):
            if not isinstance(entry, str):
                raise InputError(f"Its entries must be strings; got {entry!r:.80}.")
            if types is None or kind in types:
                kind = _OWN_LABEL if label is not None or kind is None else kind if types is None else types[kind]
                index.add(entry, kind)
                found.add(kind)
        if not len(index):
            cause = "It has no entries" + (f" of the types {', '.join(types)}." if types else ".")
            raise InputError(f"{cause} {account.description}" if account else cause)
        for phrase in read_word_list(stop).names if is_list_source(stop) else listed("stop", cast(Iterable[str], stop)):
            index.block(phrase)
    lf = GazetteerLF(name, index, found, label, confidence, own)
    lf._list = account
    return lf
