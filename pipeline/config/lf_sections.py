"""The kinds of `[[lf]]` section, and the labeling functions that each makes."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, StrictBool, StrictInt, model_validator

import labeling_functions as library
from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files import read_word_list
from labeling_functions.text.files.word_lists.entries import ListEntry, WordList
from pipeline.config.python_files import PythonFile, load_python_file
from pipeline.config.sections import Config, File, Label, LabelSpace, LFs, LFSection, Names, Section, Share

Steps = list[str | dict[str, Any]]
Words = Annotated[list[Label], BeforeValidator(lambda words: [words] if isinstance(words, str) else words)]
_Column = str | StrictInt
Columns = dict[str, _Column | list[_Column]] | list[str] | _Column


class ListKeeper(Section):
    """A section that reads word lists, and keeps what was guessed about them."""

    _guesses: list[str] = []  # noqa: RUF012 (pydantic copies defaults)

    @property
    def guesses(self) -> list[str]:
        """How its lists were read, once they are."""
        return self._guesses


def list_guesses(config: Config) -> list[str]:
    sections = [*config.sections_with_files(), config.model]
    return [guess for section in sections if isinstance(section, ListKeeper) for guess in section.guesses]


class VotingSection(LFSection):
    """A section whose LF gives one vote wherever it matches."""

    name: str
    """The LF's name."""
    label: Label | list[Label] | None = None
    """The class to vote for, or a list of which it is one (with multi_label, all). "O" votes against a span."""
    not_label: Label | list[Label] | None = None
    """The class, or classes, to vote against."""
    confidence: Share = 1.0
    """How much of a full vote it counts for."""

    @model_validator(mode="after")
    def _one_vote(self) -> Self:
        if self.label is not None and self.not_label is not None:
            raise ValueError("give either label or not_label, not both")
        return self

    def vote(self, labels: LabelSpace) -> Any:
        if self.not_label is not None:
            return library.Not(*([self.not_label] if isinstance(self.not_label, str) else self.not_label))
        if isinstance(self.label, list) and not labels.multi_label:
            return library.AnyOf(*self.label)
        return self.label


class MatchingSection(Section):
    """A section whose words may match by their stems."""

    match: Literal["exact", "stem"] = "exact"
    """With "stem", "seizure" also matches "seizures", and a Korean word itself with particles."""
    language: str | None = None
    """The language of the stems, by name or ISO code, such as "german" or "de"."""

    def matching(self) -> dict[str, Any]:
        return {"match": self.match, "language": self.language}


class ListSection(MatchingSection, VotingSection, ListKeeper):
    """A section with a list of words, in the config or in a file."""

    words: Words | None = None
    """The words and phrases."""
    path: File | None = None
    """A word list: plain lines, a table, a workbook, JSON, spaCy's patterns or OBO."""
    columns: Columns | None = None
    """The list's columns, if their headings are unusual: { name = "Town", type = 2 }, or their roles in order."""
    sheet: str | StrictInt | None = None
    """The workbook's sheet, by name or by position from 1."""
    encoding: str | None = None
    """The encoding of that file. By default, detected."""
    ignore_accents: StrictBool = False
    """Whether "cafe" matches "café", and Arabic or Hebrew matches with or without its vowel marks."""

    @model_validator(mode="before")
    @classmethod
    def _named_after_the_file(cls, section: Any) -> Any:
        if isinstance(section, dict) and isinstance(section.get("path"), str | Path):
            return {"name": Path(section["path"]).name.partition(".")[0], **section}
        return section

    @model_validator(mode="after")
    def _has_words(self) -> Self:
        if self.words is None and self.path is None:
            raise ValueError('needs words = [...] or path = "file"')
        return self

    def word_list(self, labels: LabelSpace) -> WordList | None:
        """The file's entries, and then the `words`."""
        if self.path is None:
            return None
        types = getattr(self, "types", None)
        listed = read_word_list(
            self.snapshot(self.path),
            self.encoding,
            classes=types or [*labels.names, *([self.label] if isinstance(self.label, str) else [])],
            columns=self.columns,
            columns_key="columns",
            sheet=self.sheet,
            uses_types=isinstance(self, Gazetteer) and (types is not None or self.vote(labels) is None),
        )
        listed.entries += map(ListEntry, self.words or ())
        return listed


class Keywords(ListSection):
    """Votes where one of some words or phrases occurs."""

    kind: Literal["keywords"] = "keywords"
    column: str | None = None
    """The column to search. By default, the text."""
    whole_words: StrictBool = True
    """Whether a match must start and end where words do."""
    ignore_case: StrictBool = True
    """Whether capitals make no difference."""

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"column", "whole_words", "ignore_case", "ignore_accents", "confidence"})
        options |= self.matching()
        listed = self.word_list(labels)
        self._guesses = listed.guesses() if listed else []
        return [library.keywords(self.name, listed or self.words or [], self.vote(labels), **options)]


class Gazetteer(ListSection):
    """Marks the longest matches of a list of names."""

    kind: Literal["gazetteer"] = "gazetteer"
    types: dict[str, Label] | None = None
    """The label for each of the file's own types. Entries of other types are left out."""
    stop: Words = []  # noqa: RUF012 (pydantic copies defaults)
    """Phrases that are never marked, nor is anything inside them."""
    stop_path: File | None = None
    """A word list of such phrases."""
    ignore_case: StrictBool | Literal["auto"] = "auto"
    """With "auto", a lower-case entry matches in any case, and any other as written or in capitals."""

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"types", "ignore_case", "ignore_accents", "confidence"}) | self.matching()
        listed = self.word_list(labels)
        stopped = read_word_list(self.snapshot(self.stop_path), classes=labels.names) if self.stop_path else None
        stop = self.stop + (stopped.names if stopped else [])
        lf = library.gazetteer(self.name, listed or self.words or [], self.vote(labels), stop=stop, **options)
        self._guesses = [guess for one in (listed, stopped) if one for guess in one.guesses()]
        return [lf]


class Regex(VotingSection):
    """Votes where a regular expression matches."""

    kind: Literal["regex"] = "regex"
    pattern: str
    """The expression, in Python's syntax. Write it in single quotes."""
    column: str | None = None
    """The column to search. By default, the text."""
    ignore_case: StrictBool = False
    """Whether capitals make no difference."""
    group: StrictInt | str = 0
    """The group whose tokens are marked. By default, the whole match."""

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"column", "ignore_case", "group", "confidence"})
        return [library.regex(self.name, self.pattern, self.vote(labels), **options)]


class TokenPattern(VotingSection):
    """Marks runs of tokens by their words, shapes and neighbours."""

    kind: Literal["token_pattern"] = "token_pattern"
    pattern: Steps
    """The tokens to mark: each a word, or a table such as { shape = "title", repeat = "+" }."""
    before: Steps = []  # noqa: RUF012
    """The tokens that must stand before them."""
    after: Steps = []  # noqa: RUF012
    """The tokens that must stand after them."""

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"before", "after", "confidence"})
        return [library.token_pattern(self.name, self.pattern, self.vote(labels), **options)]


class SameType(LFSection):
    """Gives a name, throughout a document, the type that most LFs gave it there."""

    kind: Literal["same_type"] = "same_type"
    name: str = "same_type"
    """The LF's name."""
    based_on: Names | None = None
    """The LFs to follow. By default, all that follow no other."""

    def build(self, labels: LabelSpace) -> LFs:
        return [library.same_type(self.name, based_on=self.based_on)]


class ShortForms(LFSection):
    """Gives the type of a full name to its later short forms and acronyms."""

    kind: Literal["short_forms"] = "short_forms"
    name: str = "short_forms"
    """The LF's name."""
    based_on: Names | None = None
    """The LFs to follow. By default, all that follow no other."""

    def build(self, labels: LabelSpace) -> LFs:
        return [library.short_forms(self.name, based_on=self.based_on)]


class Votes(LFSection):
    """Votes that are already in the data."""

    kind: Literal["votes"] = "votes"
    column: str
    """The column of votes: in each cell one vote, a list of them, or a map from source to vote."""
    name: str | None = None
    """The name of the source, or the stem of the sources' names. By default, the column's."""
    names: list[str] | None = None
    """The names of the sources in a list of votes."""
    outside: Literal["abstain", "vote"] = "abstain"
    """Whether the tag O abstains, as from a word list, or is a vote, as from an annotator."""
    item: str | None = None
    """For votes in long form, a row for each: the column that says which item the vote is on."""
    source: str | None = None
    """For votes in long form: the column that says who voted."""
    path: File | None = None
    """For votes in long form: their file, if they are not the data. It is joined on `item`, or else on the ids."""

    @model_validator(mode="after")
    def _long_form_is_whole(self) -> Self:
        if (self.item or self.source or self.path) and not (self.item and self.source):
            raise ValueError("votes in long form need both item and source, the names of those columns")
        return self

    @property
    def gathered_column(self) -> str:
        """Where each row's votes stand once those in long form are gathered."""
        return f"{self.column} by {self.source}" if self.source else self.column

    def load(self) -> None:
        """Its file is read with the rows, and like theirs must not change meanwhile."""

    def named_columns(self) -> list[str]:
        return [name for name in (self.item, self.source, self.column) if name and not self.path]

    def build(self, labels: LabelSpace) -> LFs:
        name = self.name or self.column
        return [library.votes(self.gathered_column, name=name, names=self.names, outside=self.outside)]


class Python(LFSection):
    """The LFs in a Python file."""

    kind: Literal["python"] = "python"
    path: File
    """The file. Its LFs are those in its list `lfs`, or else all that it defines."""
    _file: PythonFile | None = None

    def build(self, labels: LabelSpace) -> LFs:
        self._file = self._file or load_python_file(self.path, self._snapshots)
        if not self._file.lfs:
            raise InputError(f"{self.path} defines no LF. Put @labeling_function above each function that is one.")
        return self._file.lfs

    def companions(self) -> list[Path]:
        return self._file.companions if self._file else []
