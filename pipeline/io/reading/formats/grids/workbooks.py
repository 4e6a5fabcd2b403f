"""Excel and OpenDocument workbooks. Cells become text, so a sheet reads like the CSV that it would be saved as."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.files.byte_file import BLOCK_BYTES, ByteFile
from labeling_functions.text.files.limits import EXPANSION_RULE, MAX_SHEET_CELLS, MAX_WHOLE_BYTES, expands_too_far
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.formats.grids.cells import Record
from pipeline.io.reading.formats.grids.layout import SAMPLE_RECORDS, named_header, read_grid
from pipeline.io.reading.formats.typed_tables import whole_bytes
from pipeline.io.reading.origin import Origin, folded

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_CELL_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,7})([0-9]{1,12})["'][^<>]{0,200}(?<!/)>""")


def read_workbook(file: ByteFile, origin: Origin) -> Iterator[SourceBatch]:
    from python_calamine import CalamineError, CalamineWorkbook

    content = whole_bytes(file)
    try:
        if content.startswith(b"PK"):
            _check_size(content, file.name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _choose_sheet(workbook, origin)
        origin.unit = f"sheet {sheet!r}, row" if len(workbook.sheet_names) > 1 else "row"
        yield from read_grid(_records(workbook, sheet, origin), origin)
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError) as error:
        raise InputError(
            f"{file.name} is not a workbook, or is damaged or locked by a password ({error!s:.120}). "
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


def _choose_sheet(workbook: "CalamineWorkbook", origin: Origin) -> str:
    names, wanted = workbook.sheet_names, origin.options.sheet
    if wanted is not None:
        matches = [name for name in names if folded(name) == folded(wanted)]
        if not matches and isinstance(wanted, int):
            matches = names[wanted - 1 : wanted]
        if not matches:
            raise InputError(f"{origin.name} has no `sheet` {wanted!r}. {suggestion(wanted, names)}")
        return matches[0]
    if len(names) == 1:
        return names[0]
    found = {}
    for name in names:
        records = (record for record in _records(workbook, name, origin) if any(record[1]))
        if sample := list(islice(records, SAMPLE_RECORDS)):
            found[name] = named_header(sample, origin.expected)[0]
    best = [name for name in found if found[name] == max(found.values())]
    if len(best) != 1:
        choices = ", ".join(map(repr, (best or names)[:12]))
        raise InputError(f"{origin.name}: it is unclear which sheet holds the rows. Set `sheet` to one of {choices}.")
    if len(found) > 1:
        origin.note(f"the rows are on the sheet {best[0]!r}; if not, set `sheet`")
    return best[0]


def _records(workbook: "CalamineWorkbook", name: str, origin: Origin) -> Iterator[Record]:
    sheet = workbook.get_sheet_by_name(name)
    if sheet.start is not None:
        mark = origin.options.decimal or "."
        for number, row in enumerate(sheet.to_python(), sheet.start[0] + 1):
            cells = [cell if isinstance(cell, str) else _as_shown(cell, mark) for cell in row]
            yield number, cells if any(cells) else []


def _as_shown(cell: object, mark: str) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell).replace(".", mark)
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
