"""The LFs' votes on a dataset."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from operator import itemgetter

from labeling_functions._runtime.cache import cached_in, store_for_costly_work, store_in_use
from labeling_functions._runtime.errors import LFError, LFWarning
from pipeline.dataset import Dataset, Matrix
from pipeline.rows import Rows
from pipeline.runs.lf_totals import LFTotals
from pipeline.tasks.project import Project


def with_votes(project: Project, dataset: Dataset) -> tuple[Dataset, LFTotals]:
    """Every partition gets all the LFs, even an annotator who voted only in others."""
    project.lfs  # noqa: B018 (built here, so that they go along to workers that lack their files)
    # The cache is this machine's own. Partitions on disk are already spread over the processes.
    section, on_disk = project.config.engine, dataset.unvoted.engine.folder is not None
    store = None if on_disk and section.kind == "dask" else store_for_costly_work()
    caching = partial(cached_in, store, only_costly_work=store_in_use() is None)
    n_jobs = 1 if on_disk else section.n_jobs
    voting = dataset.unvoted.zip(dataset.starts).view(_voted, project, caching, n_jobs).showing("Applying LFs")
    voted, described = voting.kept(_described)
    failures = [warning for _, own in described for warning in own]
    for name in dict.fromkeys(warning.first.lf for warning in failures):
        own = [warning for warning in failures if warning.first.lf == name]
        warnings.warn(LFWarning(own[0].first, sum(warning.count for warning in own)), stacklevel=2)
    totals, votes = LFTotals.added(own for own, _ in described), voted.view(itemgetter(0))
    if any(own.names != totals.names for own, _ in described):
        votes = votes.map(_with_lfs, totals.names)
    return replace(dataset, votes=votes), totals


def _voted(
    partition: tuple[Rows, int], project: Project, caching: Callable[[], AbstractContextManager[None]], n_jobs: int
) -> tuple[Matrix, list[LFWarning]]:
    rows, start = partition
    with caching(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LFWarning)
        votes = project.apply(rows, n_jobs=n_jobs)
    failures = []
    for message in (each.message for each in caught):
        if isinstance(message, LFWarning):
            first = message.first
            failures.append(LFWarning(LFError(first.lf, first.row + start, first.cause), message.count))
        else:
            warnings.warn(message, stacklevel=1)
    return votes, failures


def _described(voted: tuple[Matrix, list[LFWarning]]) -> tuple[LFTotals, list[LFWarning]]:
    return LFTotals.of(voted[0]), voted[1]


def _with_lfs(votes: Matrix, names: list[str]) -> Matrix:
    return votes.with_lfs(names)
