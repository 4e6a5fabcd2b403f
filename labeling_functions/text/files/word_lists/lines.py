"""Lists in a text file: an entry on each line, or a table with some delimiter."""

import re
from itertools import pairwise

from labeling_functions.text.files.cells import NO_DELIMITER, CellSplitter, Record
from labeling_functions.text.files.text_file import TextFile
from labeling_functions.text.files.word_lists.entries import ListEntry, WordList
from labeling_functions.text.files.word_lists.headings import is_surely_a_header, meaning
from labeling_functions.text.files.word_lists.tables import filled, find_header, read_rows

_SAMPLE_LINES = 200
_EXCEL_HINT = re.compile(r'"?sep=."?[,;\t]*', re.IGNORECASE)
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".psv")


def read_lines(file: TextFile, suffix: str, words: WordList) -> None:
    """Names often hold commas and quotes. So a file that is not named as a table is one only on good evidence."""
    lines = ["" if line.lstrip().startswith("# ") else line for _, line in file.lines()]
    if lines and _EXCEL_HINT.fullmatch(lines[0]):
        lines[0] = ""
    is_table = suffix in _TABLE_SUFFIXES or bool(words.columns)
    sample = [line for line in lines if line and not line.isspace()][:_SAMPLE_LINES]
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
            words.doubts.append(f"Its commas are taken for part of the names. If they part columns: {words.cure}")
    else:
        words.entries = list(map(ListEntry, filter(None, map(str.strip, lines))))


def _split(lines: list[str], delimiter: str, name: str, quotes: bool = True) -> tuple[list[Record], CellSplitter]:
    splitter = CellSplitter(name, (f"{line}\n" for line in lines), delimiter, quotes)
    return list(splitter), splitter


def _stripped(records: list[Record]) -> list[Record]:
    rows = ((number, [cell.strip() for cell in cells]) for number, cells in records)
    return [row for row in rows if any(row[1])]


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
        words.doubts.append(f"The quote on line {number} is closed only on a later line; check it.")
    if splitter.strays:
        words.doubts.append(f"Quotes that enclose no cell are kept as text, first on line {splitter.first_stray}.")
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
    rows = _stripped(_split(lines, "\t", words.file, quotes=False)[0])
    if any('"' in line for line in lines):
        # Spreadsheets quote the cells of a TSV, and most programs do not.
        records, splitter = _split(lines, "\t", words.file)
        quoted = _stripped(records)
        if quoted and not (splitter.strays or splitter.swallowed):
            rows = quoted if is_table or find_header(quoted, words) is not None else rows
    if not words.columns and all(filled(cells) == 2 for _, cells in rows):  # Several tabs may line the two up.
        pairs = [(number, list(filter(None, cells))) for number, cells in rows]
        return read_rows(pairs, words, "line", are_pairs=True)
    if find_header(rows, words) is None and not words.columns:
        cure = "Either every line of a word list is an entry, or every line is a type and an entry with a tab between"
        _require_one_width(rows, words, f"{cure} them, or a header names the columns.")
    read_rows(rows, words, "line")


def _require_one_width(rows: list[Record], words: WordList, cure: str) -> None:
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            cause = f"{cells[0]!r:.60} starts a row of {len(cells)} cells, and line {rows[0][0]} has {len(rows[0][1])}"
            raise words.error(f"line {number}", f"{cause}. {cure}")
