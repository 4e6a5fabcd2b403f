"""The names behind the numbers in a Hugging Face dataset."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.json_values import whole_number
from labeling_functions.text.files.text_file import read_text

INFO_FILE = "dataset_info.json"


def names_in_schema(metadata: Mapping[bytes, bytes] | None) -> dict[str, list[str]]:
    """By column, from the metadata of an Arrow schema."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return _by_column(json.loads((metadata or {})[b"huggingface"])["info"])
    return {}


def names_beside(path: Path) -> dict[str, list[str]]:
    """By column, from the description that is saved beside a file of rows."""
    with suppress(InputError, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return _by_column(json.loads(read_text(info))) if (info := path.with_name(INFO_FILE)).is_file() else {}
    return {}


def _by_column(info: Mapping[str, Mapping[str, object]]) -> dict[str, list[str]]:
    return {column: names for column, feature in info["features"].items() if (names := _names(feature))}


def _names(feature: object) -> list[str] | None:
    match feature:
        case {"names": list(names)}:
            return list(map(str, names))
        case {"feature": inner} | [inner]:
            return _names(inner)
    return None


def named(cell: object, names: list[str]) -> object:
    """A class or a list of them by name. -1 stands for a hidden label, and a list of nothing else for hidden tags."""
    if isinstance(cell, list):
        members = [names[at] if type(at) is int and 0 <= at < len(names) else named(at, names) for at in cell]
        return None if members and all(member is None for member in members) else members
    if cell in (-1, "-1"):
        return None
    if (number := whole_number(cell)) is None or cell in names:
        return cell
    if not 0 <= number < len(names):
        raise InputError(f"{number} is not the number of one of its {len(names)} names, which are counted from 0.")
    return names[number]
