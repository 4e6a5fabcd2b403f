"""`suggest`: what to do next. New LFs for what is not yet covered, and the rows most worth labelling by hand."""

import os
import re
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import stage
from pipeline.analysis.selection import pick_rows
from pipeline.analysis.training_rows import labelled_since, training_rows
from pipeline.config.files import load_config
from pipeline.config.toml_text import toml_comment, toml_keys
from pipeline.io.writing.files import write_results
from pipeline.rows import Rows
from pipeline.runs import labelled
from pipeline.runs.saved import RunSource, opened
from pipeline.tasks import piece_of
from pipeline.tasks.base import Task
from pipeline.tasks.cues import Draft

_MOST_ROWS_READ = 20_000
_LONGEST_CELL = 30_000  # A spreadsheet's cell holds 32,767 characters.
_TABLE_ENDINGS = (".csv", ".tsv", ".jsonl")


def suggest(
    run: RunSource, *, lfs: int = 10, rows: int = 100, out: str | os.PathLike[str] | None = None, data: Any = None
) -> dict[str, Any]:
    """Up to `lfs` new LFs, each with its `toml`, and the `rows` training rows most worth labelling.

    `out` is a new file for those rows, which goes back in as `data.labelled` once its `label` column is filled in.
    `data` gives the training rows if the config's files no longer have them. No Python LF runs, and no gold is scored.
    """
    if min(lfs, rows) < 0:
        raise InputError(f"The numbers of LFs and of rows to suggest must be 0 or more; got {lfs} and {rows}.")
    if out is not None:
        _check_free(Path(out))
    run = opened(run)
    task, model = run._task, run.model
    if not task.config.lf:
        raise InputError(f"{run.path} was trained on gold, and suggestions grow from LFs. Add a first [[lf]].")
    train = training_rows(run, data)
    done = labelled_since(run, train)
    positions = _sample(len(train))
    sample = train[positions]
    with stage("Looking for new LFs"), run._caching():
        drafts = piece_of(task, "suggesting").drafts(task, run.label_model, model, sample) if lfs else []
        ranked = sorted(drafts, key=lambda draft: -len(draft.new_rows) * draft.precision)[:lfs]
        names = set(train.votes.lf_names)
        new_lfs = [_described(task, draft, _free_name(draft, names), sample, positions) for draft in ranked]
    with stage("Looking for rows to label"), run._caching():
        to_label = _to_label(task, model, train, np.setdiff1d(positions, done), rows)
    if out is not None:
        if not to_label:
            raise InputError(f"There are no rows left to label, so {out} is not written.")
        write_results([pd.DataFrame(to_label, dtype=object)], Path(out))
    return {"coverage": run.metrics["coverage"], "rows_are": task.rows_are, "lfs": new_lfs, "rows": to_label}


def _check_free(out: Path) -> None:
    if out.suffix.lower() not in _TABLE_ENDINGS:
        raise InputError(f"Cannot write the rows to {out}: its name must end in .csv, .tsv or .jsonl.")
    if out.exists():
        raise InputError(f"{out} already exists and may hold your labels, so it is left alone. Name a new file.")


def _sample(n_rows: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(n_rows)[:_MOST_ROWS_READ])


def _free_name(draft: Draft, taken: set[str]) -> str:
    stem = re.sub(r"\W+", "_", draft.section["name"]).strip("_").lower()
    name = next(name for n in count(1) if (name := stem if n == 1 else f"{stem}_{n}") not in taken)
    taken.add(name)
    return name


def _described(task: Task, draft: Draft, name: str, sample: Rows, positions: np.ndarray) -> dict[str, Any]:
    """A draft with its coverage, which is measured by running it as the config would."""
    section = draft.section | {"name": name}
    config = load_config(
        task.config.model_dump(include={"task", "labels", "multi_label"}) | {"data": {}, "lf": [section]}
    )
    coverage = float(task.apply(sample, config.lf[0].build(task.config)).covered.mean())
    new_coverage = len(set(draft.new_rows)) / len(sample)
    examples = [{"row": int(positions[row]), "text": text} for row, text in draft.examples]
    notes = [
        f"Votes on {coverage:.1%} of the {task.rows_are}, and on something new in {new_coverage:.1%}. "
        f"The run itself expects {draft.precision:.0%} of that to be right.",
        *(f"  row {example['row']}: {example['text']}" for example in examples),
    ]
    return {
        "name": name,
        "label": section["label"],
        "coverage": coverage,
        "new_coverage": new_coverage,
        "estimated_precision": draft.precision,
        "examples": examples,
        "section": section,
        "toml": "\n".join([*map(toml_comment, notes), "[[lf]]", *toml_keys(section), ""]),
    }


def _to_label(task: Task, model: Any, train: Rows, positions: np.ndarray, wanted: int) -> list[dict[str, Any]]:
    if not wanted or not len(positions):
        return []
    labelling, rows = piece_of(task, "labelling"), train[positions]
    texts = labelling.shown(task, rows)
    picks = pick_rows(texts, labelling.doubt(task, model, rows), wanted)
    picked = rows[np.array(picks)]
    guesses = labelling.guesses(task, task.predict(model, picked, picked.votes))
    return [
        {labelled.ROW: int(positions[pick])}
        | ({} if rows.ids is None else {labelled.ID: rows.ids[pick]})
        | {labelled.TEXT: texts[pick][:_LONGEST_CELL], labelled.GUESS: guess[:_LONGEST_CELL], labelled.LABEL: None}
        for pick, guess in zip(picks, guesses, strict=True)
    ]
