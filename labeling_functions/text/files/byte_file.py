"""A file's bytes, unpacked if it is gzipped, with the system's errors put into the user's terms."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from labeling_functions._runtime.errors import InputError, nearest
from labeling_functions.text.files.limits import require_readable_whole, require_usual_packing
from labeling_functions.text.files.snapshots import Snapshot

BLOCK_BYTES = 1 << 20


class ByteFile:
    """A file that can be read more than once. Messages call it `name`."""

    def __init__(self, path: str | os.PathLike[str], name: str | None = None) -> None:
        self.path = Path(path)
        self.name = name or str(path)
        self._held = path.content() if isinstance(path, Snapshot) else None

    def is_plain(self) -> bool:
        with self.streams() as (raw, unpacked):
            return raw is unpacked

    def head(self, size: int) -> bytes:
        with self.streams() as (_, unpacked):
            return unpacked.read(size)

    def read(self) -> bytes:
        require_readable_whole(self.name, sum(map(len, self.blocks())))
        return b"".join(self.blocks())

    def blocks(self) -> Iterator[bytes]:
        """All the bytes, a block at a time; refuses a file that unpacks past the limit."""
        with self.streams() as (raw, unpacked):
            size = 0
            while block := unpacked.read(BLOCK_BYTES):
                size += len(block)
                require_usual_packing(self.name, raw.tell(), size, "Unpack it yourself.")
                yield block

    @contextmanager
    def streams(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The bytes as they are, and unpacked."""
        try:
            with self.path.open("rb") if self._held is None else io.BufferedReader(io.BytesIO(self._held)) as raw:
                gzipped = raw.peek(2)[:2] == b"\x1f\x8b"
                yield raw, cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if gzipped else raw
        except FileNotFoundError:
            raise missing_file(self.path) from None
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name} is a cut-off or damaged gzip file ({error}). Copy it again.") from None
        except OSError as error:
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}.") from None


def suffix_of(name: str) -> str:
    """In lower case, and of the unpacked file."""
    return Path(name.lower().removesuffix(".gz")).suffix


def missing_file(path: Path) -> InputError:
    try:
        close = nearest(path.name, (neighbour.name for neighbour in path.parent.iterdir()))
    except OSError:
        return InputError(f"There is no file {path}, and no folder {path.parent} that can be read.")
    return InputError(f"There is no file {path}." + (f" Did you mean {close!r}?" if close else ""))
