"""The lines of the files in `data.labelled` that have a label, and which of them are only our own guesses."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from pipeline.config.split_files import own_options
from pipeline.io.reading import ReadOptions, Table, find_files, read_table
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.formats.tools.tool import plain_cell
from pipeline.io.reading.origin import counted
from pipeline.io.reading.sources import expand
from pipeline.io.writing.files import records
from pipeline.io.writing.tools import brat, doccano
from pipeline.io.writing.tools.marks import OUR_GUESS, OUR_ID, OUR_ROW, Tagset, checksum
from pipeline.tasks.answers import Answer
from pipeline.tasks.project import Project

ROW, ID, TEXT, LABEL, GUESS = "row", "id", "text", "label", "guess"

_LINES_SNIFFED = 100
_FORMULA_GUARD = re.compile(r"^'(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
# The tools that keep imported labels just as they keep a person's: how to leave out what nobody has read, and what to
# do about a file in which nothing has changed.
_CURES = {
    "doccano": ('Use "Export only approved documents"', "Name the file that doccano exports"),
    "brat": ("Delete the documents that nobody has read", f"If all are right as they stand, delete {brat.INDEX} there"),
}


@dataclass
class LabelledLine:
    place: str
    answer: Answer
    # What it gives of ROW, ID and TEXT.
    keys: dict[str, str]
    # A tool keeps a text exactly, but its ids are its own unless `is_ours`.
    tool: str = ""
    is_ours: bool = False
    is_our_guess: bool = False


def labelled_tables(project: Project) -> Iterator[Table]:
    data = project.config.data
    names = [name for name in (ROW, ID, TEXT, LABEL, data.text_column, data.id, data.gold) if name]
    # A tool's file may also carry a column with the gold's name, which is not what its reviewers said.
    expected = replace(project.expected_columns("labelled"), names=names, gold=ANNOTATIONS, voting=names[3:])
    for source in expand(data.labelled):
        files = find_files(source)
        for path in [source] if any(file.suffix == ".ann" for file in files) else files:
            yield read_table(path, ReadOptions(**own_options(data.labelled)), expected=expected)


def labelled_lines(project: Project, table: Table) -> list[LabelledLine]:
    lines, name = list(_lines(project, table)), _name(table)
    if table.tool == "label-studio" and table.find("annotation_id") and project.task.annotates == "relations":
        raise InputError(f"{name}: Label Studio leaves relations out of JSON-MIN and CSV. Export as JSON.")
    if not lines:
        problem = f"Nobody has labelled a row of {name.name} yet"
        problem = problem if table.tool else f"The column {LABEL!r} of {name.name} is still empty"
        warnings.warn(f"{problem}, so it adds no gold.", WeaklyWarning, 2)
    elif table.tool in _CURES:
        return _without_untouched(lines, table, project.labelling.tagset())
    elif any(_is_from_a_model(line.answer) for line in lines[:_LINES_SNIFFED]):
        message = f"{name} has a model's predictions, and nothing shows which were checked"
        warnings.warn(f"{message}, so all {len(lines):,} become gold. Delete the others.", WeaklyWarning, 2)
    return lines


def _is_from_a_model(answer: Answer) -> bool:
    spans = answer.label if isinstance(answer.label, list) else ()
    has_confidence = any(isinstance(span, dict) and "confidence" in span for span in spans)
    return has_confidence or any(str(name).startswith(("probabilities", "probability_")) for name in answer.cells)


def _name(table: Table) -> Path:
    return table.files[0].parent if table.tool == "brat" else table.files[0]


def _lines(project: Project, table: Table) -> Iterator[LabelledLine]:
    data, is_ours = project.config.data, bool(table.find(OUR_ROW))
    usual = (LABEL, data.gold, ANNOTATIONS, *project.task.starter.gold_columns)
    column = _first(table, *((ANNOTATIONS,) if table.tool else usual))
    sources = {ROW: [OUR_ROW if is_ours else ROW], ID: [OUR_ID] if is_ours else [data.id, ID]}
    found = {key: _first(table, *names) for key, names in (sources | {TEXT: [TEXT, data.text_column]}).items()}
    columns = {key: table.texts(name) for key, name in found.items() if name}
    if TEXT not in columns and (tokens := _first(table, data.tokens_column, "tokens", "token")):
        columns[TEXT] = [" ".join(map(str, words)) for words in table.lists(tokens, split=True)]
    if table.tool and not column:
        raise InputError(f"{_name(table)} has no annotations. Export the project again once some are made.")
    for row, (label, cells) in enumerate(zip(table.values(column or LABEL), records(table.frame), strict=True)):
        if label is None:
            continue
        keys = {key: texts[row] for key, texts in columns.items() if texts[row].strip()}
        if not table.tool:
            keys = {key: _FORMULA_GUARD.sub("", cell) for key, cell in keys.items()}
            label = _FORMULA_GUARD.sub("", label) if isinstance(label, str) else label
        # The text in a table from `suggest` only helps to find the row, and may be cut short.
        text = "" if table.find(GUESS) else keys.get(TEXT, "")
        answer = Answer(label, text, {name: plain_cell(cell) for name, cell in cells.items()})
        yield LabelledLine(table.where(row), answer, keys, table.tool, is_ours)


def _first(table: Table, *names: str | None) -> str | None:
    return next((column for name in names if name and (column := table.find(name))), None)


def _without_untouched(lines: list[LabelledLine], table: Table, tagset: Tagset) -> list[LabelledLine]:
    """A guess that is unchanged was either confirmed or never seen, unless the file never went through the tool."""
    if table.tool == "brat":
        is_as_written = _compare_with_index(lines, table)
    else:
        is_as_written = not table.find(ID)
        for line in (line for line in lines if line.answer.cells.get(OUR_GUESS)):
            now = doccano.guess_checksum(line.answer.text, line.answer.label, line.answer.cells.get("mentions"), tagset)
            line.is_our_guess = now == line.answer.cells[OUR_GUESS]
    name, guesses, (cure, way_in) = _name(table), sum(line.is_our_guess for line in lines), _CURES[table.tool]
    if guesses == len(lines) and is_as_written:
        warnings.warn(f"{name} still has only the run's own guesses, so it adds no gold. {way_in}.", WeaklyWarning, 2)
        return []
    if guesses:
        same = f"{name}: {guesses:,} of its {counted(len(lines), 'text')} still have the run's own guess"
        warnings.warn(
            f"{same}. They become gold, as nothing shows whether they were checked. {cure}.", WeaklyWarning, 2
        )
    elif not all(line.is_ours for line in lines):
        table.guesses.append(f"{name}: nothing shows which texts were checked, so all {len(lines):,} are gold")
    return lines


def _compare_with_index(lines: list[LabelledLine], table: Table) -> bool:
    """Gives the lines our keys, and says whether the folder still has every document that was written."""
    index_of = cache(brat.index_of)
    files = {str(path.with_suffix(".txt")): path for path in table.files if path.suffix == ".ann"}
    for line in lines:
        path = files[line.place]
        if written := index_of(path.parent).get(path.name):
            keys = {ROW: written.get(OUR_ROW), ID: written.get(OUR_ID), TEXT: line.keys.get(TEXT)}
            line.keys, line.is_ours = {key: str(cell) for key, cell in keys.items() if cell is not None}, True
            line.is_our_guess = written.get("checksum") == checksum(path.read_bytes())
    folders = {path.parent for path in files.values()}
    return len(lines) == sum(name.endswith(".ann") for folder in folders for name in index_of(folder))
