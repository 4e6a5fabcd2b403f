"""Lists in a text file: an entry on each line, or a table with some delimiter."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise

from labeling_functions.text.files.cells import NO_DELIMITER, CellSplitter, Record
from labeling_functions.text.files.text_file import TextFile
from labeling_functions.text.files.word_lists.entries import ListEntry, WordList
from labeling_functions.text.files.word_lists.header_row import find_header
from labeling_functions.text.files.word_lists.headings import is_surely_a_header, is_usual, meaning
from labeling_functions.text.files.word_lists.roles import filled, find_roles
from labeling_functions.text.files.word_lists.tables import add_entries, read_rows

_SAMPLE_LINES = 200
_EXCEL_HINT = re.compile(r'"?sep=."?[,;\t]*', re.IGNORECASE)
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".psv")


def read_lines(file: TextFile, suffix: str, words: WordList) -> None:
    """Names often hold commas and quotes. So a file that is not named as a table is one only on good evidence."""
    lines = ["" if "# " in line and line.lstrip().startswith("# ") else line for _, line in file.lines()]
    if lines and _EXCEL_HINT.fullmatch(lines[0]):
        lines[0] = ""
    is_table = suffix in _TABLE_SUFFIXES or bool(words.columns)
    if is_table:  # As copied from a chat or a README.
        lines = ["" if line.startswith("```") else line for line in lines]
    sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))
    fits = {delimiter: _fit(sample, delimiter, words, is_table) for delimiter in "\t;,|"}
    delimiter = max(fits, key=fits.__getitem__)
    if delimiter != "\t" and fits[delimiter]:
        words.format = "CSV" if delimiter == "," else f"CSV with {delimiter!r}"
        _read_table(_rows(lines, delimiter, words), words)
    elif any("\t" in line and "\t" in line.strip() for line in lines):
        words.format = "TSV"
        _read_tabs(lines, words, is_table)
    elif is_table:
        words.format = "a table of one column"
        read_rows(_rows([line.strip() for line in lines], NO_DELIMITER, words), words, "line")
        if suffix == ".csv" and len(sample) > 1 and all(", " in line and '"' not in line for line in sample):
            words.warnings.append(f"Its commas are taken for part of the names. If they part columns: {words.cure}")
    else:
        words.entries = list(map(ListEntry, filter(None, map(str.strip, lines))))


def _split(lines: list[str], delimiter: str, name: str, quotes: bool = True) -> tuple[list[Record], CellSplitter]:
    splitter = CellSplitter(name, (f"{line}\n" for line in lines), delimiter, quotes)
    return list(splitter), splitter


def _stripped(records: list[Record]) -> list[Record]:
    rows = ((number, [cell.strip() for cell in cells]) for number, cells in records)
    return [row for row in rows if "".join(row[1]).strip("-:") or filled(row[1]) == 1]  # Not a rule under a header.


def _fit(sample: list[str], delimiter: str, words: WordList, is_table: bool) -> float:
    """How sure it is that a delimiter parts columns: by a header, by types, or by the share of lines that it parts."""
    records = [record for record in _split(sample, delimiter, words.file)[0] if len(record[1]) > 1]
    if not (rows := _stripped(records)):
        return 0
    share = len(rows) / len(sample)
    if (at := find_header(rows, words)) is not None and (share > 0.5 or rows[at][0] == 1):
        cells = rows[at][1]
        if is_surely_a_header(cells) or (
            is_table and any(meaning(cell)[0] == "name" for cell in cells) and share > 0.5
        ):
            return 3 + share
    if delimiter == "\t":
        return 2 + share if share > 0.5 else 0
    if 2 * sum(words.is_class(cells[0]) or any(map(words.is_class, cells[1:])) for _, cells in rows) > len(sample):
        return 1 + share
    if delimiter == "," and not words.columns:
        share = sum(_has_bare_comma(cells) for _, cells in records) / len(sample)
    return share if is_table and share > 0.5 else 0


def _has_bare_comma(cells: list[str]) -> bool:
    """Whether a comma is unlike those of "Paris, Texas" and "1,2-diol"."""
    return any(
        right[:1] != " " and not (left[-1:].isdigit() and right[:1].isdigit()) for left, right in pairwise(cells)
    )


def _rows(lines: list[str], delimiter: str, words: WordList) -> list[Record]:
    records, splitter = _split(lines, delimiter, words.file)
    if splitter.swallowed or (splitter.multiline and delimiter == NO_DELIMITER):
        number = splitter.first_swallowed or next(number for number, cells in records if "\n" in "".join(cells))
        words.warnings.append(f"The quote on line {number} is closed only on a later line; check it.")
    if splitter.strays:
        words.warnings.append(f"Quotes that enclose no cell are kept as text, first on line {splitter.first_stray}.")
    return _stripped(records)


def _read_table(rows: list[Record], words: WordList) -> None:
    cells = rows[0][1]
    has_roles = words.columns or is_surely_a_header(cells) or any(map(words.is_class, cells))
    if len(rows) == 1 and len(cells) > 2 and not has_roles:
        words.layout, words.entries = "one row of names", [ListEntry(cell) for cell in cells if cell]
        return
    if find_header(rows, words) is None and not words.columns:
        _require_one_width(rows, words, "Put quotes around a cell that holds the delimiter, or add a header.")
    read_rows(rows, words, "line")


def _read_tabs(lines: list[str], words: WordList, is_table: bool) -> None:
    quotes = False
    if any('"' in line for line in lines):
        # Spreadsheets quote the cells of a TSV, and most programs do not.
        records, splitter = _split(lines, "\t", words.file)
        top = _stripped(records[:_SAMPLE_LINES])
        is_headed = bool(top) and is_surely_a_header(top[0][1])
        quotes = (is_table or is_headed) and not (splitter.strays or splitter.swallowed)
    if not words.columns and (pairs := _pairs(records if quotes else enumerate(line.split("\t") for line in lines))):
        headings = [column.pop(0) for column in pairs] if _is_header_of_pairs(pairs, words) else []
        roles = find_roles(headings, pairs, words, must_be_clear=True)
        return add_entries(headings, pairs, roles, words, str)
    rows = _stripped(records if quotes else _split(lines, "\t", words.file, quotes=False)[0])
    if rows and find_header(rows, words) is None and not words.columns:
        cure = "Either every line of a word list is an entry, or every line is a type and an entry with a tab between"
        _require_one_width(rows, words, f"{cure} them, or a header names the columns.")
    read_rows(rows, words, "line")


def _pairs(records: Iterable[Record]) -> list[list[str]] | None:
    """The two columns, if every line has two cells. Several tabs may line them up."""
    flat: list[str] = []
    for _, parts in records:
        if len(cells := [cell for part in parts if (cell := part.strip())]) not in (0, 2):
            return None
        flat += cells
    return [flat[::2], flat[1::2]] if flat else None


def _is_header_of_pairs(columns: list[list[str]], words: WordList) -> bool:
    """Most such lists have none, and "word" or "text" may well be their first entry."""
    top, below = [column[0] for column in columns], [column[1:] for column in columns]
    if is_surely_a_header(top) or (all(map(is_usual, top)) and "entity" in map(str.lower, top)):
        return True
    if any(map(words.is_class, top)) or not any(map(is_usual, top)) or not below[0]:
        return False
    have_repeats = any(2 * len(set(column)) <= len(column) for column in columns)
    return not have_repeats or any(all(map(words.is_class, column)) for column in below)


def _require_one_width(rows: list[Record], words: WordList, cure: str) -> None:
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            cause = f"{cells[0]!r:.60} starts a row of {len(cells)} cells, and line {rows[0][0]} has {len(rows[0][1])}"
            raise words.error(f"line {number}", f"{cause}. {cure}")
