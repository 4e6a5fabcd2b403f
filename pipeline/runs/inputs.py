"""The hashes of the files that a run read, each of the version that it read."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count, repeat
from pathlib import Path

from labeling_functions._runtime.engines import Engine
from labeling_functions.text.files.snapshots import Snapshot, saved_meanwhile, sha256, unchanged
from pipeline.dataset import Dataset
from pipeline.io.reading.passes import Source, is_in_memory
from pipeline.io.reading.sources import expand, find_files
from pipeline.rows import Rows


class InputHashes(dict[Path, str]):
    def after(self, snapshots: Iterable[Snapshot]) -> "InputHashes":
        """These, after those of `snapshots`. It raises for a file that both have, in two versions."""
        hashes = InputHashes()
        hashes._add((snapshot.path.resolve(), snapshot.digest) for snapshot in snapshots)
        hashes._add(self.items())
        return hashes

    @contextmanager
    def reading(self, source: Source | None, engine: Engine) -> Iterator[list[Path]]:
        """Read all the rows within this block, and list their files in what it yields.

        Rows may be too many to hold as bytes, so a file that is saved before they are all read stops the run.
        """
        with unchanged([] if source is None or is_in_memory(source) else find_files(expand(source))):
            yield (read := list[Path]())
            paths = [path.resolve() for path in read if path.is_file()]
            self._add(zip(paths, engine.run_bundled([partial(sha256, path) for path in paths]), strict=True))

    def _add(self, hashes: Iterable[tuple[Path, str]]) -> None:
        for path, digest in hashes:
            if self.setdefault(path, digest) != digest:
                raise saved_meanwhile(path)


def texts_checksum(dataset: Dataset, column: str) -> int | None:
    """Of the texts in their order, whatever files or partitions they are in. None if the rows have no texts."""
    if column not in dataset.sizes[0].columns:
        return None
    return sum(dataset.unvoted.zip(dataset.starts).results(_texts_checksum, column)) % 2**32


def _texts_checksum(partition: tuple[Rows, int], column: str) -> int:
    rows, start = partition
    texts = rows.frame[column].fillna("").tolist() if column in rows.frame else []
    encoded = map(str.encode, map(str.strip, map(str, texts)), repeat("utf-8"), repeat("replace"))
    return sum(map(zlib.crc32, encoded, count(start)))
