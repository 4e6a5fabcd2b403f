"""`apply`: every LF over every row, in batches, on one core or several."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd

from labeling_functions._runtime.cache import store_in_use
from labeling_functions._runtime.engines import cores
from labeling_functions._runtime.errors import InputError, LFError, LFWarning, naming, require_one_of, suggestion
from labeling_functions._runtime.progress import stage
from labeling_functions.applying.dask_frames import apply_to_partitions, first_rows, is_dask_frame
from labeling_functions.applying.vote_cache import VoteCache
from labeling_functions.base.batch import Job, RowBatch, SourceVotes, document_bounds
from labeling_functions.base.frames import as_frame
from labeling_functions.base.function import LabelingFunction, PythonLF
from labeling_functions.kinds.snorkel_lfs import SnorkelLF, is_snorkel_lf
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.matrices.spans.matrix import SpanMatrix
from labeling_functions.pretrained.kinds.base import PretrainedLF

_BATCH_ROWS = 10_000


class _Result(NamedTuple):
    """What comes back from one batch."""

    first_row: int
    n_rows: int
    lengths: list[int]
    casts: dict[str, list[SourceVotes]]
    failures: dict[str, list[LFError]]


def apply(
    lfs: Iterable[Any],
    data: Any,
    classes: Iterable[Hashable],
    *,
    n_jobs: int = 1,
    spans: bool | None = None,
    on_error: Literal["raise", "count"] = "raise",
    text: str = "text",
    tokens: str = "tokens",
    doc: str = "doc",
) -> Any:
    """The votes of `lfs` on `data`: a `LabelMatrix`, or a `SpanMatrix` if they mark spans.

    `data` is a DataFrame, an Arrow table, or a list of dicts, of texts or of token lists; `text`, `tokens` and `doc`
    name its columns. The LFs mark spans if any of them is made for that, or if the rows have tokens and no text;
    `spans` settles it. With `on_error="count"` an LF abstains where it fails, and the summary counts those rows.
    `n_jobs=-1` uses every core. The partitions of a Dask DataFrame are voted on by Dask's workers.

    >>> from labeling_functions import keywords, regex
    >>> lfs = [keywords("prize", ["prize"], "spam"), regex("greets", "^hi", "ham")]
    >>> apply(lfs, ["hi there", "hi, claim your prize", "ok"], classes=["ham", "spam"]).to_numpy().tolist()
    [[-1, 0], [1, 0], [-1, -1]]
    """
    require_one_of("on_error", on_error, ("raise", "count"))
    if n_jobs == 0:
        raise InputError("n_jobs must be a number of processes, or -1 for one on every core; got 0.")
    is_partitioned, given = is_dask_frame(data), checked_lfs(lfs)
    frame = first_rows(data) if is_partitioned else as_frame(data, text, tokens)
    if spans is None:
        spans = any(lf._asks_for_spans(frame) for lf in given) or (tokens in frame and text not in frame)
    job = Job(
        _in_working_order(given), ClassIndex(classes), spans, text, tokens, doc, on_error == "count", store_in_use()
    )
    for lf in given:
        with naming(f"LF {lf.name!r}"):
            lf._check(job.classes, spans)
    if is_partitioned:
        # The cache lies on this machine, which the workers need not see.
        vote = partial(_votes_on, replace(job, store=None), given, 1)
        return apply_to_partitions(data, vote, doc if any(lf._sources(given) for lf in given) else None)
    matrix, failures = _votes_on(job, given, cores(n_jobs), frame)
    for failure in failures:
        warnings.warn(failure, stacklevel=2)
    return matrix


def _votes_on(
    job: Job, given: list[LabelingFunction], workers: int, frame: pd.DataFrame
) -> tuple[Any, list[LFWarning]]:
    results = []
    with stage("Applying LFs", len(frame)) as advance:
        for result in _run(job, frame, workers):
            results.append(result)
            advance(result.n_rows)
    matrix, failures = _assembled(job, _by_source(given, results), results), _failures(results)
    matrix.failures = {failure.first.lf: failure.count for failure in failures}
    return matrix, failures


def checked_lfs(lfs: Iterable[Any]) -> list[LabelingFunction]:
    """LFs with distinct names, from ours, Snorkel's and plain functions."""
    checked = []
    for lf in [lfs] if isinstance(lfs, LabelingFunction) else lfs:
        if not isinstance(lf, LabelingFunction) and not callable(lf):
            raise InputError(f"{lf!r:.80} is not a labeling function.")
        checked.append(lf if isinstance(lf, LabelingFunction) else SnorkelLF(lf) if is_snorkel_lf(lf) else PythonLF(lf))
    for name, count in Counter(lf.name for lf in checked).items():
        if count > 1:
            raise InputError(f"{count} LFs are named {name!r}. Give each its own name.")
    return checked


def _in_working_order(lfs: Sequence[LabelingFunction]) -> list[LabelingFunction]:
    """Each LF after those that it is based on."""
    by_name = {lf.name: lf for lf in lfs}
    needs = {lf.name: lf._sources(lfs) for lf in lfs}
    for name, needed in needs.items():
        for other in set(needed) - set(by_name):
            raise InputError(f"LF {name!r} is based on {other!r}, which is not an LF. {suggestion(other, by_name)}")
    try:
        return [by_name[name] for name in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        raise InputError(f"These LFs are based on each other in a circle: {' > '.join(error.args[1])}.") from None


def _run(job: Job, frame: pd.DataFrame, workers: int) -> Iterator[_Result]:
    size = max(1, min(_BATCH_ROWS, -(-len(frame) // workers)))
    bounds = np.append(np.arange(0, len(frame), size), len(frame))
    if any(lf._sources(job.lfs) for lf in job.lfs):  # These may look across a document, so none is cut.
        documents = document_bounds(frame, job.doc)
        bounds = np.unique(documents[np.searchsorted(documents, bounds)])
    parts = [(frame.iloc[start:end], start) for start, end in pairwise(bounds.tolist())] or [(frame, 0)]
    if workers == 1 or len(parts) == 1:
        return (_apply_to(job, *part) for part in parts)
    try:
        packed = cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(f"The LFs cannot be sent to other processes ({error}). Use n_jobs=1.") from error
    # A pretrained model uses every core, or the GPU, by itself. So it runs here, and is in memory only once.
    models = replace(job, lfs=[lf for lf in job.lfs if isinstance(lf, PretrainedLF)])
    begun = [(*part, _apply_to(models, *part).casts if models.lfs else {}) for part in parts]
    import joblib

    parallel = joblib.Parallel(workers, return_as="generator")
    return parallel(joblib.delayed(_apply_in_worker)(packed, *part) for part in begun)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    return cloudpickle.loads(packed)


def _apply_in_worker(
    packed: bytes, frame: pd.DataFrame, first_row: int, known: dict[str, list[SourceVotes]]
) -> _Result:
    return _apply_to(_unpacked(packed), frame, first_row, known)


def _apply_to(
    job: Job, frame: pd.DataFrame, first_row: int, known: dict[str, list[SourceVotes]] | None = None
) -> _Result:
    batch = RowBatch(frame, first_row, job, known or {})
    lengths = [len(tokens) for tokens in batch.tokens] if job.marks_spans else []
    cache = job.store and VoteCache(job.store, batch)
    for lf in [lf for lf in job.lfs if lf.name not in batch.casts]:
        with naming(f"LF {lf.name!r}"):
            batch.casts[lf.name] = lf._votes(batch)
    if cache:
        cache.keep_new_votes()
    return _Result(first_row, len(frame), lengths, batch.casts, batch.failures)


def _by_source(lfs: Sequence[LabelingFunction], results: Sequence[_Result]) -> dict[str, list[SourceVotes]]:
    """Each source's votes, with rows counted from the start of the data."""
    casts: dict[str, list[SourceVotes]] = {}
    owners: dict[str, str] = {}
    for lf in lfs:
        for result in results:
            for source, rows, values, seen in result.casts[lf.name]:
                if owners.setdefault(source, lf.name) != lf.name:
                    raise InputError(f"LFs {owners[source]!r} and {lf.name!r} both have a source named {source!r}.")
                seen = None if seen is None else seen + result.first_row
                casts.setdefault(source, []).append(SourceVotes(source, rows + result.first_row, values, seen))
    return casts


def _assembled(
    job: Job, by_source: dict[str, list[SourceVotes]], results: Sequence[_Result]
) -> LabelMatrix | SpanMatrix:
    names, classes = list(by_source), job.classes.classes
    casts = [(column, cast) for column, name in enumerate(names) for cast in by_source[name]]
    rows = np.concatenate([np.empty(0, np.int64), *(cast.rows for _, cast in casts)])
    columns = np.repeat(np.array([column for column, _ in casts], np.int32), [len(cast.rows) for _, cast in casts])
    if job.marks_spans:
        spans = [span for _, cast in casts for span in cast.values]
        seen = [(row, column) for column, cast in casts if cast.seen is not None for row in cast.seen.tolist()]
        lengths = [length for result in results for length in result.lengths]
        return SpanMatrix.from_votes(
            rows, columns, spans, lengths=lengths, lf_names=names, classes=classes, outside=seen
        )
    values: Any = [cast.values for _, cast in casts if len(cast.rows)]
    if all(isinstance(part, np.ndarray) for part in values):
        values = np.concatenate([np.empty(0, np.int32), *values])
    else:
        values = [vote for part in values for vote in (part if isinstance(part, list) else (classes[k] for k in part))]
    n_rows = sum(result.n_rows for result in results)
    return LabelMatrix.from_votes(rows, columns, values, n_rows=n_rows, lf_names=names, classes=classes)


def _failures(results: Sequence[_Result]) -> list[LFWarning]:
    failures: dict[str, list[LFError]] = {}
    for result in results:
        for name, errors in result.failures.items():
            failures.setdefault(name, []).extend(errors)
    return [LFWarning(min(errors, key=lambda error: error.row), len(errors)) for errors in failures.values()]
