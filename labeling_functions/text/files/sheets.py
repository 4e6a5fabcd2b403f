"""Excel and OpenDocument workbooks. Cells become text, so a sheet reads like the CSV that it would be saved as."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import BLOCK_BYTES, ByteFile
from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.limits import EXPANSION_RULE, MAX_SHEET_CELLS, MAX_WHOLE_BYTES, expands_too_far

_CELL_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,7})([0-9]{1,12})["'][^<>]{0,200}(?<!/)>""")


class Workbook:
    def __init__(self, file: ByteFile) -> None:
        from python_calamine import CalamineWorkbook

        self.name, content = file.name, file.read()
        with self._refusing_damage():
            if content.startswith(b"PK"):
                _check_size(content, file.name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheet_names = self._book.sheet_names

    def records(self, sheet_name: str, decimal_mark: str = ".") -> Iterator[Record]:
        """Each row's number and cells. An empty row has no cells."""
        with self._refusing_damage():
            sheet = self._book.get_sheet_by_name(sheet_name)
            if sheet.start is not None:
                for number, row in enumerate(sheet.to_python(), sheet.start[0] + 1):
                    cells = [cell if isinstance(cell, str) else _as_shown(cell, decimal_mark) for cell in row]
                    yield number, cells if any(cells) else []

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except InputError:
            raise
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError) as error:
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


def _as_shown(cell: object, mark: str) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell).replace(".", mark)
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
