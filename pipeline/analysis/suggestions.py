"""`suggest`: what to do next. New LFs for what is not yet covered, and the rows that a label would help most."""

import os
import re
from itertools import count

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import stage
from pipeline.analysis.to_label import already_labelled, new_destination, rows_to_label, write_rows
from pipeline.analysis.training_rows import training_rows
from pipeline.config.toml_text import toml_comment, toml_keys
from pipeline.metrics import Metrics
from pipeline.rows import Rows
from pipeline.runs.new_rows import NewData
from pipeline.runs.saved import RunSource, opened
from pipeline.tasks.cues import Draft
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

_MAX_ROWS_READ, _MAX_PROBABILITIES = 20_000, 10_000_000


def suggest(
    run: RunSource,
    *,
    lfs: int = 10,
    rows: int = 100,
    out: str | os.PathLike[str] | None = None,
    format: str | None = None,
    data: NewData | None = None,
) -> Metrics:
    """New LFs, each with its `toml`, and the training rows that a label would help most. No Python LF runs.

    Args:
        run: A run with LFs and a trained model, or its folder.
        lfs: The most LFs to suggest.
        rows: The number of rows to pick.
        out: A new file for those rows. Once they are labelled, it goes back in as `data.labelled`.
        format: Of `out`: `csv`, `tsv`, `jsonl`, `label-studio`, `doccano` or `brat`. By default, from its name.
        data: The training rows, if the config's files no longer have them.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> len(weakly.suggest(weakly.run("support/config.toml", "runs/first"), rows=5)["rows"])
    5
    """
    if min(lfs, rows) < 0:
        raise InputError(f"The numbers of LFs and of rows to suggest must be 0 or more; got {lfs} and {rows}.")
    run = opened(run)
    destination = new_destination(run, out, format)
    project, model = run._project, run.model
    if not project.config.lf:
        raise InputError(f"{run.path} was trained on gold, and suggestions grow from LFs. Add a first [[lf]].")
    with training_rows(run, data) as train:
        size = min(_MAX_ROWS_READ, _MAX_PROBABILITIES // len(project.config.label_space.names))
        numbers = np.sort(np.random.default_rng(0).permutation(len(train))[:size])
        sample, is_open = train.take(numbers), ~np.isin(numbers, already_labelled(project, train))
        with stage("Looking for rows to label"), run._caching():
            to_label = rows_to_label(run, sample[np.flatnonzero(is_open)], numbers[is_open], rows, destination)
        written = {} if destination is None else {"written": write_rows(run, train, to_label, destination)}
    with stage("Looking for new LFs"), run._caching():
        drafts = project.task.suggest(project.config, run.label_model, model, sample) if lfs else []
        ranked = sorted(drafts, key=lambda draft: -len(draft.new_rows) * draft.precision)[:lfs]
        names = set(sample.matrix.lf_names)
        new_lfs = [_described(project, draft, _free_name(draft, names), sample, numbers) for draft in ranked]
    found = {"coverage": run.metrics["coverage"], "rows_are": project.task.rows_are, "lfs": new_lfs, "rows": to_label}
    return found | written


def _free_name(draft: Draft, taken: set[str]) -> str:
    stem = re.sub(r"\W+", "_", draft.section["name"]).strip("_").lower()
    name = next(name for n in count(1) if (name := stem if n == 1 else f"{stem}_{n}") not in taken)
    taken.add(name)
    return name


def _described(project: Project, draft: Draft, name: str, sample: Rows, numbers: np.ndarray) -> Metrics:
    """A draft with its coverage, which is measured by running it as the config would."""
    section = draft.section | {"name": name}
    config = load_config(
        project.config.model_dump(include={"task", "labels", "multi_label"}) | {"data": {}, "lf": [section]}
    )
    coverage = float(project.apply(sample, config.lf[0].build(config.label_space)).covered.mean())
    new_coverage = len(set(draft.new_rows)) / len(sample)
    examples = [{"row": int(numbers[row]), "text": text} for row, text in draft.examples]
    notes = [
        f"Votes on {coverage:.1%} of the {project.task.rows_are}, and on something new in {new_coverage:.1%}. "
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
