"""A workbook as a table: which of its sheets holds the rows."""

from collections.abc import Iterator
from itertools import islice

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.sheets import Workbook
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.formats.grids.layout import SAMPLE_RECORDS, named_header, read_grid
from pipeline.io.reading.origin import Origin, counted, folded


def read_workbook(file: ByteFile, origin: Origin) -> Iterator[SourceBatch]:
    workbook = Workbook(file)
    sheet = _choose_sheet(workbook, origin)
    origin.unit = f"sheet {sheet!r}, row" if len(workbook.sheet_names) > 1 else "row"
    records, unknown = workbook.records(sheet, origin.options.decimal or "."), workbook.unknown_cells(sheet)
    if unknown:
        row, cell = min(unknown.items())
        origin.warn(
            f"{counted(len(unknown), 'row')} with a cell that is read as empty, first {origin.unit} {row}: {cell}. "
            "To fill them, correct the formulas and save the workbook from a spreadsheet"
        )
    yield from read_grid(_with_unknown_rows(records, unknown, origin), origin, unknown or ())


def _with_unknown_rows(records: Iterator[Record], unknown: dict[int, str] | None, origin: Origin) -> Iterator[Record]:
    """A sheet ends at its last value, though formulas with none may follow."""
    row, width, empty = 0, 0, []
    for row, cells in records:
        width = max(width, len(cells))
        if not cells:
            empty.append(row)
        yield row, cells
    yield from ((later, []) for later in sorted(unknown or ()) if later > row)
    if unknown is None and width == 1 and empty:
        cause = "in this format, a formula's error looks the same. To keep such rows, save it as xlsx"
        origin.warn(f"left out {counted(len(empty), 'empty row')}, first row {empty[0]}; {cause}")


def _choose_sheet(workbook: Workbook, origin: Origin) -> str:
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
        records = (record for record in workbook.records(name) if any(record[1]))
        if sample := list(islice(records, SAMPLE_RECORDS)):
            found[name] = named_header(sample, origin.expected)[0]
    best = [name for name in found if found[name] == max(found.values())]
    if len(best) != 1:
        choices = ", ".join(map(repr, (best or names)[:12]))
        raise InputError(f"{origin.name}: it is unclear which sheet holds the rows. Set `sheet` to one of {choices}.")
    if len(found) > 1:
        origin.note(f"the rows are on the sheet {best[0]!r}; if not, set `sheet`")
    return best[0]
