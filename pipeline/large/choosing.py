"""Whether a run goes in parts."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from pipeline.corpus import Corpus
from pipeline.runs.folder import scratch_beside
from pipeline.tasks.base import Task


@contextmanager
def training_corpus(task: Task, source: Any, out: Path, *, trains: bool) -> Iterator[Corpus]:
    """An empty corpus of the kind that suits the rows of `source`."""
    if not _goes_in_parts(task, source, trains):
        yield Corpus(task)
        return
    from pipeline.engine import started
    from pipeline.large.corpus import CorpusInParts

    with scratch_beside(out) as folder, started(task.config.engine, folder) as engine:
        yield CorpusInParts(task, engine)


def _goes_in_parts(task: Task, source: Any, trains: bool) -> bool:
    engine = task.config.engine
    asked = engine.kind == "dask" or engine.chunk_rows is not None
    if not asked and not task.is_large(source):
        return False
    if (obstacle := task.obstacle_to_parts(trains)) is None:
        return True
    if asked:
        raise InputError(f'{obstacle} Change that, or leave out engine.chunk_rows and engine.kind = "dask".')
    warnings.warn(f"The training rows are many, but are all held in memory. {obstacle}", WeaklyWarning, stacklevel=2)
    return False
