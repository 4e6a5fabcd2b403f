"""What a format's reader is given: where the rows are, how to read them, and a place for its guesses."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from pipeline.io.reading.expected import Expected
from pipeline.io.reading.options import ReadOptions


@dataclass(eq=False)
class Origin:
    """One file or in-memory table: how to read it, and what was learned on the way."""

    name: str
    options: ReadOptions
    expected: Expected = field(default_factory=Expected)
    guesses: list[str] = field(default_factory=list)
    unit: str = "line"
    # Where each row is a file of its own, their names stand in for line numbers.
    row_names: Sequence[str] = ()
    # Documents are numbered on from those of earlier files.
    documents: int = 0
    # Groups of columns that say the same, so that if one is gold, all are hidden.
    revealing: list[set[str]] = field(default_factory=list)
    numbers_documents: bool = False
    format: str = ""
    # The annotation tool that wrote the rows, and the names that numbers in a column stand for.
    tool: str = ""
    class_names: dict[str, list[str]] = field(default_factory=dict)
    is_utf8: bool = False
    # In the order in which they appear.
    columns: dict[str, None] = field(default_factory=dict)
    # Where every cell is text: the columns of plain numbers, and each column's decimal mark if that is clear.
    cells_are_text: bool = False
    number_columns: dict[str, type] = field(default_factory=dict)
    decimal_marks: dict[str, str | None] = field(default_factory=dict)
    usual_decimal_mark: str | None = "."
    # For a column of numbers that is left as text, the cell to blame.
    odd_cells: dict[str, str] = field(default_factory=dict)

    def where(self, number: int) -> str:
        return self.row_names[number] if self.row_names else f"{self.name}, {self.unit} {number}"

    def error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self.where(number)}: {cause}")

    def note(self, guess: str) -> None:
        self.guesses.append(f"{self.name}: {guess}")

    def warn(self, fault: str) -> None:
        """Note something that may well be a fault in the file, and make sure that it is seen."""
        self.note(fault)
        warnings.warn(f"{self.name}: {fault}.", WeaklyWarning, stacklevel=2)


def folded(name: object) -> str:
    """What the spellings of a column's name share: "Comment ID " and "comment_id"."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
