"""JSON within the limits, and the numbers, lists and maps that people leave in cells."""

import ast
import json
import re
import warnings
from numbers import Real
from typing import Any

from labeling_functions.text.files.limits import MAX_JSON_DEPTH
from labeling_functions.text.forms import without_surrogates

# Not strict: a raw tab inside a string is plain enough.
_DECODER = json.JSONDecoder(strict=False)
_TOO_DEEP = f"nested deeper than the limit of {MAX_JSON_DEPTH} levels"
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
PYTHON_STRING = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\"""")
_BARE_STRINGS = re.compile(rf"(?:\s*+(?:{PYTHON_STRING.pattern}))*+\s*+")
_BARE_NUMBER = re.compile(r"-?[0-9]++\.?[0-9]*+(?:e[+-]?[0-9]+)?")
_WHOLE = re.compile(r"[0-9]{1,15}(\.0*)?")
_MAX_PYTHON_LITERAL = 1_000_000  # Python's parser needs hundreds of bytes for each character.


def decode_at(text: str, start: int) -> tuple[Any, int]:
    """The JSON value that starts at `start`, and where it ends. Raises JSONDecodeError."""
    try:
        value, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise json.JSONDecodeError(_TOO_DEEP, text, start) from None
    except json.JSONDecodeError:
        raise
    except ValueError:
        raise json.JSONDecodeError("a number has thousands of digits", text, start) from None
    brackets = text.count("[", start, end) + text.count("{", start, end) if end - start > 2 * MAX_JSON_DEPTH else 0
    if brackets > MAX_JSON_DEPTH and _is_too_deep(value):
        raise json.JSONDecodeError(_TOO_DEEP, text, start)
    if _SURROGATE_ESCAPE.search(text, start, end):
        whole = without_surrogates(written := json.dumps(value, ensure_ascii=False))
        value = value if whole == written else json.loads(whole)
    return value, end


def _is_too_deep(value: object) -> bool:
    level: list[Any] = [[value]]
    for _ in range(MAX_JSON_DEPTH + 1):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        if not (level := [member for some in members for member in some if type(member) in (list, dict)]):
            return False
    return True


def whole_number(value: object) -> int | None:
    """24, 24.0 or "24": a column with a gap turns numbers into floats, and a spreadsheet into text."""
    if type(value) is int:
        return value
    if isinstance(value, Real | str) and _WHOLE.fullmatch(text := str(value).strip()):
        return int(text.partition(".")[0])
    return None


def parse_container(cell: str) -> list[object] | dict[object, object] | None:
    """The list or map that a cell spells as JSON, Python or NumPy would print it; None if it spells none."""
    cell = cell.strip()
    if cell[:1] + cell[-1:] not in ("[]", "{}", "()"):
        return None
    try:
        value, end = decode_at(cell, 0)
        return value if end == len(cell) else None
    except json.JSONDecodeError as error:
        if error.msg == _TOO_DEEP or len(cell) > _MAX_PYTHON_LITERAL:
            return None
    value = python_literal(_with_commas(cell))
    return list(value) if isinstance(value, tuple) else value if isinstance(value, list | dict) else None


def _with_commas(cell: str) -> str:
    """NumPy prints ['a' 'b'], which Python would read as ['ab']."""
    inside = cell[1:-1]
    if "," not in inside and all(map(_BARE_NUMBER.fullmatch, inside.split())):
        return f"[{','.join(inside.split())}]"
    return f"[{','.join(PYTHON_STRING.findall(inside))}]" if _BARE_STRINGS.fullmatch(inside) else cell


def python_literal(cell: str) -> object:
    try:
        with warnings.catch_warnings(action="ignore"):
            value = ast.literal_eval(cell)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError, OverflowError):
        return None
    return None if _is_too_deep(value) else value
