"""The training, dev and test rows of a project. All are read before any long work, so that mistakes show at once."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.progress import stage
from pipeline.config.lf_sections import Votes
from pipeline.config.sections import Config
from pipeline.dataset import Dataset
from pipeline.io.reading import Table
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.origin import folded
from pipeline.io.reading.passes import Source
from pipeline.runs.inputs import InputHashes
from pipeline.runs.labelled import with_labelled
from pipeline.runs.sources import dataset_of, first_row, needs_partitions, tables_of
from pipeline.tasks.project import Project
from pipeline.tasks.protocols import Findings


@dataclass
class Splits:
    # With its config settled on these rows.
    project: Project
    datasets: dict[str, Dataset] = field(default_factory=dict)
    files: dict[str, list[Path]] = field(default_factory=dict)
    hashes: InputHashes = field(default_factory=InputHashes)
    guesses: list[str] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)


def sources_of(config: Config, given: Mapping[str, Source | None]) -> dict[str, Source]:
    """The rows that are `given`, and for the other splits the config's files."""
    names = ("train", "dev", "test")
    sources = {name: getattr(config.data, name) if given.get(name) is None else given[name] for name in names}
    if sources["train"] is None:
        raise InputError('The config names no rows to train on. Set train = "file" under [data].')
    return {name: source for name, source in sources.items() if source is not None}


def read_splits(project: Project, sources: Mapping[str, Source], engine: Engine, *, needs_inputs: bool) -> Splits:
    """Large files go to `engine`, as do training rows that the config wants partitioned. The rest stay here."""
    if project.config.data.gold is None and len(sources) > 1:  # Rows to score were given from Python.
        project = Project(project.config.replaced(data=project.config.data.replaced(gold=ANNOTATIONS)))
    splits, data = Splits(project), project.config.data
    for name in sources:
        is_asked = name == "train" and project.config.engine.asks_for_partitions
        is_partitioned = engine.folder and (is_asked or needs_partitions(project, sources[name]))
        with stage(f"Reading the {name} rows"):
            _read(splits, name, sources, engine if is_partitioned else Engine(), needs_inputs)
    datasets = splits.datasets
    if data.holdout and "test" not in sources:
        datasets["train"], datasets["test"] = splits.project.held_out(datasets["train"])
    require_votes_apart_from_gold(splits.project, splits.files)
    config, splits.findings = splits.project.reading.survey(datasets["train"])
    if config is not splits.project.config:
        splits.project = Project(config)
    with splits.hashes.reading(data.labelled, Engine()) as files:
        datasets["train"], tables = with_labelled(splits.project, datasets["train"])
        files += [path for table in tables for path in table.files]
    splits.guesses += [guess for table in tables for guess in table.guesses]
    return splits


def _read(splits: Splits, name: str, sources: Mapping[str, Source], engine: Engine, needs_inputs: bool) -> None:
    with splits.hashes.reading(sources[name], engine) as files:
        rows = splits.project.config.engine.chunk_rows
        tables = tables_of(splits.project, sources[name], engine, rows=rows, split=name)
        files += tables.files
    if not len(head := first_row(tables.partitions)):
        raise InputError(f"There are no {name} rows in {', '.join(map(str, tables.files)) or 'the table'}.")
    if name == "train":
        for column in named_columns(splits.project, is_only_split=len(sources) == 1):
            head.column(column)
        splits.project = splits.project.settled_on(tables.partitions)
    if needs_inputs:
        splits.project.reading.require_inputs(head)
    splits.datasets[name] = dataset_of(splits.project, tables.partitions, with_gold=True, for_training=name == "train")
    require_gold(splits.project.config, name, head, splits.datasets[name].n_with_gold)
    splits.files[name] = tables.files
    splits.guesses += tables.guesses


def named_columns(project: Project, *, is_only_split: bool) -> list[str]:
    """The columns that the training rows must have. Gold may be in another split instead."""
    data = project.config.data
    return [*data.named_columns(), *project.lf_columns(), *([data.gold] if is_only_split and data.gold else [])]


def require_votes_apart_from_gold(project: Project, files: Mapping[str, list[Path]]) -> None:
    """The column that is scored must not come back as votes, by way of the same file under another key."""
    data, column = project.config.data, project.noisy_column
    voting = {path.resolve() for path in files["train"]} if column else set()
    scored = {path.resolve() for name in files if name != "train" or not column for path in files[name]}
    for section in project.config.lf:
        if isinstance(section, Votes) and section.path and folded(section.column) == folded(data.gold or ""):
            voting.add(section.path)
    for path in voting & scored:
        raise InputError(f"An LF reads the column {data.gold!r} of {path}, which is scored. Score another file.")
    if column and data.holdout:
        message = f"The held-out rows are scored against {column!r}, which an LF takes for noisy votes"
        warnings.warn(f"{message}. For true scores, give clean labels in data.test.", WeaklyWarning, stacklevel=5)
    elif column and not (data.fit_gold or files.keys() - {"train"}):
        message = f"Nothing is scored, because an LF reads the gold column {column!r} as votes"
        warnings.warn(f"{message}. Give clean labels in data.test.", WeaklyWarning, stacklevel=5)


def require_gold(config: Config, split: str, table: Table, n_with_gold: int) -> None:
    """Raise if a split that is of no use without gold has none."""
    data = config.data
    if split == "train" and config.lf and not (data.fit_gold or data.holdout):
        return
    table.column(data.gold or ANNOTATIONS)
    if not n_with_gold:
        cause = " None is reviewed, or none has answers for this task." * table.is_from_a_tool
        raise InputError(f"The gold column {data.gold!r} is empty in all the {split} rows.{cause}")
