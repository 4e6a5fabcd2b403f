"""How much text some files hold, which a packed file's own size hardly tells."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import BLOCK_BYTES, ByteFile
from pipeline.io.reading.sources import Paths, find_files

_ROWS_SAMPLED = 1000
_MAX_SAMPLED_BYTES = 32 * BLOCK_BYTES


def sampled_size(source: Paths) -> int:
    """About how many bytes the files hold unpacked, if all are packed as tightly as the start of the largest."""
    sizes = {path: path.stat().st_size for path in find_files(source) if path.is_file()}
    with suppress(InputError, pa.ArrowException, OSError, ZeroDivisionError):  # Reading it will say what is wrong.
        return round(sum(sizes.values()) * (_packing(max(sizes, key=sizes.__getitem__)) if sizes else 1))
    return sum(sizes.values())


def _packing(path: Path) -> float:
    with ByteFile(path).streams() as (raw, unpacked):
        if raw is not unpacked:
            size = 0
            while size < _MAX_SAMPLED_BYTES and raw.tell() < BLOCK_BYTES and (block := unpacked.read(BLOCK_BYTES)):
                size += len(block)
            return size / raw.tell()
        start = raw.read(6)
    if start.startswith(b"PAR1"):
        import pyarrow.parquet as pq

        with pq.ParquetFile(path) as parquet:
            for batch in parquet.iter_batches(_ROWS_SAMPLED):
                return batch.nbytes / len(batch) * parquet.metadata.num_rows / path.stat().st_size
    if start == b"ARROW1":
        with pa.ipc.open_file(path) as arrow:
            if arrow.num_record_batches:
                return arrow.get_batch(0).nbytes * arrow.num_record_batches / path.stat().st_size
    return 1
