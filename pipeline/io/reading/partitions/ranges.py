"""A text file cut at the ends of its rows, by a scan of its bytes that parses nothing."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from labeling_functions.text.files.byte_file import ByteFile
from pipeline.io.reading.formats.grids.delimited import HEAD_CHARACTERS

RANGE_BYTES = 32_000_000
# Every range is read after the file's head, so the head must be a small share of it.
_HEADS_IN_A_RANGE = 8
_MIN_HEAD_BYTES = 4 * HEAD_CHARACTERS
_MAX_LINES_TO_A_CUT = 1000


class ByteRange(NamedTuple):
    start: int
    end: int
    lines_before: int


class RangeFile(ByteFile):
    """A file's head and then one range of it. A reader takes from the head all that it guesses, as from the file."""

    def __init__(self, path: Path, head: ByteRange, rest: ByteRange) -> None:
        super().__init__(path)
        with super().streams() as (file, _):
            self._bytes = file.read(head.end)
            if rest != head:
                file.seek(rest.start)
                self._bytes += file.read(rest.end - rest.start)

    @contextmanager
    def streams(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        with io.BytesIO(self._bytes) as stream:
            yield stream, stream


def cut_into_ranges(path: Path, format: str, head_lines: int) -> list[ByteRange]:
    """The head, of at least `head_lines` lines, and the ranges after it. Empty if the file cannot be cut."""
    if (finish := _ROW_ENDINGS.get(format)) is None:
        return []
    ranges: list[ByteRange] = []
    lines = 0
    with path.open("rb") as file:
        size = max(_MIN_HEAD_BYTES, sum(map(len, islice(file, head_lines))))
        if size > RANGE_BYTES + _MIN_HEAD_BYTES:
            return []
        file.seek(0)
        while block := file.read(size):
            block += file.readline()
            rest = finish(block, file)
            if rest is None or _has_lone_returns(block := block + rest):
                return []
            ranges.append(ByteRange(file.tell() - len(block), file.tell(), lines))
            lines += block.count(b"\n")
            size = max(RANGE_BYTES, _HEADS_IN_A_RANGE * ranges[0].end)
    return ranges


def _has_lone_returns(block: bytes) -> bool:
    """These end lines too, and not in the same way for all readers."""
    return b"\r" in block and block.count(b"\r") != block.count(b"\r\n")


def _to_closing_quote(block: bytes, file: IO[bytes]) -> bytes:
    """The lines up to the end of an open cell. A stray quote misleads this, and then the reader's count shows it."""
    lines, quotes = list[bytes](), block.count(b'"')
    while quotes % 2 and len(lines) < _MAX_LINES_TO_A_CUT:
        lines.append(file.readline())
        quotes += lines[-1].count(b'"')
    return b"".join(lines)


def _to_end_of_sentence(block: bytes, file: IO[bytes]) -> bytes | None:
    """The lines up to a blank one that follows a token, so that a document's mark stays with its first sentence."""
    lines, after_token = [], False
    for line in islice(file, _MAX_LINES_TO_A_CUT):
        lines.append(line)
        if after_token and not line.strip():
            return b"".join(lines)
        text = line.decode(errors="replace").strip().lstrip("\ufeff")
        after_token = bool(text) and not text.startswith(("#", "-DOCSTART-"))
    return b"".join(lines) if len(lines) < _MAX_LINES_TO_A_CUT else None


_ROW_ENDINGS: dict[str, Callable[[bytes, IO[bytes]], bytes | None]] = {
    "csv": _to_closing_quote,
    "tsv": _to_closing_quote,
    "jsonl": lambda block, file: b"",
    "lines": lambda block, file: b"",
    "fasttext": lambda block, file: b"",
    "conll": _to_end_of_sentence,
}
