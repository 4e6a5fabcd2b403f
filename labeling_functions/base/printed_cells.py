"""Lists and dicts that have become their own text, as Dask makes of any column of Python objects by default."""

import re

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.json_values import PYTHON_STRING, python_literal

_ARRAY_OF_STRINGS = re.compile(rf"\[(?:\s*+(?:{PYTHON_STRING.pattern}))++\]")


def printed_value(cell: str) -> object:
    """The list, tuple or dict that Python or NumPy prints as `cell`, or else None."""
    if _ARRAY_OF_STRINGS.fullmatch(cell):
        return python_literal(f"[{','.join(PYTHON_STRING.findall(cell))}]")
    value = python_literal(cell) if cell[:1] + cell[-1:] in ("[]", "{}", "()") else None
    return value if str(value) == cell else None


def tokens_in(cell: str) -> list[str]:
    """The tokens that a text lists: with white space between them, or as a list of strings is printed."""
    if cell != "[]" and not (cell.startswith(("['", '["', "('", "[np.")) and cell.endswith(("']", '"]', "')", ")]"))):
        return cell.split()
    tokens = printed_value(cell) or python_literal(cell)
    if not isinstance(tokens, list | tuple) or not all(isinstance(token, str) for token in tokens):
        raise InputError(
            f"The tokens {cell!r:.60} are the text of a list, and cannot be read back. Give lists; Dask keeps them "
            'after dask.config.set({"dataframe.convert-string": False}).'
        )
    return list(tokens)
