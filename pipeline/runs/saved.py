"""A finished run, opened from its folder."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import labeling_functions
from labeling_functions._runtime.errors import InputError
from labeling_functions.text.tokenizer import TokenizerLike
from pipeline.config.files import Overrides
from pipeline.dataset import Matrix, stacked_votes
from pipeline.io.writing.parquet import read_parquet
from pipeline.metrics import Metrics
from pipeline.runs import manifest as names
from pipeline.runs.exports import destination_for
from pipeline.runs.folder import surviving
from pipeline.runs.integrity import RunFiles
from pipeline.runs.manifest import read_manifest
from pipeline.runs.new_rows import NewData, NewRows, with_index_of
from pipeline.runs.outputs import read_votes_partition
from pipeline.runs.predictions import Predictions
from pipeline.runs.saved_tokenizer import WithheldTokenizer, with_tokenizer_of_run
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

T = TypeVar("T")


class SavedRun:
    """Its files are checked at once, and read when they are first used."""

    def __init__(self, path: str | os.PathLike[str], *, tokenizer: TokenizerLike = None) -> None:
        self.path = surviving(Path(path)).absolute()
        self._manifest = read_manifest(surviving(Path(path)))
        self._files = RunFiles(self.path, self._manifest)
        self._files.check_all()
        config = load_config(self.path / names.CONFIG)
        self._files.check_rules(within="tokenizer/")  # Every command that reads a text needs it.
        self._project = Project(with_tokenizer_of_run(config, self._manifest, tokenizer))
        if len(config.sections_with_files()) > len(config.lf):  # They make the rows, so every command needs them.
            self._files.check_rules()
        self._has_model = names.MODEL in self._manifest["files"]
        with suppress(InputError):
            self.metrics  # noqa: B018 (read now, to be compared with those of a run that replaces this one)

    def __repr__(self) -> str:
        return f"<Run of the task {self._project.config.task!r} in {str(self.path)!r}>"

    @property
    def config(self) -> Metrics:
        """The config, with every default filled in."""
        return self._project.config.model_dump(mode="json", exclude_none=True)

    @cached_property
    def metrics(self) -> Metrics:
        """The contents of metrics.json: coverage, the table of LFs, and the scores where there was gold."""
        return self._parsed(names.METRICS, lambda path: json.loads(path.read_bytes()))

    @property
    def lfs(self) -> pd.DataFrame:
        """The table of LFs on the training rows."""
        return pd.DataFrame.from_dict(self.metrics["lfs"], orient="index").rename_axis("lf")

    @cached_property
    def votes(self) -> Matrix:
        """The votes on the training rows, as a `LabelMatrix` or a `SpanMatrix`."""
        matrix = labeling_functions.SpanMatrix if self._project.task.marks_spans else labeling_functions.LabelMatrix
        if files := self._files_in(names.VOTES):
            votes = stacked_votes([self._parsed(name, partial(read_votes_partition, matrix=matrix)) for name in files])
        else:
            votes = self._parsed(names.VOTES, lambda path: matrix.from_arrow(pq.read_table(path)))
        self._require_all_rows(names.VOTES, len(votes))
        return votes

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The probabilistic labels of the training rows."""
        return pd.concat(self._label_chunks(), ignore_index=True)

    def _label_chunks(self) -> Iterator[pd.DataFrame]:
        if files := self._files_in(names.LABEL_PARTITIONS):
            rows = sum(self._parsed(name, lambda path: pq.read_metadata(path).num_rows) for name in files)
            self._require_all_rows(names.LABEL_PARTITIONS, rows)
            return (self._parsed(name, read_parquet) for name in files)
        lines = self._parsed(names.LABELS, lambda path: list(map(json.loads, path.read_bytes().splitlines())))
        self._require_all_rows(names.LABELS, len(lines))
        return iter([pd.DataFrame(lines, dtype=object)])

    def _require_all_rows(self, name: str, rows: int) -> None:
        """For a run from before there were checksums."""
        if rows != (trained_on := self.metrics["rows"]["train"]):
            raise InputError(
                f"{self.path / name} is damaged: it has {rows:,} rows, and the run had {trained_on:,}. "
                "Copy the folder again, or run again."
            )

    @cached_property
    def label_model(self) -> Any:
        """The fitted label model."""
        return self._model_in(names.LABEL_MODEL)

    @cached_property
    def model(self) -> Any:
        """The trained model."""
        return self._model_in(names.MODEL)

    def predict(
        self,
        data: NewData,
        *,
        with_rules: bool = False,
        overrides: Overrides = (),
        out: str | os.PathLike[str] | None = None,
        format: str | None = None,
    ) -> pd.DataFrame:
        """Predictions for new rows: one for each row, or for relations one for each candidate, with its `row`.

        Args:
            data: Any data frame, a list of texts or of token lists, one row as a dict, or a file. Where the results
                match a pandas DataFrame's rows one to one, they take its index.
            with_rules: Whether the LFs' votes are evidence too. That runs the run's Python LFs and its tokenizer.
            overrides: Keys that say how to read a file, such as `data.encoding`, or those of `engine`.
            out: A file to write them to as well, as `export` writes labels.
            format: Of `out`, such as `csv` or `label-studio`. By default, from its name.
        """
        predictions = self._predictions(data, with_rules, overrides)
        if out is not None:
            chunks = predictions.written(destination_for(self.path, self._project.labelling, out, format, data))
        elif format is not None:
            raise InputError("The format is that of a file. Name one with out=.")
        results = pd.concat(iter(predictions) if out is None else chunks, ignore_index=True)
        return with_index_of(data, results) if isinstance(data, pd.DataFrame) else results

    def _predictions(self, data: NewData, with_rules: bool, overrides: Overrides) -> Predictions:
        if with_rules and not self._project.config.lf:
            raise InputError(f"{self.path} was trained on gold and has no LFs, so there are no rules to predict with.")
        run = self._trusted if with_rules else self
        return Predictions(run._project, run.model, NewRows(run._project, data, overrides), with_rules, self.path)

    @property
    def _trusted(self) -> "SavedRun":
        """This run for a call that may run its code. The next call must be allowed to again."""
        self._files.check_rules()
        if not isinstance((config := self._project.config).tokens_by, WithheldTokenizer):
            return self
        run = copy(self)
        vars(run).pop("model", None)
        run._project = Project(with_tokenizer_of_run(config, self._manifest, runs_code=True))
        return run

    def _caching(self) -> AbstractContextManager[None]:
        return self._project.config.engine.caching(only_costly_work=True)

    def _files_in(self, folder: str) -> list[str]:
        return [name for name in self._manifest["files"] if name.startswith(f"{folder}/")]

    def _file(self, name: str) -> Path:
        if name not in self._manifest["files"]:
            cure = "`weakly label` made it; use `weakly run`" if name == names.MODEL else "it was trained without LFs"
            raise InputError(f"{self.path} has no {name}: {cure}.")
        return self._files.checked(name)

    def _model_in(self, name: str) -> Any:
        from generative.base import Model

        return Model.load(self._file(name), tokenizer=self._project.config.tokens_by)

    def _parsed(self, name: str, parse: Callable[[Path], T]) -> T:
        path = self._file(name)
        try:
            return parse(path)
        except (ValueError, OSError, pa.ArrowException) as error:
            raise InputError(f"{path} is missing, cut off or damaged ({error}).") from error


RunSource = SavedRun | str | os.PathLike[str]


def opened(run: RunSource) -> SavedRun:
    return run if isinstance(run, SavedRun) else SavedRun(run)
