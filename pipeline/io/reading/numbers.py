"""Numbers as people write them in cells."""

import math
import re

import numpy as np
import pandas as pd

from pipeline.io.reading.origin import Origin

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
# What a spreadsheet shows where a formula fails, in any language: #DIV/0!, #NAME?, #WERT!, #NV, Err:502.
SHEET_ERROR = re.compile(r"#[^\W\d_][\w/.]*[!?]|#[¡¿].+[!?]|#N/?[A-Z]|#{3,}|Err:[0-9]{3}")
_SPACERS = " '\u00a0\u202f\u2019"


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouper}{_SPACERS}][0-9]{{3}})+"
    return re.compile(rf"[+\-\u2212]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("\u2212", "-", "," + _SPACERS),
    ",": str.maketrans("\u2212,", "-.", "." + _SPACERS),
}
# Written like a number, but meant as a name: 007, +4412345678, an id of 16 digits or more, the hash 12e345.
_CODE = re.compile(r"-?0[0-9].*|\+[0-9 ]{7,}|[0-9]{16,}|[0-9]+[eE][0-9]+")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.strip()) for pattern in _NUMBER.values())


def parse_number(cell: str, mark: str | None) -> int | float:
    """The number in a cell, or NaN if it is missing. With no decimal `mark`, the cell itself must be unambiguous."""
    cell = cell.strip()
    if len(cell) < 16 and cell.isdecimal():
        return int(cell)
    if cell.lower() in _MISSING:
        return math.nan
    spellings = {cell.translate(_TO_PYTHON[each]) for each in mark or ".," if _NUMBER[each].fullmatch(cell)}
    if len(spellings) > 1:
        raise ValueError(f'{cell!r:.80} can be read in two ways. Set `decimal` to "." or ",".')
    if not spellings:
        cure = f" with the decimal mark {mark!r}. Correct it, or set `decimal`." if is_number(cell) else "."
        raise ValueError(f"{cell!r:.80} is not a number{cure}")
    plain = spellings.pop()
    return int(plain) if len(plain) < 17 and plain.lstrip("+-").isdecimal() else float(plain)


def number_or_text(cell: str, mark: str | None, kind: type = int) -> int | float | str:
    """The cell's number, as a float if `kind` is float; or the cell itself if it is a code or no number."""
    try:
        number = cell if _CODE.fullmatch(cell.strip()) else parse_number(cell, mark)
    except ValueError:
        return cell
    return kind(number) if type(number) is int else number


def infer_number_columns(origin: Origin, sample: pd.DataFrame, lines: np.ndarray) -> None:
    """Record which of a file's text columns hold plain numbers, and with which decimal mark."""
    numeric = {name: cells for name in sample if (cells := _numbers_only(sample[name], lines, origin))}
    shown = {name: _marks_shown(cells) for name, cells in numeric.items()}
    anywhere = set().union(*shown.values())
    for name, cells in numeric.items():
        marks = shown[name] or anywhere
        mark = origin.options.decimal or (min(marks) if len(marks) == 1 else None)
        if not mark and not shown[name] and not any("," in cell for cell in cells):
            mark = origin.usual_decimal_mark
        origin.decimal_marks[name] = mark
        if not any(map(_CODE.fullmatch, cells)):
            kinds = {type(number_or_text(cell, mark)) for cell in cells}
            if str in kinds:
                origin.note(f"{name!r} is left as text, because its decimal mark is unclear; set `decimal`")
            else:
                origin.number_columns[name] = float if float in kinds else int
    if not origin.options.decimal and "," in origin.decimal_marks.values():
        origin.note("numbers have decimal commas; if not, set `decimal`")


def _numbers_only(column: pd.Series, lines: np.ndarray, origin: Origin) -> list[str]:
    """The distinct cells that are not missing, if all are numbers. A formula's error stays text, in its row alone."""

    def placed(cell: str) -> str:
        return f"{cell!r:.40} on {origin.unit} {lines[(column.str.strip() == cell).to_numpy(bool).argmax()]}"

    numbers, errors, others = [], list[str](), list[str]()
    for cell in map(str.strip, column.unique().tolist()):
        if cell.isdecimal() or is_number(cell):
            numbers.append(cell)
        elif cell.lower() not in _MISSING:
            (errors if SHEET_ERROR.fullmatch(cell) else others).append(cell)
            if len(others) > 10:
                return []
    if others and len(numbers) >= len(others):
        reason = f"{column.name!r} is left as text, because {placed(others[0])} is not a number"
        origin.odd_cells[str(column.name)] = reason
        if len(numbers) >= 4 * len(others):
            origin.note(reason)
    elif numbers and errors and not others:
        origin.note(f"{column.name!r} holds numbers, but {placed(errors[0])} is a formula's error, and stays text")
    return [] if others else numbers


def _marks_shown(cells: list[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    return {mark for mark, other in (".,", ",.") if not all(map(_NUMBER[other].fullmatch, cells))}
