"""The one path of every run: read, apply, denoise, train, score, report."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.progress import stage
from pipeline.config.files import ConfigSource, Overrides, config_text, load_config
from pipeline.large.choosing import training_corpus
from pipeline.report.gathering import gather
from pipeline.report.page import render
from pipeline.report.pieces import pieces_for
from pipeline.report.sample import sample_of
from pipeline.runs import manifest as names
from pipeline.runs.folder import building
from pipeline.runs.manifest import write_json, write_manifest
from pipeline.runs.measures import measure
from pipeline.runs.rule_files import copy_rules_into, rule_files
from pipeline.runs.saved import Run
from pipeline.runs.splits import Splits, read_splits, sources_of
from pipeline.tasks import task_for
from pipeline.tasks.base import Task

Out = str | os.PathLike[str] | None


def run(
    config: ConfigSource,
    out: Out = None,
    *,
    overrides: Overrides = (),
    train: Any = None,
    dev: Any = None,
    test: Any = None,
) -> Run:
    """Run a project from its rules to a trained model, and write the run folder `out`, by default `runs/NAME`.

    `config` is a TOML file or a dict, and `overrides` sets dotted keys over it. `train`, `dev` and `test` take the
    place of the config's files: each a DataFrame, an Arrow table or a path.
    """
    return _run(config, out, overrides, {"train": train, "dev": dev, "test": test}, trains=True)


def label(
    config: ConfigSource,
    out: Out = None,
    *,
    overrides: Overrides = (),
    train: Any = None,
    dev: Any = None,
    test: Any = None,
) -> Run:
    """As `run`, but only as far as the probabilistic labels."""
    return _run(config, out, overrides, {"train": train, "dev": dev, "test": test}, trains=False)


def _default_folder(config: ConfigSource) -> Path:
    if isinstance(config, Mapping):
        return Path("runs", "latest")
    path = Path(config).resolve()
    return Path("runs", path.parent.name if path.stem == "config" and path.parent.name else path.stem)


def _run(source: ConfigSource, out: Out, overrides: Overrides, given: dict[str, Any], *, trains: bool) -> Run:
    task = task_for(load_config(source, overrides))
    if not task.lfs and not trains:
        raise InputError("The config has no [[lf]], so there is nothing to label with.")
    if trains:
        task.config.model.require_encoder()
    sources, target = sources_of(task, given), _default_folder(source) if out is None else Path(out)
    with training_corpus(task, sources["train"], target, trains=trains) as train:
        splits = read_splits(train, sources, needs_inputs=trains)
        inputs = [*([] if isinstance(source, Mapping) else [Path(source)]), *splits.files, *rule_files(task.config)]
        with building(target, inputs) as folder, task.config.engine.caching():
            label_model = _denoise(task, splits, folder) if task.lfs else None
            train.write_labels(label_model, folder)
            dev = splits.corpora["dev"].rows if "dev" in sources else None
            model = train.train(dev, label_model) if trains else None
            if model is not None:
                model.save(folder / names.MODEL)
            task.write_more(folder, train.rows, label_model, model)
            _report(target.resolve().name, task, splits, label_model, model, folder)
            copy_rules_into(folder, task.config)
            (folder / names.CONFIG).write_text(config_text(task.config, folder), encoding="utf-8")
            write_manifest(folder, inputs, splits.guesses, train.hashes())
    return Run(target)


def _denoise(task: Task, splits: Splits, folder: Path) -> Any:
    """Apply the LFs to every split, and fit the label model to the votes on the training rows."""
    train = splits.train
    for name, corpus in splits.corpora.items():
        try:
            corpus.vote()
        except InputError:
            # The LFs may read a column that only the training rows have, as in cross-modal use.
            if not (missing := train.rows.frame.columns.difference(corpus.rows.frame.columns).tolist()):
                raise
            message = f"The LFs are not scored on the {name} rows, which lack the column {missing[0]!r}."
            warnings.warn(message, WeaklyWarning, stacklevel=4)
    if not train.coverage():
        raise InputError("No LF voted on any training row. Check their words and the column that they read.")
    train.write_votes(folder)
    with stage("Fitting the label model"):
        label_model = train.fit(task.new_label_model(), with_gold=True)
    label_model.save(folder / names.LABEL_MODEL)
    return label_model


def _report(title: str, task: Task, splits: Splits, label_model: Any, model: Any, folder: Path) -> None:
    measured, pieces = measure(task, splits, label_model, model), pieces_for(task)
    with stage("Writing the report"), warnings.catch_warnings():
        # The report goes over rows that have already been warned of.
        warnings.simplefilter("ignore", WeaklyWarning)
        sample = sample_of(pieces, splits.train.rows)
        sample.class_votes = splits.train.class_votes() or sample.class_votes
        report = gather(title, pieces, sample, measured, label_model, model)
        (folder / names.REPORT).write_bytes(render(report))
    write_json(folder / names.METRICS, measured.metrics | {"findings": list(map(asdict, report.findings))})
