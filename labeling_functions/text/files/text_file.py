"""A file's text, whatever its encoding and line ends."""

import codecs
import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files import charsets
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.limits import MAX_ROW_CHARACTERS, require_readable_whole

_MARK = "\ufeff"
_NAME_THE_ENCODING = 'Save the file as UTF-8, or set `encoding`, such as encoding = "cp1252".'


class _UndecodableError(Exception):
    """Says on which line, and at which byte, decoding failed."""


class TextFile:
    """A text file, checked from end to end on opening so that no error of encoding or size comes in mid-read.

    `guess` is a sentence for the user if the encoding had to be guessed.
    """

    def __init__(self, file: ByteFile, encoding: str | None = None) -> None:
        self.file, self.name = file, file.name
        self.guess: str | None = None
        head = file.head(4096)
        # A mark outranks the option, which may be there for the sake of another file.
        declared = charsets.marked_encoding(head) or (encoding and _codec_name(encoding))
        wide = charsets.unmarked_utf16(head)
        self.encoding = (wide if declared == "utf-16" else declared) or declared or wide or "utf-8"
        if not self.encoding.startswith(("utf-16", "utf-32")) and (kind := charsets.binary_kind(head)):
            raise InputError(f"{self.name} is {kind}, not text. Unpack it, or save it as text.")
        try:
            self._check()
        except _UndecodableError as error:
            if declared or wide:
                raise InputError(f"{self.name}, {error} is not {self.encoding}. {_NAME_THE_ENCODING}") from None
            self._fall_back_to_code_page(error)
        if not declared and self.encoding != "utf-8":
            self.guess = f"not UTF-8, so read as {self.encoding}; if letters look wrong, set `encoding`"

    def head(self, size: int) -> str:
        """The first `size` characters, with every line end as a line feed."""
        with self._open() as stream:
            return _with_line_feeds(stream.read(size).lstrip(_MARK))

    def read(self) -> str:
        """The whole text, with its line ends as they are."""
        require_readable_whole(self.name, self.size)
        with self._open() as stream:
            return stream.read().lstrip(_MARK)

    def raw_lines(self) -> Iterator[str]:
        """Each line with its own line end."""
        if self._long_line:
            raise InputError(
                f"{self.name}, line {self._long_line}: longer than the limit of {MAX_ROW_CHARACTERS:,} characters. "
                "Split it into shorter rows."
            )
        with self._open() as stream:
            # Files joined end to end have a byte-order mark at every seam.
            yield from (line.lstrip(_MARK) for line in stream) if self._has_marks else stream

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number, from 1, and its text."""
        number, after_return = 0, False
        for line in self.raw_lines():
            # CR CR LF, which a careless Windows program writes, is one line end.
            if not (after_return and line == "\r\n"):
                number += 1
                yield number, line.rstrip("\r\n")
            after_return = line[-1:] == "\r"

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        with self.file.streams() as (_, stream), io.TextIOWrapper(stream, self.encoding, newline="") as text:
            try:
                yield text
            except UnicodeError:
                raise InputError(f"{self.name} changed while it was being read.") from None

    def _check(self) -> None:
        self.size, self._long_line, self._has_marks = 0, 0, False
        line_length = 0
        for number, text in self._decoded_blocks():
            self._has_marks = self._has_marks or _MARK in text
            ends = [position for position in (text.find("\n"), text.find("\r")) if position >= 0]
            line_length += min(ends, default=len(text))
            if line_length > MAX_ROW_CHARACTERS:
                self._long_line = self._long_line or number
            if ends:
                line_length = len(text) - max(text.rfind("\n"), text.rfind("\r")) - 1

    def _decoded_blocks(self) -> Iterator[tuple[int, str]]:
        """Each block of text, and the number of the line on which it starts."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        number, split_line_end = 1, False
        try:
            for block in self.file.blocks():
                self.size += len(block)
                text = decoder.decode(block)
                yield number, text
                number += _count_line_ends(text) - (split_line_end and text[:1] == "\n")
                split_line_end = text[-1:] == "\r"
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            number += _count_line_ends(error.object[: error.start].decode(self.encoding, "replace"))
            raise _UndecodableError(f"line {number}: the byte 0x{error.object[error.start]:02X}") from None
        except UnicodeError:
            raise _UndecodableError(f"line {number}: the text") from None

    def _fall_back_to_code_page(self, error: _UndecodableError) -> None:
        sample = charsets.telling_lines(self.file.blocks())
        if charsets.is_damaged_utf8(sample):
            raise InputError(
                f"{self.name}, {error} is not UTF-8, though other text there is: the file is damaged or mixes "
                f"encodings. {_NAME_THE_ENCODING}"
            ) from None
        if code_page := charsets.likeliest_code_page(sample):
            self.encoding = code_page
            with suppress(_UndecodableError):
                return self._check()
        cause = f"{self.name}, {error} is not UTF-8, and the encoding is unclear."
        raise InputError(f"{cause} {_NAME_THE_ENCODING}") from None


def open_text(path: str | os.PathLike[str], encoding: str | None = None) -> TextFile:
    """Open a file for a caller that keeps no record of guesses: a guessed encoding is a warning."""
    file = TextFile(ByteFile(path), encoding)
    if file.guess:
        warnings.warn(f"{file.name}: {file.guess}.", WeaklyWarning, stacklevel=3)
    return file


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """A file's whole text, with no byte-order mark and with every line end as a line feed."""
    return _with_line_feeds(open_text(path, encoding).read())


def _codec_name(encoding: str) -> str:
    with suppress(LookupError, ValueError):
        # Python also lists codecs that are no character sets, or that give text which cannot be written out again.
        if "a".encode(encoding, "replace") and not re.search("escape|utf-7|puny", name := codecs.lookup(encoding).name):
            return name
    raise InputError(f'There is no `encoding` {encoding!r}. Common ones: "utf-8", "cp1252", "utf-16".')


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _count_line_ends(text: str) -> int:
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)
