"""Results as a table, or as tagged text. The file appears whole or not at all."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import PydanticSerializationError, to_json

from labeling_functions._runtime.atomic import replacing
from pipeline.io.writing.parquet import write_parquet
from pipeline.io.writing.tagged import write_conll, write_spacy

Chunks = Iterable[pd.DataFrame]

_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def records(chunk: pd.DataFrame) -> Iterator[dict[str, Any]]:
    rows = zip(*(chunk[name].tolist() for name in chunk), strict=True)
    return map(dict, map(zip, repeat(list(chunk)), rows))


def json_line(value: object) -> bytes:
    try:
        return to_json(value, inf_nan_mode="null", fallback=str) + b"\n"
    except (PydanticSerializationError, UnicodeEncodeError):  # Half a surrogate pair, which only an escape can hold.
        return json.dumps(value, default=str).encode() + b"\n"


def _write_json_lines(chunks: Chunks, path: Path) -> None:
    with path.open("wb") as file:
        for chunk in chunks:
            file.writelines(map(json_line, records(chunk)))


def _inert(cell: object) -> object:
    """A cell that a spreadsheet shows and does not compute."""
    if isinstance(cell, list | dict):
        return json_line(cell).decode().rstrip()
    if isinstance(cell, str) and _STARTS_A_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def _flat(chunk: pd.DataFrame) -> pd.DataFrame:
    """A column for each class in the place of the map of probabilities."""
    if "label" not in chunk or "probabilities" not in chunk:
        return chunk
    probabilities = pd.DataFrame(chunk["probabilities"].tolist(), index=chunk.index).add_prefix("probability_")
    return chunk.drop(columns="probabilities").join(probabilities)


def _write_delimited(delimiter: str, chunks: Chunks, path: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        for number, chunk in enumerate(map(_flat, chunks)):
            if number == 0:
                writer.writerow(map(_inert, chunk))
            writer.writerows(map(_inert, row.values()) for row in records(chunk))


TABLE_FORMATS: dict[str, Callable[[Chunks, Path], None]] = {
    "jsonl": _write_json_lines,
    "csv": partial(_write_delimited, ","),
    "tsv": partial(_write_delimited, "\t"),
    "parquet": write_parquet,
    "conll": write_conll,
    "spacy": write_spacy,
}


def write_results(chunks: Chunks, path: Path, format: str | None = None) -> None:
    with replacing(path) as scratch:
        TABLE_FORMATS[format or path.suffix[1:]](chunks, scratch)
