"""The one path of every run: read, apply, denoise, train, score, report."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.progress import stage
from labeling_functions.text.tokenizer import Tokenizer, TokenizerLike
from pipeline.config.files import ConfigSource, Overrides, config_text
from pipeline.config.lf_sections import list_guesses
from pipeline.dataset import Dataset
from pipeline.io.reading.passes import Source
from pipeline.io.writing.files import write_results
from pipeline.metrics import Metrics
from pipeline.rows import Rows
from pipeline.runs import manifest as names
from pipeline.runs.folder import building, require_replaceable, scratch_beside
from pipeline.runs.inputs import texts_checksum
from pipeline.runs.integrity import checksums
from pipeline.runs.manifest import write_json, write_manifest
from pipeline.runs.outputs import write_labels, write_votes
from pipeline.runs.rule_files import reading_rule_files, take_snapshots, with_rules_copied
from pipeline.runs.saved_tokenizer import choice_from_python
from pipeline.runs.scores import Models, Scored, score
from pipeline.runs.sources import engine_for, size_of
from pipeline.runs.splits import Splits, read_splits, sources_of
from pipeline.runs.votes import JUDGEMENTS, LFTotals, against_gold, with_votes_on_splits
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Findings, Learning
from pipeline.tasks.registry import load_config

if TYPE_CHECKING:
    from generative.base import Model


@dataclass(frozen=True)
class Outcome:
    """A run that is finished but for its report."""

    project: Project
    train: Dataset
    models: Models
    findings: Findings
    scored: dict[str, Scored]
    metrics: Metrics


def run_project(
    source: ConfigSource,
    overrides: Overrides,
    given: Mapping[str, Source | None],
    out: Path,
    report: Callable[[Outcome, Path], Metrics],
    *,
    trains: bool,
    tokenizer: TokenizerLike = None,
) -> Tokenizer:
    """Write the run folder `out`. `report` writes its page into the folder, and gives more entries for metrics.json.

    Returns the tokenizer that was used, which may be code that opening the folder would not run.
    """
    config = load_config(source, overrides)
    if tokenizer is not None:
        config = config.replaced(tokenizer=choice_from_python(tokenizer, config._snapshots))
    require_replaceable(out)
    take_snapshots(config)
    project = Project.starting(config)
    used = project.config.tokens_by
    if not project.lfs and not trains:
        raise InputError("The config has no [[lf]], so there is nothing to label with.")
    if trains:
        project.config.model.require_encoder()
    sources, section = sources_of(project.config, given), project.config.engine
    as_folders = _goes_into_folders(project, sources["train"])
    with engine_for(project, sources.values(), section, scratch_beside(out)) as engine:
        with reading_rule_files(config):
            splits = read_splits(project, sources, engine, needs_inputs=trains)
        config = splits.project.config
        with building(out, splits.hashes.after(config._snapshots)) as folder, section.caching():
            outcome = _learn(splits, folder, trains=trains, as_folders=as_folders)
            write_json(folder / names.METRICS, outcome.metrics | report(outcome, folder))
            config = with_rules_copied(config, folder)
            fitted = {"label_model": config.label_model} if config.lf else {}
            fitted |= {"model": config.model} if trains else {}
            config = config.replaced(**{key: model.with_defaults() for key, model in fitted.items()})
            (folder / names.CONFIG).write_text(config_text(config, folder), encoding="utf-8")
            inputs = splits.hashes.after(config._snapshots)
            texts = texts_checksum(outcome.train, config.data.text_column)
            write_manifest(
                folder,
                inputs,
                {
                    "guesses": splits.guesses + list_guesses(config),
                    "texts_checksum": texts,
                    "tokenizer": used.name,
                    **checksums(folder, engine),
                },
            )
    return used


def _goes_into_folders(project: Project, source: Source) -> bool:
    is_much = project.config.engine.asks_for_partitions or size_of(source) > project.task.max_bytes_in_one_file
    if is_much and project.rows_are_votes:
        message = "The training rows are all held in memory. Votes in long form cannot be partitioned"
        warnings.warn(f"{message}; a row for each item, with a map of its votes, can.", WeaklyWarning, stacklevel=4)
    return is_much and not project.rows_are_votes


def _learn(splits: Splits, folder: Path, *, trains: bool, as_folders: bool) -> Outcome:
    project, learning = splits.project, splits.project.learning
    learning.require_room(splits.datasets, trains=trains)
    datasets, totals = with_votes_on_splits(project, splits.datasets) if project.config.lf else (splits.datasets, None)
    train = datasets["train"] if project.fits_gold else datasets["train"].without_gold()
    vote = label_model = model = None
    if train.votes is not None:
        write_votes(train.votes, train.starts, folder, as_folder=as_folders)
        with stage("Fitting the label model"):
            label_model = learning.label_model().fit(train.votes, train.gold(learning.plain_gold))
        label_model.save(folder / names.LABEL_MODEL)
        # The label model has already said whatever the vote would warn of.
        with warnings.catch_warnings(action="ignore", category=WeaklyWarning):
            vote = learning.majority_vote().fit(train.votes[:1])
    labels = train.rows.view(_labels, learning, label_model)
    write_labels(labels, train, project.config.label_space.multi_label, folder, as_folder=as_folders)
    if trains:
        model = learning.train(train, _tuning_rows(datasets["dev"]) if "dev" in datasets else None, label_model)
        model.save(folder / names.MODEL)
    models, findings = Models(vote, label_model, model), splits.findings | learning.review(train, label_model, model)
    for name, table in findings.tables.items():
        write_results([table], folder / name)
    # Gold that was fitted on measures nothing.
    with_gold = {name: dataset for name, dataset in datasets.items() if dataset.n_with_gold}
    unseen = {name: dataset for name, dataset in with_gold.items() if name != "train" or not project.fits_gold}
    unseen = {name: dataset for name, dataset in unseen.items() if trains or dataset.votes is not None}
    with stage("Scoring"):
        scored = {name: score(learning, dataset, models, findings.slices) for name, dataset in unseen.items()}
    if project.noisy_column and project.config.data.fit_gold:  # An LF is not measured against itself.
        del with_gold["train"]
    metrics = {
        "task": project.config.task,
        "metric": project.config.metric,
        "rows_are": project.task.rows_are,
        "rows": {name: len(dataset) for name, dataset in datasets.items()},
        "rows_with_gold": {name: dataset.n_with_gold for name, dataset in datasets.items()},
        "coverage": totals and totals.coverage,
        # Rows that were labelled in order to be fitted on are often the hard ones, so they come last.
        **_lf_table(learning, totals, models, unseen | with_gold),
        "facts": findings.facts,
        "scores": {name: {"rows": one.whole.rows, **one.scores(project.config.metric)} for name, one in scored.items()},
        **findings.details,
    }
    return Outcome(project, datasets["train"], models, findings, scored, metrics)


def _tuning_rows(dev: Dataset) -> Rows:
    """Those with gold. Of a file too large to hold, a sample as large as a partition."""
    numbers = np.random.default_rng(0).permutation(dev.gold_numbers())
    return dev.take(np.sort(numbers[: max(size.rows for size in dev.sizes)]))


def _labels(rows: Rows, learning: Learning, label_model: Model | None) -> pd.DataFrame:
    return rows.identify(learning.labels(label_model, rows, learning.plain_gold(rows)))


def _lf_table(learning: Learning, totals: LFTotals | None, models: Models, with_gold: dict[str, Dataset]) -> Metrics:
    """Each LF on the training rows. Its precision and recall come from the first split that has gold and votes."""
    if totals is None:
        return {"lfs": {}, "lfs_scored_on": None}
    table = totals.table()
    if (summary := learning.lf_summary(models.label_model, models.model)) is not None:
        table = table.join(summary.drop(columns="votes", errors="ignore").add_prefix("learned_"))
    if scored_on := next((name for name, dataset in with_gold.items() if dataset.votes is not None), None):
        measured = against_gold(learning, with_gold[scored_on].rows)
        table = table.join(measured[measured.columns.difference(table.columns, sort=False)])
        table["votes_on_gold"] = measured.filter(JUDGEMENTS).sum(axis=1)
    return {"lfs": json.loads(table.to_json(orient="index")), "lfs_scored_on": scored_on}
