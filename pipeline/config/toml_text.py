"""TOML for people to read and paste, which parses whatever text goes into it."""

from collections.abc import Mapping
from typing import Any

_ESCAPES = {'"': '\\"', "\\": "\\\\"}


def toml_value(value: Any) -> str:
    """A value on one line.

    >>> print(toml_value({"word": ['say "hi"', "two\\nlines"], "whole": True}))
    { word = ["say \\"hi\\"", "two\\u000alines"], whole = true }
    """
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {toml_value(inner)}' for key, inner in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return f'"{"".join(map(_escaped, value))}"' if isinstance(value, str) else str(value).lower()


def toml_keys(section: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {toml_value(value)}" for key, value in section.items()]


def toml_comment(text: str) -> str:
    return "# " + "".join(mark if mark.isprintable() else " " for mark in text).rstrip()


def _escaped(mark: str) -> str:
    if mark.isprintable():
        return _ESCAPES.get(mark, mark)
    point = 0xFFFD if 0xD800 <= ord(mark) <= 0xDFFF else ord(mark)  # TOML cannot hold half a surrogate pair.
    return f"\\u{point:04x}" if point <= 0xFFFF else f"\\U{point:08x}"
