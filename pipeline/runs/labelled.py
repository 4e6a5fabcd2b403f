"""`data.labelled`: gold for some training rows, from a spreadsheet or an annotation tool."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from labeling_functions._runtime.errors import InputError, naming
from pipeline.dataset import Dataset
from pipeline.io.reading import Table
from pipeline.io.reading.faults import Fault, FaultTally
from pipeline.rows import Rows
from pipeline.runs.labelled_lines import LabelledLine, labelled_lines, labelled_tables
from pipeline.runs.labelled_rows import RowFinder
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Labelling

_NEW_ROWS = "Rows that are new go into data.train as well"
_NOT_FOUND = Fault("labelled text", f"left out {{}} that no training row has. {_NEW_ROWS}")


def with_labelled(project: Project, train: Dataset) -> tuple[Dataset, list[Table]]:
    """The training rows with the gold that is to be fitted on, and the tables that it came from."""
    data = project.config.data
    if not data.labelled:
        return train, []
    tables = list(labelled_tables(project))
    found: dict[int, tuple[object, LabelledLine]] = {}
    for table in tables:
        for number, gold, line in _gold_in(labelled_lines(project, table), train, project.labelling):
            other, first = found.setdefault(number, (gold, line))
            if first.is_our_guess:  # It gives way to what a person is known to have said.
                found[number] = gold, line
            elif other != gold and not line.is_our_guess:
                raise InputError(f"{line.place}: this row has another label in {first.place}. Keep one of them.")
    base = train if data.fit_gold or not project.config.lf else train.without_gold()
    by_number = {number: gold for number, (gold, _) in found.items()}
    labelled = Dataset.of(base.unvoted.zip(base.starts).view(_with_gold, by_number), "Adding the labelled rows")
    return replace(labelled, votes=train.votes), tables


def _with_gold(partition: tuple[Rows, int], by_number: dict[int, object]) -> Rows:
    rows, start = partition
    own = enumerate(rows.gold or [None] * len(rows), start)
    return replace(rows, gold=[by_number.get(number, gold) for number, gold in own]) if by_number else rows


def _gold_in(
    lines: list[LabelledLine], train: Dataset, labelling: Labelling
) -> Iterator[tuple[int, object, LabelledLine]]:
    """The numbers of the rows that one file labels, with their gold."""
    has_a_row, faults, places = False, FaultTally(), list[str]()
    for line, finder, positions in _located(lines, train, labelling):
        with naming(line.place):
            gold = labelling.gold_on(line.answer, [finder.cells[position] for position in positions])
        yield from ((finder.numbers[at], one, line) for at, one in zip(positions, gold, strict=True) if one is not None)
        has_a_row |= bool(positions)
        faults.add(line.answer.faults, len(places))
        places.append(line.place)
    if lines and not has_a_row:
        raise InputError(f"{lines[0].place}: no training row has this text, or any other of its file. {_NEW_ROWS}.")
    faults.warn(places.__getitem__)


def _located(
    lines: list[LabelledLine], train: Dataset, labelling: Labelling
) -> Iterator[tuple[LabelledLine, RowFinder, list[int]]]:
    passages = [labelling.passages_in(line.answer) for line in lines]
    if of_rows := [line for line, texts in zip(lines, passages, strict=True) if not texts]:
        finder = RowFinder.for_rows(of_rows, train, labelling)
        for line in of_rows:
            with naming(line.place):
                position = finder.position(line)
            line.answer.faults += [_NOT_FOUND] * (position is None)
            yield line, finder, [] if position is None else [position]
    if of_texts := [line for line, texts in zip(lines, passages, strict=True) if texts]:
        finder = RowFinder.for_passages(chain.from_iterable(passages), train, labelling)
        found = finder.positions(of_texts, list(filter(None, passages)), labelling)
        for line, positions in zip(of_texts, found, strict=True):
            yield line, finder, positions
