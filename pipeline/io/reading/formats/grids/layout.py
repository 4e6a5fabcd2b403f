"""From the records of a delimited file or a sheet to a table: where its header is, and which records are rows."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions.text.files.cells import Record
from labeling_functions.text.files.limits import MAX_COLUMNS
from pipeline.io.reading.batches import BATCH_ROWS, SourceBatch
from pipeline.io.reading.numbers import is_number
from pipeline.io.reading.origin import Origin, counted, folded

SAMPLE_RECORDS = 200
_MAX_TITLE_RECORDS = 30
_MAX_NAME_LENGTH = 80
_BATCH_CELLS = 1_000_000
_TEXT = pd.StringDtype("pyarrow")


def read_grid(records: Iterator[Record], origin: Origin, kept: Container[int] = ()) -> Iterator[SourceBatch]:
    """Batches of text columns. A header with no rows gives one empty batch. The lines in `kept` are rows if empty."""
    sample = _first_records(records, origin, kept)
    if not sample:
        return
    header = _find_header(sample, origin)
    heading = [] if header is None else sample[header][1]
    body = sample[0 if header is None else header + 1 :]
    names = _column_names(heading, body or sample, origin)
    if header:
        origin.note(
            f"the header is on {origin.unit} {sample[header][0]}, and what is above it is a title; if not, set `header`"
        )
    if names[0] == "column1" and _starts_with_ids(heading, body, origin):
        origin.note("the first column has no name, and is the id of each row")
        names = ["id", *names[1:]]
    rows = _rows(chain(body, records), len(names), heading, origin, kept)
    origin.cells_are_text = True
    yield _batch(rows, names, origin)
    while len((batch := _batch(rows, names, origin)).lines):
        yield batch


def named_header(sample: Sequence[Record], names: Sequence[str]) -> tuple[int, int]:
    """How many of `names` the likeliest header holds, and its position in the sample."""
    wanted = set(map(folded, names))
    tops = [[cell for cell in cells if len(cell) <= _MAX_NAME_LENGTH] for _, cells in sample[:_MAX_TITLE_RECORDS]]
    found = [len(wanted.intersection(map(folded, cells))) for cells in tops] if wanted else []
    # Lower down, a row as full as the first is a row of data that happens to hold such a word.
    for position in range(1, len(found)):
        if found[position] < 2 and _filled(sample[0][1]) >= _filled(sample[position][1]) > 1:
            found[position] = 0
    return (max(found), found.index(max(found))) if found else (0, 0)


def usual_width(sample: Sequence[Record]) -> int:
    widths = Counter(len(cells) for _, cells in sample)
    return max(widths, key=lambda width: (widths[width], width))


def _first_records(records: Iterator[Record], origin: Origin, kept: Container[int]) -> list[Record]:
    """The first records that are not empty."""
    header = origin.options.header
    first_line = header if type(header) is int else 1
    sample: list[Record] = []
    filled = 0
    for number, cells in records:
        if len(cells) > MAX_COLUMNS:
            raise origin.error(number, f"more than the limit of {MAX_COLUMNS:,} columns.")
        if number >= first_line and (_filled(cells) or (sample and (len(cells) == 1 or number in kept))):
            sample.append((number, cells))
            filled += 1
        if filled == SAMPLE_RECORDS:
            break
    return sample


def _find_header(sample: list[Record], origin: Origin) -> int | None:
    options = origin.options
    if type(options.header) is int or options.header is False:
        return 0 if options.header else None
    if options.columns and not options.header:
        found, position = named_header(sample, options.columns)
        if 2 * found > len(options.columns) or (
            found and position == 0 and _looks_like_header(sample[0][1], sample[1:])
        ):
            return position
        origin.note(f"{origin.unit} {sample[0][0]} is a row, not a header; if not, set `header`")
        return None
    found, position = named_header(sample, origin.expected)
    if found:
        return position
    position = _title_length(sample)
    if options.header or _looks_like_header(sample[position][1], sample[position + 1 :]):
        return position
    origin.note(
        f"{origin.unit} {sample[0][0]} is a row, not a header, so the columns are column1, ...; if not, set `header`"
    )
    return None


def _title_length(sample: list[Record]) -> int:
    """A title is made of lone cells, comments, or narrow records that a blank line sets apart."""
    width = max(_filled(cells) for _, cells in sample[len(sample) // 2 :])
    length = 0
    for position, (number, cells) in enumerate(sample[:-1][:_MAX_TITLE_RECORDS]):
        if _filled(cells) >= width:
            break
        lone_or_comment = _filled(cells) == 1 or cells[0].startswith("#")
        if (lone_or_comment and position == length) or sample[position + 1][0] > number + 1:
            length = position + 1
    return length


def _looks_like_header(top: list[str], below: list[Record]) -> bool:
    """A name does not recur in its column, is not long, and is not a number unless another name tops numbers."""
    if top == [str(position) for position in range(len(top))]:
        return True
    numbers_on_top = False
    for position, name in enumerate(top):
        column = [cells[position] for _, cells in below if cells != top and "".join(cells[position : position + 1])]
        if name.strip() and not is_number(name) and len(column) > 1 and all(map(is_number, column)):
            return True
        numbers_on_top |= is_number(name) or len(name) > _MAX_NAME_LENGTH or name in column
    return not numbers_on_top


def _column_names(heading: list[str], body: list[Record], origin: Origin) -> list[str]:
    # Spreadsheets pad every line with empty cells, which are no columns.
    used = max(_filled(cells) for _, cells in body)
    width = max(_filled(heading), min(len(heading), used)) if heading else min(usual_width(body), used)
    columns = origin.options.columns
    if columns and heading and not origin.options.header and not _renames(columns, heading[:width]):
        origin.note("has a header of its own, so `columns` is not used; if not, set `header`")
    elif columns:
        if not width <= len(columns) <= (len(heading) or usual_width(body)):
            cause = f"{counted(width, 'cell')}, but `columns` names {len(columns)}. Check `columns` and `delimiter`."
            raise origin.error(body[0][0], cause)
        return columns
    names: dict[str, None] = {}
    for position, cell in enumerate(heading[:width] or [""] * width, 1):
        name = typed = cell.strip() or f"column{position}"
        while name in names:
            name = f"{name}_{position}"
        if name != typed:
            origin.note(f"two columns are called {typed!r:.80}; the later one is now {name!r:.80}")
        names[name] = None
    return list(names)


def _starts_with_ids(heading: list[str], body: list[Record], origin: Origin) -> bool:
    """pandas and R write their index as a first column with no name. One that only counts from 0 says nothing."""
    if len(heading) < 2 or heading[0].strip() or not heading[1].strip():
        return False
    index = [cells[0] for _, cells in body if cells]
    are_names = all(len(cell.split()) == 1 for cell in index) and len(set(index)) == len(index)
    is_free = "id" not in map(folded, heading) and "column1" not in origin.expected
    return are_names and is_free and index != list(map(str, range(len(index))))


def _renames(columns: list[str], heading: list[str]) -> bool:
    """Whether `columns` describes this header, and not the other files of the project."""
    same = sum(folded(name) == folded(cell) for name, cell in zip(columns, heading, strict=False))
    shared = set(map(folded, columns)) & set(map(folded, heading))
    return len(columns) == len(heading) < 2 * same and same == len(shared)


def _rows(
    records: Iterator[Record], width: int, heading: list[str], origin: Origin, kept: Container[int]
) -> Iterator[Record]:
    repeats = 0
    for record in records:
        number, cells = record
        if len(cells) != width or not cells[0].strip():
            if number in kept and not _filled(cells):
                cells = [""] * width
            elif not (_filled(cells) or len(cells) == width == 1):
                continue
            if not _filled(cells) <= width <= len(cells):
                raise origin.error(number, _wrong_width(cells, width))
            record = number, cells[:width]
        if cells == heading and width > 1:
            repeats += 1
        else:
            yield record
    if repeats:
        origin.note(f"left out {counted(repeats, 'repeat')} of the header")


def _wrong_width(cells: list[str], width: int) -> str:
    cure = (
        "Put quotes around a cell that holds the delimiter, or set `delimiter` or `header`."
        if len(cells) > width
        else "Add the empty cells, put quotes around a cell that holds a line break, or remove the line."
    )
    return f"{counted(len(cells), 'cell')} where the table has {width}, starting {cells[0]!r:.60}. {cure}"


def _batch(rows: Iterator[Record], names: list[str], origin: Origin) -> SourceBatch:
    # One flat list, since a list for each row would keep the garbage collector busy.
    lines: list[int] = []
    flat: list[str] = []
    for number, cells in islice(rows, min(BATCH_ROWS, _BATCH_CELLS // len(names))):
        lines.append(number)
        flat += cells
    columns = {
        name: pd.array(pa.array(flat[position :: len(names)], pa.large_string()), dtype=_TEXT)
        for position, name in enumerate(names)
    }
    return SourceBatch(origin, pd.DataFrame(columns), np.array(lines, dtype=np.int64))


def _filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count
