"""How large input may be. Each limit is far above real use, so that only a damaged or hostile file meets it."""

from labeling_functions._runtime.errors import InputError

MAX_ROW_CHARACTERS = 20_000_000
MAX_COLUMNS = 100_000
MAX_JSON_DEPTH = 100
MAX_SHEET_CELLS = 30_000_000

# For what cannot be read a piece at a time: a JSON document, a workbook.
MAX_WHOLE_BYTES = 1_000_000_000

# Past the allowance, compressed data may grow only so many times. Text grows about 4 times, columns of votes up to 100.
DECOMPRESSED_ALLOWANCE = 250_000_000
MAX_EXPANSION = 250


def expands_too_far(compressed: int, decompressed: int) -> bool:
    return decompressed > max(DECOMPRESSED_ALLOWANCE, MAX_EXPANSION * compressed)


EXPANSION_RULE = f"past {DECOMPRESSED_ALLOWANCE // 10**6} MB, a file may unpack to {MAX_EXPANSION} times its size"


def require_usual_packing(name: str, compressed: int, decompressed: int, cure: str = "") -> None:
    if expands_too_far(compressed, decompressed):
        raise InputError(f"{name} unpacks beyond the limit: {EXPANSION_RULE}. {cure}".rstrip())


def require_readable_whole(name: str, size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise InputError(f"{name} must be read whole, and is past the limit of {MAX_WHOLE_BYTES:,} bytes.")
