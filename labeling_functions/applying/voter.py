"""The votes of some LFs on one partition of the rows, and the merge of such votes."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import pandas as pd

from labeling_functions._runtime.cache import Store
from labeling_functions._runtime.errors import InputError, LFError, LFWarning, naming, suggestion
from labeling_functions._runtime.exits import running
from labeling_functions.applying.vote_cache import VoteCache
from labeling_functions.base.batch import Job, RowBatch, SourceVotes
from labeling_functions.base.function import LabelingFunction, check_lf
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.matrices.spans.matrix import SpanMatrix

VoteMatrix = LabelMatrix | SpanMatrix
VotesByLF = dict[str, list[SourceVotes]]


class PartitionVotes(NamedTuple):
    matrix: VoteMatrix
    # For each column of the matrix, the name of the LF that it is from. `votes(column)` is one LF with many sources.
    owners: dict[str, str]
    failures: dict[str, LFWarning]


class Voter:
    """Checked LFs, with all that a worker needs to apply them."""

    def __init__(self, lfs: Sequence[LabelingFunction], job: Job, store: Store | None) -> None:
        self.job, self._store = job, store
        self.dependencies = {lf.name: lf._depends_on(lfs) for lf in lfs}
        by_name = {lf.name: lf for lf in lfs}
        self._lfs = [by_name[name] for name in _working_order(self.dependencies)]
        for lf in lfs:
            check_lf(lf, job.classes, job.marks_spans)

    def vote_in_process(self, frame: pd.DataFrame, first_row: int) -> VotesByLF:
        """The votes of just the LFs that do not go to workers."""
        lfs = [lf for lf in self._lfs if lf._stays_in_process]
        return self._voted(lfs, frame, first_row, {}).votes if lfs else {}

    def vote(self, frame: pd.DataFrame, first_row: int, known: VotesByLF) -> PartitionVotes:
        batch = self._voted(self._lfs, frame, first_row, known)
        sources = [(votes, name) for name in self.dependencies for votes in batch.votes[name]]
        owners = _owners((votes.source, name) for votes, name in sources)
        failures = {
            name: LFWarning(min(errors, key=lambda error: error.row), len(errors))
            for name, errors in batch.failures.items()
        }
        return PartitionVotes(_matrix([votes for votes, _ in sources], batch), owners, failures)

    def _voted(
        self, lfs: Sequence[LabelingFunction], frame: pd.DataFrame, first_row: int, known: VotesByLF
    ) -> RowBatch:
        batch = RowBatch(frame, first_row, self.job, self.dependencies, dict(known))
        if self.job.marks_spans:
            len(batch.tokens)  # If there are none, the fault is the data's and no LF's.
        cache = self._store and VoteCache(self._store, batch, lfs)
        batch.pending = [lf for lf in lfs if lf.name not in known and not (cache and lf.name in cache.known)]
        for lf in (lf for lf in lfs if lf.name not in known):
            with running(subject := f"LF {lf.name!r}"), naming(subject):
                batch.votes[lf.name] = (cache and cache.votes_of(lf)) or lf._votes(batch)
        if cache:
            cache.keep()
        return batch

    def merge(self, partitions: Iterable[PartitionVotes]) -> PartitionVotes:
        """The votes on partitions that follow each other. An LF's error gets the number of its row among them all."""
        done, start, failures = list[PartitionVotes](), 0, dict[str, LFWarning]()
        try:
            for partition in partitions:
                for name, new in partition.failures.items():
                    before = failures.get(name) or LFWarning(_shifted(new.first, start), 0)
                    failures[name] = LFWarning(before.first, before.count + new.count)
                done.append(partition)
                start += len(partition.matrix)
        except LFError as error:
            raise _shifted(error, start) from error.__cause__
        owners = _owners(pair for partition in done for pair in partition.owners.items())
        places = {name: place for place, name in enumerate(self.dependencies)}
        names = sorted(owners, key=lambda source: places[owners[source]])
        first, *others = matrices = [partition.matrix for partition in done]
        matrix = first.vstack(matrices) if others else first  # type: ignore[arg-type]
        matrix = matrix if matrix.lf_names == names else matrix.with_lfs(names)
        matrix.failures = {name: failure.count for name, failure in failures.items()}
        return PartitionVotes(matrix, owners, failures)


def _working_order(dependencies: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Each LF after those that it is based on."""
    for name, needed in dependencies.items():
        for other in set(needed) - set(dependencies):
            raise InputError(
                f"LF {name!r} is based on {other!r}, which is not an LF. {suggestion(other, dependencies)}"
            )
    try:
        return list(TopologicalSorter(dependencies).static_order())
    except CycleError as error:
        raise InputError(f"These LFs are based on each other in a circle: {' > '.join(error.args[1])}.") from None


def _owners(sources: Iterable[tuple[str, str]]) -> dict[str, str]:
    owners: dict[str, str] = {}
    for source, lf in sources:
        if owners.setdefault(source, lf) != lf:
            raise InputError(f"LFs {owners[source]!r} and {lf!r} both have a source named {source!r}.")
    return owners


def _shifted(error: LFError, rows: int) -> LFError:
    return LFError(error.lf, error.row + rows, error.cause)


def _matrix(sources: Sequence[SourceVotes], batch: RowBatch) -> VoteMatrix:
    names, classes = [votes.source for votes in sources], batch.job.classes.classes
    rows = np.concatenate([np.empty(0, np.int64), *(votes.rows for votes in sources)])
    columns = np.repeat(np.arange(len(sources)), [len(votes.rows) for votes in sources])
    if batch.job.marks_spans:
        spans, lengths = [span for votes in sources for span in votes.values], list(map(len, batch.tokens))
        seen = [(row, at) for at, votes in enumerate(sources) if votes.seen is not None for row in votes.seen.tolist()]
        return SpanMatrix.from_votes(
            rows, columns, spans, lengths=lengths, lf_names=names, classes=classes, outside=seen
        )
    given = [votes.values for votes in sources if len(votes.rows)]
    values: np.ndarray | list[object]
    if all(isinstance(some, np.ndarray) for some in given):
        values = np.concatenate([np.empty(0, np.int32), *given])
    else:
        values = [vote for some in given for vote in (some if isinstance(some, list) else (classes[k] for k in some))]
    return LabelMatrix.from_votes(rows, columns, values, n_rows=len(batch), lf_names=names, classes=classes)
