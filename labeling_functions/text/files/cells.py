"""Lines split into cells: RFC 4180, except that a quote which breaks its rules is plain text."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.limits import MAX_ROW_CHARACTERS

Record = tuple[int, list[str]]

# No line holds a line feed before its end, so this "delimiter" leaves every line whole.
NO_DELIMITER = "\n"
_INSIDE_QUOTES = re.compile(r'(?:[^"]++|"")*+')


class CellSplitter:
    """Yields the number of each record's first line, and its cells. A blank line has no cells.

    On the way it counts what shows whether the quotes are meant: `strays`; cells that `needed` theirs; records that
    are `multiline`; and those of them that look like rows `swallowed` between two stray quotes.
    """

    def __init__(self, name: str, lines: Iterable[str], delimiter: str, quotes: bool = True) -> None:
        self.name, self.delimiter, self.quotes = name, delimiter, quotes
        self.strays = self.needed = self.multiline = self.swallowed = 0
        self.first_stray = self.first_swallowed = 0
        self._lines = iter(lines)
        self._unread: list[str] = []  # Lines read ahead for a closing quote that never came, last first.
        self._number = 0
        padding = "" if delimiter == " " else " *+"
        self._opening = re.compile(f'{padding}"')
        self._closing = re.compile(rf'"{padding}(?=[\r\n]|\Z|{re.escape(delimiter)})')

    def __iter__(self) -> Iterator[Record]:
        delimiter, quotes, unread = self.delimiter, self.quotes, self._unread
        for line in self._lines:
            while True:
                self._number = number = self._number + 1
                if quotes and '"' in line:
                    cells = self._split_with_quotes(line)
                    if self._number > number:
                        self._count_multiline(cells, number)
                    yield number, cells
                else:
                    line = line.rstrip("\r\n")
                    yield number, line.split(delimiter) if line.strip() or delimiter in line else []
                if not unread:
                    break
                line = unread.pop()

    def _split_with_quotes(self, line: str) -> list[str]:
        cells, position = [], 0
        while True:
            opening = self._opening.match(line, position)
            if opening and (quoted := self._quoted_cell(line, opening.end())):
                cell, line, end = quoted
            else:
                end = line.find(self.delimiter, position)
                cell = line[position:end] if end >= 0 else line[position:]
                cell = cell.rstrip("\r\n")
            cells.append(cell)
            if end < 0 or line[end : end + 1] in "\r\n":
                return cells
            position = end + 1

    def _count_multiline(self, cells: list[str], number: int) -> None:
        self.multiline += 1
        lines = re.split("[\r\n]+", self.delimiter.join(cells))
        if len(cells) > 1 and all(line.count(self.delimiter) == len(cells) - 1 for line in lines):
            self.swallowed += 1
            self.first_swallowed = self.first_swallowed or number

    def _quoted_cell(self, line: str, start: int) -> tuple[str, str, int] | None:
        """The cell whose text starts at `start`, the line on which it ends, and where; None if the quote is stray."""
        end = _closing_quote(line, start)
        cell, ahead = line[start:end], []
        if end == len(line) and (ahead := self._lines_to_next_quote()):
            line = ahead[-1]
            end = _closing_quote(line, 0)
            cell = "".join(chain([cell], ahead[:-1], [line[:end]]))
        if closing := self._closing.match(line, end):
            self._number += len(ahead)
            self.needed += bool(ahead) or '"' in cell or self.delimiter in cell
            return cell.replace('""', '"'), line, closing.end()
        self._unread += reversed(ahead)
        self.strays += 1
        self.first_stray = self.first_stray or self._number
        return None

    def _lines_to_next_quote(self) -> list[str]:
        lines, size = [], 0
        while (line := self._unread.pop() if self._unread else next(self._lines, None)) is not None:
            lines.append(line)
            size += len(line)
            if size > MAX_ROW_CHARACTERS:
                raise InputError(
                    f"{self.name}, line {self._number}: a quote is not closed within the limit of "
                    f"{MAX_ROW_CHARACTERS:,} characters. If quotes are plain text in this file, set `quotes` to false."
                )
            if _closing_quote(line, 0) < len(line):
                break
        return lines


def _closing_quote(line: str, start: int) -> int:
    """The position of the first quote that is not one of a pair, or else the line's length."""
    inside = _INSIDE_QUOTES.match(line, start)
    return inside.end() if inside else start
