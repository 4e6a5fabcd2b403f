"""A workbook as a table: which of its sheets holds the rows."""

from collections.abc import Iterator
from itertools import islice

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.sheets import Workbook
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.formats.grids.layout import SAMPLE_RECORDS, named_header, read_grid
from pipeline.io.reading.origin import Origin, folded


def read_workbook(file: ByteFile, origin: Origin) -> Iterator[SourceBatch]:
    workbook = Workbook(file)
    sheet = _choose_sheet(workbook, origin)
    origin.unit = f"sheet {sheet!r}, row" if len(workbook.sheet_names) > 1 else "row"
    yield from read_grid(workbook.records(sheet, origin.options.decimal or "."), origin)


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
