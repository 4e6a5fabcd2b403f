"""Excel and OpenDocument workbooks. Cells become text, so a sheet reads like the CSV that it would be saved as."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import BLOCK_BYTES, ByteFile
from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.limits import EXPANSION_RULE, MAX_SHEET_CELLS, MAX_WHOLE_BYTES, expands_too_far

_CELL_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,7})([0-9]{1,12})["'][^<>]{0,200}(?<!/)>""")
_ERROR_OR_FORMULA = re.compile(rb"""\st=["']e["']|<(?:\w+:)?f[ />]""")
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, ValueError, RuntimeError, OSError)


class Workbook:
    def __init__(self, file: ByteFile) -> None:
        from python_calamine import CalamineWorkbook

        self.name, content = file.name, file.read()
        with self._refusing_damage():
            if content.startswith(b"PK"):
                _check_size(content, file.name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheet_names, self._content = self._book.sheet_names, content

    def records(self, sheet_name: str, decimal_mark: str = ".") -> Iterator[Record]:
        """Each row's number and cells. An empty row has no cells."""
        with self._refusing_damage():
            sheet = self._book.get_sheet_by_name(sheet_name)
            if sheet.start is not None:
                for number, row in enumerate(sheet.to_python(), sheet.start[0] + 1):
                    cells = [cell if isinstance(cell, str) else _as_shown(cell, decimal_mark) for cell in row]
                    yield number, cells if any(cells) else []

    def unknown_cells(self, sheet_name: str) -> dict[int, str] | None:
        """By row, a cell that reads as empty and is not: an error, or a formula that was never worked out.

        None if the format is not xlsx, which alone is looked into.
        """
        if not self._content.startswith(b"PK"):
            return None
        with self._refusing_damage(), zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            if (member := _sheet_member(archive, sheet_name)) is None:
                return None
            content = archive.read(member)
            return dict(_unknown_cells(content)) if _ERROR_OR_FORMULA.search(content) else {}

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except InputError:
            raise
        except (CalamineError, *_DAMAGE) as error:
            raise InputError(
                f"{self.name} is not a workbook, or is damaged or locked by a password ({error!s:.120}). "
                "If it is an archive, unpack it."
            ) from None


def _check_size(content: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one cell in the far corner would take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_WHOLE_BYTES or expands_too_far(len(content), size):
            raise InputError(
                f"{name} unpacks beyond the limit: {EXPANSION_RULE}, and at most {MAX_WHOLE_BYTES:,} bytes."
            )
        for member in archive.namelist():
            if "sheets/" in member and (cells := _sheet_area(archive, member)) > MAX_SHEET_CELLS:
                raise InputError(
                    f"{name} has a sheet that spans {cells:,} cells; the limit is {MAX_SHEET_CELLS:,}. "
                    "Clear the cells far from the data, or save it as CSV."
                )


def _sheet_area(archive: zipfile.ZipFile, member: str) -> int:
    height, letters, tail = 0, {b""}, b""
    with archive.open(member) as stream:
        while block := stream.read(BLOCK_BYTES):
            if addresses := _CELL_ADDRESS.findall(tail + block):
                letters.update(column.upper() for column, _ in addresses)
                height = max(height, *(int(row) for _, row in addresses))
            tail = block[-300:]
    last = max(letters, key=lambda column: (len(column), column))
    return height * sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last)))


def _sheet_member(archive: zipfile.ZipFile, sheet_name: str) -> str | None:
    members, parts = archive.namelist(), ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not set(parts) <= set(members):
        return None
    book, links = (ElementTree.fromstring(archive.read(part)) for part in parts)
    sheets = (sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == sheet_name)
    ids = [value for sheet in sheets for key, value in sheet.items() if key.endswith("}id")]
    targets = (link.get("Target", "") for link in links if link.get("Id") in ids)
    paths = (target[1:] if target.startswith("/") else f"xl/{target}" for target in targets)
    return next((path for path in paths if path in members), None)


def _unknown_cells(sheet: bytes) -> Iterator[tuple[int, str]]:
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(sheet)):
        if row.tag.rpartition("}")[2] == "row":
            number = int(row.get("r", number + 1))
            for cell in reversed(row):
                value, kind, address = cell.findtext("{*}v"), cell.get("t"), cell.get("r", "a cell")
                is_text = kind == "inlineStr" or (kind == "str" and value is not None)  # Which may be empty.
                if kind == "e":
                    yield number, f"{address} holds {value!r:.20}"
                elif cell.find("{*}f") is not None and not (value or is_text):
                    yield number, f"{address} is a formula with no stored value"
            row.clear()


def _as_shown(cell: object, mark: str) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell).replace(".", mark)
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
