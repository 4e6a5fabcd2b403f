"""A finished run, opened from its folder."""

import json
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import labeling_functions
from labeling_functions._runtime.errors import InputError
from pipeline.config.files import Overrides, load_config
from pipeline.io.writing.parquet import read_parquet
from pipeline.runs import manifest as names
from pipeline.runs.folder import surviving
from pipeline.runs.manifest import read_manifest
from pipeline.runs.new_rows import NewRows
from pipeline.runs.partition_files import read_votes_part
from pipeline.runs.predictions import Predictions
from pipeline.tasks import task_for


class Run:
    """What `run`, `label` and `load` return. Its parts are read from the folder when they are first used."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = surviving(Path(path)).absolute()
        self._manifest = read_manifest(surviving(Path(path)))
        self._task = task_for(load_config(self.path / names.CONFIG))

    def __repr__(self) -> str:
        return f"<Run of the task {self._task.config.task!r} in {str(self.path)!r}>"

    def _repr_html_(self) -> str:
        from pipeline.report.notebook import run_html

        return run_html(self.metrics, self.path)

    @property
    def config(self) -> dict[str, Any]:
        """The config, with every default filled in."""
        return self._task.config.model_dump(mode="json", exclude_none=True)

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """The contents of metrics.json: coverage, the table of LFs, and the scores where there was gold."""
        return self._parsed(names.METRICS, lambda path: json.loads(path.read_bytes()))

    @property
    def lfs(self) -> pd.DataFrame:
        """The table of LFs on the training rows."""
        return pd.DataFrame.from_dict(self.metrics["lfs"], orient="index").rename_axis("lf")

    @cached_property
    def votes(self) -> Any:
        """The votes on the training rows, as a `LabelMatrix` or a `SpanMatrix`."""
        matrix = labeling_functions.SpanMatrix if self._task.marks_spans else labeling_functions.LabelMatrix
        if parts := self._parts_of(names.VOTES):
            return matrix.vstack([self._parsed(name, partial(read_votes_part, matrix=matrix)) for name in parts])
        return self._parsed(names.VOTES, lambda path: matrix.from_arrow(pq.read_table(path)))

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The probabilistic labels of the training rows."""
        return pd.concat(self._label_chunks(), ignore_index=True)

    def _label_chunks(self) -> Iterator[pd.DataFrame]:
        if parts := self._parts_of(names.LABEL_PARTS):
            return (self._parsed(name, read_parquet) for name in parts)
        lines = self._parsed(names.LABELS, lambda path: list(map(json.loads, path.read_bytes().splitlines())))
        return iter([pd.DataFrame(lines, dtype=object)])

    @cached_property
    def label_model(self) -> Any:
        """The fitted label model."""
        return self._model_in(names.LABEL_MODEL)

    @cached_property
    def model(self) -> Any:
        """The trained model."""
        return self._model_in(names.MODEL)

    def predict(self, data: Any, *, with_rules: bool = False, overrides: Overrides = ()) -> pd.DataFrame:
        """Predictions for a DataFrame, a list of texts or of token lists, or a file: a row for each of its rows.

        `with_rules` adds the LFs' votes as evidence. That runs the code of any Python LFs saved with the run.
        `overrides` sets keys that say how to read a file, such as `data.encoding`, or those of `engine`.
        """
        results = pd.concat(iter(self._predictions(data, with_rules, overrides)), ignore_index=True)
        return results.set_axis(data.index) if isinstance(data, pd.DataFrame) and len(data) == len(results) else results

    def _predictions(self, data: Any, with_rules: bool, overrides: Overrides) -> Predictions:
        task, model = self._task, self.model
        if with_rules and not task.config.lf:
            raise InputError(f"{self.path} was trained on gold and has no LFs, so there are no rules to predict with.")
        return Predictions(task, model, NewRows(task, data, overrides), with_rules, self.path)

    def _caching(self) -> AbstractContextManager[None]:
        return self._task.config.engine.caching(only_costly_work=True)

    def _parts_of(self, folder: str) -> list[str]:
        return [name for name in self._manifest["files"] if name.startswith(f"{folder}/")]

    def _file(self, name: str) -> Path:
        if name not in self._manifest["files"]:
            cure = "`weakly label` made it; use `weakly run`" if name == names.MODEL else "it was trained without LFs"
            raise InputError(f"{self.path} has no {name}: {cure}.")
        return self.path / name

    def _model_in(self, name: str) -> Any:
        from generative.base import Model

        return Model.load(self._file(name))

    def _parsed(self, name: str, parse: Any) -> Any:
        path = self._file(name)
        try:
            return parse(path)
        except (ValueError, OSError, pa.ArrowException) as error:
            raise InputError(f"{path} is missing, cut off or damaged ({error}).") from error


def load(path: str | os.PathLike[str]) -> Run:
    """Open a run folder. Nothing in it is executed."""
    return Run(path)


RunSource = Run | str | os.PathLike[str]


def opened(run: RunSource) -> Run:
    return run if isinstance(run, Run) else Run(run)
