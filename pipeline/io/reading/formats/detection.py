"""Which format a file is in: from its name where that says, and otherwise from how it starts."""

import json
import re
from itertools import pairwise

from labeling_functions.text.files.byte_file import ByteFile, suffix_of
from labeling_functions.text.files.cells import NO_DELIMITER
from labeling_functions.text.files.json_values import decode_at
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.formats.conll import ConllLayout
from pipeline.io.reading.formats.grids.delimited import HEAD_CHARACTERS, best_fit
from pipeline.io.reading.formats.json_rows import is_json_row
from pipeline.io.reading.formats.ntriples import TRIPLE
from pipeline.io.reading.formats.pubtator import PASSAGE
from pipeline.io.reading.formats.tools.doccano import is_zip_of_rows
from pipeline.io.reading.formats.tools.fasttext import is_fasttext
from pipeline.io.reading.formats.tools.webanno import WEBANNO_START
from pipeline.io.reading.origin import Origin, folded

_SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"ARROW1\0\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
}
_BINARY_SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".arrow": "arrow", ".feather": "arrow", ".spacy": "spacy"}
_SUFFIXES = {
    ".csv": "csv",
    ".conllu": "conllu",
    ".nt": "ntriples",
    ".pubtator": "pubtator",
    **dict.fromkeys([".tsv", ".tab"], "tsv"),
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "json"),
    **dict.fromkeys([".conll", ".iob", ".iob2", ".bio"], "conll"),
}
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*(\{\s*"|\[?\s*"|\]\s*$))')
_CONLLU_START = re.compile(r"1(-[0-9]+)?(\t[^\t]+){9}\s*")
# Such lines are often saved as .csv. A header has no white space after a label.
_FASTTEXT_START = re.compile(r"(__label__[^\s,;]+,?[ \t]+)+(?!__label__)\S")
_PLAIN_HEADER = re.compile(r'"?\w{0,30}"?([,;|]"?\w[\w .-]{0,30}"?)+')


def binary_format(file: ByteFile) -> str | None:
    head = file.head(8)
    found = next((format for signature, format in _SIGNATURES.items() if head.startswith(signature)), None)
    if found == "xlsx" and is_zip_of_rows(file):
        return "zip"
    return found or _BINARY_SUFFIXES.get(suffix_of(file.name))


def text_format(file: TextFile, origin: Origin) -> str:
    head = file.head(HEAD_CHARACTERS)
    lines = head.split("\n")[:-1] if len(head) >= HEAD_CHARACTERS // 2 and "\n" in head else head.split("\n")
    named = _SUFFIXES.get(suffix_of(file.name))
    if named == "json" or (named is None and _JSON_START.match(head)):
        return _json_format(head, suffix_of(file.name))
    if named == "conll" and _is_conllu(lines):
        return "conllu"
    if head.lstrip().startswith(WEBANNO_START):
        format = "webanno"
    elif not origin.options.columns and (
        _FASTTEXT_START.match(head) if named not in (None, "tsv") else is_fasttext(lines[: 1 if named else 2000])
    ):
        format = "fasttext"
    elif named == "tsv" and _is_conll(lines, origin, surely=True):
        format = "conll"
    elif named:
        return named
    else:
        format = _by_content(head, lines, origin)
    origin.note(f"read as {format}; if not, set `format`")
    return format


def plain_format(file: ByteFile) -> str | None:
    """The format that a file's name or first bytes leave no doubt of. JSON Lines counts as "json"."""
    starts_as_json = _JSON_START.match(file.head(200).decode("utf-8-sig", "ignore"))
    return binary_format(file) or _SUFFIXES.get(suffix_of(file.name)) or ("json" if starts_as_json else None)


def _json_format(head: str, suffix: str) -> str:
    """JSON Lines and JSON often go under each other's names."""
    first, _, rest = head.lstrip().partition("\n")
    try:
        value, end = decode_at(first, 0)
    except json.JSONDecodeError:
        spans_lines = first.rstrip() in ("{", "[") or first.startswith("[{")
        return "json" if spans_lines or suffix not in (".jsonl", ".ndjson") else "jsonl"
    if end < len(first.rstrip()):
        return "json"
    is_row = not isinstance(value, list) or is_json_row(value)
    return "jsonl" if rest.strip() or (suffix in (".jsonl", ".ndjson") and is_row) else "json"


def _by_content(head: str, lines: list[str], origin: Origin) -> str:
    first = next((line for line in lines if line.strip() and not line.startswith("#")), "")
    if PASSAGE.match(first):
        return "pubtator"
    if TRIPLE.fullmatch(first):
        return "ntriples"
    if _is_conllu(lines):
        return "conllu"
    if _is_conll(lines, origin, surely=False):
        return "conll"
    options, fit = origin.options, best_fit(head, origin)
    table = "tsv" if (options.delimiter or fit.delimiter) == "\t" else "csv"
    has_header = fit.names and (fit.delimiter != NO_DELIMITER or folded(first) in map(folded, origin.expected))
    has_columns = len(options.columns or "") > 1 and fit.delimiter != NO_DELIMITER
    if options.delimiter or options.header or has_header or has_columns:
        return table
    if fit.delimiter == "\t":
        return table if fit.share > 0.8 else "lines"
    return table if fit.delimiter != NO_DELIMITER and fit.share == 1 and _PLAIN_HEADER.fullmatch(first) else "lines"


def _is_conllu(lines: list[str]) -> bool:
    words = [line for line in lines[:200] if line.strip() and not line.startswith("#")]
    # A table of ten columns may have an id too, but it does not start again or come under comments.
    sentences = sum(line.startswith("1\t") for line in words) > 1 or any(line[:1] == "#" for line in lines[:1])
    return bool(words and _CONLLU_START.fullmatch(words[0])) and sentences


def _is_conll(lines: list[str], origin: Origin, *, surely: bool) -> bool:
    """Columns of single words, with span tags among them or blank lines between sentences; `surely` needs both."""
    lines = lines[:2000]
    layout = ConllLayout.of(lines)
    if any(line.startswith("-DOCSTART-") for line in lines):
        return True
    if not layout.columns or layout.share < 0.8:
        return False
    if any(sum(" " in cell for cell in column) > len(column) / 5 for column in layout.columns):
        return False
    breaks = sum(
        bool(line.strip()) and not after.strip() for line, after in pairwise("\n".join(lines).rstrip().split("\n"))
    )
    sentences = 0 < 2 * breaks < len(layout.columns[0])
    wants_tokens = "tokens" in map(folded, [*origin.expected, *(origin.options.columns or [])])
    if layout.span_columns():
        return sentences or wants_tokens or not surely
    if wants_tokens:
        return sentences or not surely
    last = layout.columns[-1]
    plain_tags = "".join(last).isupper() or 5 * len(set(last)) < len(last)
    return sentences and not surely and layout.width > 1 and plain_tags
