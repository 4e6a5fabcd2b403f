"""A word list's entries, and the account of how its file was read."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from labeling_functions._runtime.errors import InputError, WeaklyWarning

# The column of names; each column's role, in order; or for each role its headings, or its positions from 1.
ListColumns: TypeAlias = str | int | Sequence[str] | Mapping[str, str | int | Sequence[str | int]]

PLAIN = "plain lines"
_ENTRIES_SHOWN = 3


class ListEntry(NamedTuple):
    name: str
    type: str | None = None
    id: str | None = None
    # The name of which this is a synonym.
    preferred: str | None = None


class ListAccount(NamedTuple):
    """How an LF's list was read, for messages. Its votes do not depend on this."""

    description: str

    def _identity(self) -> object:
        return None


@dataclass
class WordList:
    """What is known before a list is read, and what its reader adds.

    `classes` are the case-folded types to expect. `columns` are the headings or positions that the user gave each
    role, under the option `columns_key`. A caller that `uses_types` would itself fail on a wrong guess at them.
    """

    file: str
    classes: frozenset[str] = frozenset()
    columns: Mapping[str, Sequence[str | int]] = field(default_factory=dict)
    columns_key: str | None = None
    uses_types: bool = False
    format: str = PLAIN
    layout: str = ""
    entries: list[ListEntry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[str, str | None]]:
        """Each entry's name and type."""
        return (entry[:2] for entry in self.entries)

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    @property
    def cure(self) -> str:
        option = f', or set `{self.columns_key}`, as in {{ name = "Town", type = 2 }}' if self.columns_key else ""
        return f'Head its columns "name", "type", "id" and "synonyms"{option}.'

    def is_class(self, cell: object) -> bool:
        return isinstance(cell, str) and cell.casefold() in self.classes

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.file}{place and ', '}{place}: {cause}")

    def description(self) -> str:
        shown = (
            f"{entry.name!r:.60}" + (f" ({entry.type!r:.30})" if entry.type else "")
            for entry in self.entries[:_ENTRIES_SHOWN]
        )
        count = f"{len(self.entries):,} {'entry' if len(self.entries) == 1 else 'entries'}"
        examples = f"{', such as ' if len(self.entries) > _ENTRIES_SHOWN else ': '}{', '.join(shown)}"
        read = f"{self.file}: read as {self.format}{self.layout and f' ({self.layout})'}"
        return " ".join([f"{read}, with {count}{examples if self.entries else ''}.", *self.notes])

    def guesses(self) -> list[str]:
        return [] if self.format == PLAIN else [self.description().removesuffix(".")]

    def warn_of_ignored_types(self, label: object) -> None:
        """For an LF that gives all entries one label, though some have another class as their type."""
        types = {entry.type for entry in self.entries if entry.type}
        others = {kind for kind in types if kind != label and (label in list(types) or self.is_class(kind))}
        if others and label != "O" and isinstance(label, str | None):
            count, shown = sum(entry.type in others for entry in self.entries), ", ".join(map(repr, sorted(others)[:5]))
            self.warn(
                f"The LF's own label overrides the type of {count:,} of them ({shown}). A gazetteer without a label "
                "uses the types, and its `types` picks some."
            )

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.description()} {message}", WeaklyWarning, stacklevel=2)
