"""`run`, `label` and `load`: the driver together with the report."""

import os
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions.text.tokenizer import TokenizerLike
from pipeline.config.files import ConfigSource, Overrides
from pipeline.io.reading.passes import AnySource, as_source
from pipeline.runs.folder import surviving
from pipeline.runs.manifest import MODEL
from pipeline.runs.saved import SavedRun

Folder = str | os.PathLike[str]


class Run(SavedRun):
    """A finished run, as `run`, `label` and `load` return it. Each attribute is read when it is first used.

    Args:
        path: The run folder.
        tokenizer: As for `load`.

    Attributes:
        path: The run folder, as an absolute path.

    >>> import weakly
    >>> rules = [{"kind": "keywords", "name": "wins", "words": ["win"], "label": "spam"}]
    >>> config = {"task": "classify", "labels": ["ham", "spam"], "data": {}, "lf": rules}
    >>> weakly.label(config, "runs/first", train=[{"text": "win cash"}, {"text": "hi"}]).votes.to_numpy().tolist()
    [[1], [-1]]
    """

    def _repr_html_(self) -> str:
        from pipeline.report.notebook import run_html

        return run_html(self.metrics, self.path)


def run(
    config: ConfigSource,
    out: Folder | None = None,
    *,
    overrides: Overrides = (),
    train: AnySource | None = None,
    dev: AnySource | None = None,
    test: AnySource | None = None,
    tokenizer: TokenizerLike = None,
) -> Run:
    """Run a project from its rules to a trained model, and write its run folder.

    Args:
        config: A TOML file, or a dict of the same keys.
        out: The run folder; by default `runs/NAME`, after the config's file or its folder.
        overrides: Dotted keys to set over the config, as a dict or as "key=value" strings.
        train: Rows in the place of the config's files: any data frame, a dict of columns, a list of dicts or a path.
        dev: The same, for the rows on which settings are picked.
        test: The same, for the rows that are only scored.
        tokenizer: In the place of the config's: as that key, or a function, or a spaCy pipeline. The folder cannot
            hold these last two, so give them to `load` again.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> finished = weakly.run("support/config.toml", "runs/first", overrides={"model.l2": 2})
    >>> finished.predict(["I was charged twice"])["label"].tolist()
    ['billing']
    """
    return _run(config, out, overrides, {"train": train, "dev": dev, "test": test}, tokenizer, trains=True)


def label(
    config: ConfigSource,
    out: Folder | None = None,
    *,
    overrides: Overrides = (),
    train: AnySource | None = None,
    dev: AnySource | None = None,
    test: AnySource | None = None,
    tokenizer: TokenizerLike = None,
) -> Run:
    """As `run`, but only as far as the probabilistic labels.

    Args:
        config: A TOML file, or a dict of the same keys.
        out: The run folder; by default `runs/NAME`, or `runs/NAME-labels` if that has a trained model.
        overrides: Dotted keys to set over the config.
        train: Rows in the place of the config's files.
        dev: The same, for more rows with gold.
        test: The same, for the rows that are only scored.
        tokenizer: As for `run`.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> "probabilities" in weakly.label("support/config.toml", "runs/first").labels
    True
    """
    return _run(config, out, overrides, {"train": train, "dev": dev, "test": test}, tokenizer, trains=False)


def load(path: Folder, *, tokenizer: TokenizerLike = None) -> Run:
    """Open a run folder. Nothing in it is executed.

    Args:
        path: The folder that `run` or `label` wrote.
        tokenizer: That of its training, if that was a function or a pipeline's folder: the function, or the run's
            copy, as in "runs/first/rules/tokenizer/words.py:split". To name it is to allow that it is run.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> _ = weakly.label("support/config.toml", "runs/first")
    >>> weakly.load("runs/first").config["task"]
    'classify'
    """
    return Run(path, tokenizer=tokenizer)


def _run(
    config: ConfigSource,
    out: Folder | None,
    overrides: Overrides,
    given: dict[str, AnySource | None],
    tokenizer: TokenizerLike,
    *,
    trains: bool,
) -> Run:
    from pipeline.report.page import write_report
    from pipeline.runs.runner import run_project

    target = _default_folder(config) if out is None else Path(out)
    if out is None and not trains:
        target = _apart_from_model(target)
    elif not trains and (target / MODEL).exists():
        warnings.warn(f"{target} has a trained model, which goes when these labels replace it.", WeaklyWarning, 3)
    sources = {name: None if rows is None else as_source(rows) for name, rows in given.items()}
    if isinstance(config, Mapping) and callable(config.get("tokenizer")):  # A config is copied, which this may not be.
        tokenizer = config["tokenizer"] if tokenizer is None else tokenizer
        config = {key: value for key, value in config.items() if key != "tokenizer"}
    report = partial(write_report, target.resolve().name)
    used = run_project(config, overrides, sources, target, report, trains=trains, tokenizer=tokenizer)
    return Run(target, tokenizer=used)


def _default_folder(config: ConfigSource) -> Path:
    if isinstance(config, Mapping):
        return Path("runs", "latest")
    path = Path(config).resolve()
    return Path("runs", path.parent.name if path.stem == "config" and path.parent.name else path.stem)


def _apart_from_model(folder: Path) -> Path:
    """A model is neither deleted unasked, nor left beside votes that it was not trained on."""
    free = folder
    while (surviving(free) / MODEL).exists():
        free = free.with_name(f"{free.name}-labels")
    if free != folder:
        message = f"{folder} has a trained model, so it is kept as it is. These labels go to {free}."
        warnings.warn(message, WeaklyWarning, stacklevel=4)
    return free
