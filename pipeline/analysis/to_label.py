"""The rows that `suggest` gives a person to label, and the file that they go into."""

import os
import warnings
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from pipeline.analysis.selection import pick_rows
from pipeline.config.split_files import own_options
from pipeline.dataset import Dataset
from pipeline.io.writing.destination import Destination
from pipeline.io.writing.files import write_results
from pipeline.metrics import Metrics
from pipeline.rows import Rows
from pipeline.runs.exports import with_texts, write_for_tool
from pipeline.runs.labelled import with_labelled
from pipeline.runs.labelled_lines import GUESS, ID, LABEL, ROW, TEXT
from pipeline.runs.manifest import MODEL
from pipeline.runs.saved import SavedRun
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Labelling

_LONGEST_CELL = 30_000  # A spreadsheet's cell holds 32,767 characters.
_TABLE_FORMATS = ("csv", "tsv", "jsonl")


def new_destination(run: SavedRun, out: str | os.PathLike[str] | None, format: str | None) -> Destination | None:
    if out is None:
        if format is not None:
            raise InputError("The format is that of the rows to label. Name a file for them with --out.")
        return None
    if Path(out).exists() and not (Path(out).is_dir() and not any(Path(out).iterdir())):
        raise InputError(f"{out} already exists and may hold your labels, so it is left alone. Name a new file.")
    destination = Destination.of(out, format, run._project.labelling.tagset())
    if not destination.is_for_a_tool and destination.format not in _TABLE_FORMATS:
        raise InputError(
            f"Cannot write the rows to {out}: its name must end in .csv, .tsv or .jsonl, "
            "or --format must be one of these, label-studio, doccano or brat."
        )
    return destination


def already_labelled(project: Project, train: Dataset) -> np.ndarray:
    """The numbers of the rows with gold to fit on, as the config's `data.labelled` files now stand."""
    try:
        train, _ = with_labelled(project, train)
    except InputError as error:
        warnings.warn(f"Rows that are already labelled may be suggested again. {error}", WeaklyWarning, stacklevel=3)
    return train.gold_numbers()


def rows_to_label(
    run: SavedRun, rows: Rows, numbers: np.ndarray, wanted: int, destination: Destination | None
) -> list[Metrics]:
    if not wanted or not len(rows):
        return []
    labelling = run._project.labelling
    texts, uncertainty, pool = labelling.texts(rows), labelling.uncertainty(run.model, rows), list(range(len(rows)))
    if destination and destination.is_for_a_tool and (keys := labelling.shown_together(rows)):
        pool = sorted({keys[row]: row for row in np.argsort(uncertainty, kind="stable").tolist()}.values())
    picks = [pool[at] for at in pick_rows([texts[row] for row in pool], uncertainty[pool], wanted)]
    picked = rows[np.array(picks)]
    guesses = labelling.answers(run._project.learning.predict(run.model, picked, picked.votes))
    return [
        {ROW: int(numbers[pick])}
        | ({} if rows.ids is None else {ID: rows.ids[pick]})
        | {TEXT: texts[pick][:_LONGEST_CELL], GUESS: guess[:_LONGEST_CELL], LABEL: None}
        for pick, guess in zip(picks, guesses, strict=True)
    ]


def write_rows(run: SavedRun, train: Dataset, to_label: list[Metrics], destination: Destination) -> Metrics:
    if not to_label:
        raise InputError(f"There are no rows left to label, so {destination.path} is not written.")
    project, advice = run._project, None
    if destination.is_for_a_tool:
        numbers = _with_their_neighbours(project.labelling, train, [row[ROW] for row in to_label])
        rows = train.take(np.array(numbers))
        with run._caching():
            guesses = rows.identify(project.learning.predict(run.model, rows, rows.votes))
        chunks = [with_texts(guesses, rows, project.labelling)]
        advice = write_for_tool(destination, project.labelling, run.path / MODEL, chunks, numbers)
    else:
        write_results([pd.DataFrame(to_label, dtype=object)], destination.path, destination.format)
    paths = [_from_the_config(run, path) for path in (*(project.config.data.labelled or ()), destination.path)]
    options = own_options(project.config.data.labelled)
    setting = {"path": paths, **options} if options else paths if len(paths) > 1 else paths[0]
    return {"path": str(destination.path), "format": destination.format, "advice": advice, "labelled": setting}


def _with_their_neighbours(labelling: Labelling, train: Dataset, numbers: list[int]) -> list[int]:
    """A person who is shown a sentence judges all its candidates, so all get a guess."""
    if (keys := labelling.shown_together(train.take(np.array(numbers)))) is None:
        return numbers
    ranks = {key: rank for rank, key in enumerate(keys)}
    found = train.unvoted.zip(train.starts).results(_ranked_among, ranks, labelling)
    return [number for _, number in sorted(pair for pairs in found for pair in pairs)]


def _ranked_among(
    partition: tuple[Rows, int], ranks: dict[Hashable, int], labelling: Labelling
) -> list[tuple[int, int]]:
    rows, start = partition
    return [
        (ranks[key], number) for number, key in enumerate(labelling.shown_together(rows) or (), start) if key in ranks
    ]


def _from_the_config(run: SavedRun, path: Path) -> str:
    """A path as the run's config file would name it; absolute where that file cannot be found."""
    config, path = run.path / next(iter(run._manifest["inputs"]), ""), path.resolve()
    if config.suffix.lower() == ".toml" and config.is_file() and path.drive == run.path.drive:
        relative = Path(os.path.relpath(path, config.resolve().parent)).as_posix()
        if not relative.startswith(("$", "~")):
            return relative
    return path.as_posix()
