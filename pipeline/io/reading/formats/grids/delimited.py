"""CSV and TSV: which delimiter a file has, and whether its quotes mean anything."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from labeling_functions.text.files.cells import NO_DELIMITER, CellSplitter, Record
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import SourceBatch
from pipeline.io.reading.formats.grids.layout import SAMPLE_RECORDS, named_header, read_grid, usual_width
from pipeline.io.reading.origin import Origin, counted

HEAD_CHARACTERS = 200_000
# Of two that fit equally well, the one that is rarer in ordinary text is the delimiter.
_DELIMITERS = "\t;,|"
_EXCEL_HINT = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n', re.IGNORECASE)
_ENOUGH_QUOTED_CELLS = 1000


class DelimiterFit(NamedTuple):
    """How well a delimiter splits a sample: the expected names in its header, and the share of rows of one width."""

    names: int
    share: float
    delimiter: str


def best_fit(head: str, origin: Origin) -> DelimiterFit:
    fits = [_fit(head, delimiter, origin) for delimiter in _DELIMITERS]
    best = max(fits, key=lambda fit: (fit.names, fit.share))
    whole = _fit(head, NO_DELIMITER, origin)
    one_column = len(origin.options.columns or "") == 1 or (whole.names >= max(best.names, 1) and best.share < 1)
    return whole if one_column or (best.share <= 0.5 and not best.names) else best


def _fit(head: str, delimiter: str, origin: Origin) -> DelimiterFit:
    quotes = delimiter != "\t" if origin.options.quotes is None else origin.options.quotes
    fits = []
    for quoted in {quotes, origin.options.quotes is not False}:
        if sample := _sample(head, delimiter, quoted, origin):
            names, position = named_header(sample, origin.options.columns or origin.expected)
            width = len(sample[position][1]) if names else usual_width(sample)
            rows = sample[position:]
            share = sum(len(cells) == width for _, cells in rows) / len(rows)
            # A first line that it splits is better evidence than later lines that it does not.
            share = max(share, 0.51 if len(rows[0][1]) > 1 and not re.search(r"[,;] ", head.partition("\n")[0]) else 0)
            fits.append(DelimiterFit(names, share if width > 1 or len(rows[0][1]) > 1 else 0.0, delimiter))
    return max(fits, default=DelimiterFit(0, 0.0, delimiter))


def _sample(head: str, delimiter: str, quotes: bool, origin: Origin) -> list[Record]:
    header = origin.options.header
    records = CellSplitter(origin.name, io.StringIO(head), delimiter, quotes)
    wanted = (record for record in records if record[1] and (type(header) is not int or record[0] >= header))
    sample = list(islice(wanted, SAMPLE_RECORDS))
    return sample[:-1] if len(sample) > 1 and len(head) >= HEAD_CHARACTERS // 2 else sample


def read_delimited(file: TextFile, origin: Origin) -> Iterator[SourceBatch]:
    head = file.head(HEAD_CHARACTERS)
    hint = _EXCEL_HINT.match(head)
    delimiter = origin.options.delimiter or (hint[1] if hint else best_fit(head, origin).delimiter)
    usual = "\t" if origin.format == "tsv" else ","
    if delimiter not in (usual, NO_DELIMITER, origin.options.delimiter):
        origin.note(f"cells are separated by {delimiter!r}; if not, set `delimiter`")
    if delimiter == ";":
        origin.usual_decimal_mark = None
    quotes = origin.options.quotes
    if quotes is None:
        quotes = delimiter != "\t" or _tsv_has_quoting(file, origin)
    splitter = CellSplitter(origin.name, file.raw_lines(), delimiter, quotes)
    records: Iterator[Record] = islice(splitter, 1 if hint else 0, None)
    if _is_padded(head, delimiter):
        origin.note("the space after each delimiter is no part of a cell")
        records = ((number, [cell.lstrip(" ") for cell in cells]) for number, cells in records)
    yield from read_grid(records, origin)
    if origin.options.quotes is None and 2 * splitter.swallowed > splitter.multiline:
        origin.warn(
            f"the quoted cell on line {splitter.first_swallowed} seems to hold whole rows; check it, and set `quotes`"
        )
    if splitter.strays:
        origin.warn(f"{counted(splitter.strays, 'stray quote')} kept as text, first on line {splitter.first_stray}")


def _is_padded(head: str, delimiter: str) -> bool:
    """Whether the file is typed as `a, b, c`: even in its first lines, every delimiter has a space after it."""
    start = "".join(head.split("\n", 3)[:3])
    return f"{delimiter} " in head.partition("\n")[0] and not re.search(f'{re.escape(delimiter)}[^ "]', start)


def _tsv_has_quoting(file: TextFile, origin: Origin) -> bool:
    """Spreadsheets quote the cells of a TSV and most programs do not, so the file's own quotes must decide."""
    if not any(b'"' in block for block in file.file.blocks()):
        return False
    splitter = CellSplitter(origin.name, file.raw_lines(), "\t")
    for _ in splitter:
        if splitter.strays + splitter.needed >= _ENOUGH_QUOTED_CELLS:
            break
    if splitter.swallowed or (splitter.strays and splitter.strays >= splitter.needed):
        origin.note("quotes are plain text, since they do not enclose cells; if not, set `quotes`")
        return False
    return True
