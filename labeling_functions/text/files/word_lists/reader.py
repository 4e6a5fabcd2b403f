"""`read_word_list`: which format a list is in, and whether what was read looks like names."""

import io
import json
import os
import re
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.files.byte_file import ByteFile, suffix_of
from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.limits import require_usual_packing
from labeling_functions.text.files.sheets import Workbook
from labeling_functions.text.files.text_file import TextFile, open_text
from labeling_functions.text.files.word_lists.entries import PLAIN, ListColumns, WordList
from labeling_functions.text.files.word_lists.header_row import find_header
from labeling_functions.text.files.word_lists.headings import checked_columns, is_surely_a_header, is_usual, meaning
from labeling_functions.text.files.word_lists.lines import read_lines
from labeling_functions.text.files.word_lists.obo import OBO_START, read_obo
from labeling_functions.text.files.word_lists.records import json_values, read_json_values
from labeling_functions.text.files.word_lists.tables import read_rows

if TYPE_CHECKING:
    import pandas as pd

ListSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".xls", ".ods", ".obo", ".parquet", *_JSON_SUFFIXES)
_JSON_START = re.compile(r'\s*(?:\{|\[[\s\[{]*)\s*"')
_STRUCTURE = re.compile(
    r"""
      \S[,;](?<!\d,)[^\s] | \d,[^\s\d] | [|\t]      # a delimiter, but not that of "Paris, Texas" or "1,2-diol"
    | ^["'].*["'],?$ | ^[\[{].*[\]}],?$ | ^[\[\]{}],?$ | ["']\s*:\s
    | (?:[,;]\s[^,;]+){3}
    | ^</?[A-Za-z?!].*>  | ^[-*]\s | ^[a-z_-]+:(?:\s|$) | \s=\s
    """,
    re.VERBOSE,
)
_SAMPLE_ENTRIES = 1000


def read_word_list(
    source: ListSource,
    encoding: str | None = None,
    *,
    classes: Iterable[Hashable] = (),
    columns: ListColumns | None = None,
    columns_key: str | None = None,
    sheet: str | int | None = None,
    uses_types: bool = False,
) -> WordList:
    """The entries of a list in any format. A warning shows how it was read if that is in doubt; see `WordList`."""
    known = frozenset(str(name).casefold() for name in classes)
    words = WordList("The table", known, checked_columns(columns, columns_key), columns_key, uses_types)
    if isinstance(source, str | os.PathLike):
        file = ByteFile(source)
        words.file, head = file.name, file.head(8)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            _read_workbook(Workbook(file), sheet, words)
        elif head.startswith(b"PAR1\x15"):
            _read_parquet(file, words)
        else:
            _read_text(open_text(source, encoding), words)
    else:
        is_headed = all(isinstance(heading, str) for heading in source) and source.columns.is_unique
        read_json_values(json_values(source.to_json(orient="records" if is_headed else "values")), words)
        words.format = "a data frame"
    if messages := words.warnings + _signs_of_structure(words):
        words.warn(" ".join(messages))
    return words


def is_list_source(value: object) -> TypeGuard[ListSource]:
    """Whether this is a path or a DataFrame, where a lone string may also be a word."""
    if isinstance(value, str):
        return suffix_of(value) in _SUFFIXES and os.access(value, os.F_OK)
    return isinstance(value, os.PathLike) or (hasattr(value, "columns") and hasattr(value, "to_json"))


def _read_text(file: TextFile, words: WordList) -> None:
    suffix, head = suffix_of(file.name), file.head(4096)
    if suffix == ".obo" or OBO_START.match(head):
        return read_obo(file.lines(), words)
    if suffix in _JSON_SUFFIXES or _JSON_START.match(head):
        try:
            values = json_values(file.read().replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n"))
        except json.JSONDecodeError as error:
            if suffix in _JSON_SUFFIXES:
                cause = f"this is not JSON ({error.msg}, column {error.colno}). Mend it, or name a plain list .txt."
                raise words.error(f"line {error.lineno}", cause) from None
        else:
            return read_json_values(values, words)
    read_lines(file, suffix, words)


def _read_workbook(book: Workbook, wanted: str | int | None, words: WordList) -> None:
    """The one sheet that holds a list, or all those that are named after a type."""
    names = book.sheet_names
    if wanted is not None:
        chosen = [name for at, name in enumerate(names, 1) if str(wanted).casefold() in (name.casefold(), str(at))]
        if not chosen:
            raise words.error("", f"there is no `sheet` {wanted!r}. {suggestion(wanted, names)}")
        names = chosen[:1]
    sheets = {name: rows for name in names if (rows := _sheet_rows(book, name))}
    typed = [name for name in sheets if words.is_class(name) and words.uses_types]
    headed = [name for name, rows in sheets.items() if find_header(rows, words) is not None]
    chosen = typed or headed or list(sheets)
    if len(chosen) > 1 and not typed:
        cure = "Set `sheet` to" if words.columns_key == "columns" else "Keep only"
        raise words.error(
            "", f"it is unclear which sheet holds the list. {cure} one of {', '.join(map(repr, chosen))}."
        )
    words.format = f"a workbook's sheet {', '.join(map(repr, chosen or names))}"
    for name in chosen:
        start = len(words.entries)
        read_rows(sheets[name], words, f"sheet {name!r}, row" if len(sheets) > 1 else "row")
        if name in typed:
            words.entries[start:] = [entry._replace(type=entry.type or name) for entry in words.entries[start:]]
    if others := [name for name in sheets if name not in chosen]:
        (words.warnings if typed else words.notes).append(f"Sheets left out: {', '.join(map(repr, others))}.")


def _sheet_rows(book: Workbook, name: str) -> list[Record]:
    rows = ((number, [cell.strip() for cell in cells]) for number, cells in book.records(name))
    return [(number, cells) for number, cells in rows if any(cells) and not cells[0].startswith("# ")]


def _read_parquet(file: ByteFile, words: WordList) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    content = file.read()
    try:
        table = pq.ParquetFile(io.BytesIO(content))
        size = sum(table.metadata.row_group(group).total_byte_size for group in range(table.num_row_groups))
        require_usual_packing(file.name, len(content), size)
        records = table.read().to_pylist()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is a damaged Parquet file ({error!s:.120}). Copy it again.") from None
    read_json_values([(1, records)], words)
    words.format = "Parquet"


def _signs_of_structure(words: WordList) -> list[str]:
    names = [entry.name for entry in words.entries[:_SAMPLE_ENTRIES]]

    def is_structure(name: str) -> bool:
        *before, last = re.split(r"\s*[:=/]\s*|\s+(?=[A-Z]+$)", name)
        return bool(_STRUCTURE.search(name)) or (bool(before) and words.is_class(last))

    if names and 2 * sum(is_structure(name[:200]) for name in names) >= max(len(names), 2) - (len(names) == 1):
        return [
            "They look like structure, not names. A list is plain lines, a table with a header such as name,type,id "
            "(in a .csv file), JSON, spaCy's patterns or OBO."
        ]
    if len(names) > 1 and words.format == PLAIN:
        cells = re.split(r"\s*[,;|]\s*|\s\s+", names[0])
        if is_surely_a_header(cells) or (is_usual(names[0]) and meaning(names[0])[0] == "name"):
            return ['The first looks like a header. If it is one, put "# " before it, or name the file .csv.']
    is_alone_in_lower_case = len(names) > 2 and names[0].islower() and not any(map(str.islower, names[1:]))
    if is_alone_in_lower_case and words.layout == "name: column 1":
        return ['The first looks like a header. If it is one, change it to "name".']
    return []
