"""`apply`: every LF over every row, in batches, on one core or several."""

import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from labeling_functions._runtime.cache import Store
from labeling_functions._runtime.engines import Engine, cores, local_engine
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import Advance, stage
from labeling_functions.applying.dask_frames import first_rows, is_dask_frame, partition_results, with_lists_restored
from labeling_functions.applying.voter import PartitionVotes, VoteMatrix, Voter, VotesByLF
from labeling_functions.base.batch import Job, document_bounds
from labeling_functions.base.frames import RowData, as_frame
from labeling_functions.base.function import LabelingFunction, PythonLF
from labeling_functions.base.nested import with_fields
from labeling_functions.kinds.snorkel_lfs import SnorkelLF, is_snorkel_lf
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.text.tokenizer import TokenizerLike, as_tokenizer

# One of ours, one of Snorkel's, or a plain function of a row.
LFLike = LabelingFunction | Callable[..., object]

_BATCH_ROWS = 10_000


def apply(
    lfs: Iterable[LFLike],
    data: RowData,
    classes: Iterable[Hashable],
    *,
    n_jobs: int = 1,
    spans: bool | None = None,
    on_error: Literal["raise", "count"] = "raise",
    text: str = "text",
    tokens: str = "tokens",
    doc: str = "doc",
    tokenizer: TokenizerLike = None,
) -> Any:
    """The votes of `lfs` on `data`: a `LabelMatrix`, or a `SpanMatrix` if they mark spans.

    Args:
        lfs: LFs with distinct names: weakly's, Snorkel's, or plain functions of a row.
        data: A table of pandas, Polars, Arrow, Hugging Face or Dask; a dict of columns; one row as a dict; or a list of
            dicts, texts or token lists.
        classes: The classes, or for spans the entity types.
        n_jobs: How many processes share the rows; -1 is one for each core. A Dask DataFrame stays on Dask's workers.
        spans: Whether the LFs mark spans. By default, if any is made for that, or if the rows have tokens and no text.
        on_error: With "raise", an LF that fails gives an `LFError`. With "count" it abstains there, with a warning.
        text: The column of texts. A missing text is the empty string.
        tokens: The column of token lists. Without it the texts are tokenized.
        doc: The column in which a run of equal values is a document. Without it each row is one.
        tokenizer: As for `tokenize`. Spans then count its tokens, and lists of words match only whole ones.

    >>> from weakly import apply, keywords, regex
    >>> lfs = [keywords("prize", ["prize"], "spam"), regex("greets", "^hi", "ham")]
    >>> apply(lfs, ["hi there", "hi, get your prize", "ok"], classes=["ham", "spam"]).to_numpy().tolist()
    [[-1, 0], [1, 0], [-1, -1]]
    """
    require_one_of("on_error", on_error, ("raise", "count"))
    if n_jobs == 0:
        raise InputError("n_jobs must be a number of processes, or -1 for one on every core; got 0.")
    checked = checked_lfs(lfs)
    frame = with_lists_restored(first_rows(data), text) if is_dask_frame(data) else as_frame(data, text, tokens)
    frame = with_fields(frame, [text, tokens, doc])
    if spans is None:
        spans = any(lf._asks_for_spans(frame) for lf in checked) or (tokens in frame and text not in frame)
    job = Job(ClassIndex(classes), spans, text, tokens, doc, on_error == "count", as_tokenizer(tokenizer))
    voter = Voter(checked, job, store=None)
    if not is_dask_frame(data):
        return _matrix_with_warnings(_vote_on_frame(voter, frame, n_jobs))
    kept_whole = doc if any(voter.dependencies.values()) else None
    return _matrix_with_warnings(voter.merge(partition_results(data, partial(_vote_on_partition, voter), kept_whole)))


def apply_job(
    lfs: Iterable[LFLike], frame: pd.DataFrame, job: Job, *, n_jobs: int = 1, store: Store | None = None
) -> VoteMatrix:
    """As `apply`, for a job that is settled. Votes that `store` has are reused, and new ones are put there."""
    return _matrix_with_warnings(_vote_on_frame(Voter(checked_lfs(lfs), job, store), as_frame(frame), n_jobs))


def checked_lfs(lfs: Iterable[LFLike]) -> list[LabelingFunction]:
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


def _matrix_with_warnings(votes: PartitionVotes) -> VoteMatrix:
    for failure in votes.failures.values():
        warnings.warn(failure, stacklevel=3)
    return votes.matrix


def _vote_on_partition(voter: Voter, rows: pd.DataFrame) -> PartitionVotes:
    return _vote_on_frame(voter, with_lists_restored(rows, voter.job.text))


def _vote_on_frame(voter: Voter, frame: pd.DataFrame, n_jobs: int = 1) -> PartitionVotes:
    batches = _batches(voter, frame, cores(n_jobs))
    in_parallel = len(batches) > 1 and cores(n_jobs) > 1
    begun = [(*batch, voter.vote_in_process(*batch) if in_parallel else {}) for batch in batches]
    results = Partitions.of(begun, local_engine(n_jobs) if in_parallel else Engine()).results(_vote, voter)
    with stage("Applying LFs", len(frame)) as advance:
        return voter.merge(_counted(results, advance))


def _counted(results: Iterable[PartitionVotes], advance: Advance) -> Iterator[PartitionVotes]:
    for votes in results:
        advance(len(votes.matrix))
        yield votes


def _batches(voter: Voter, frame: pd.DataFrame, workers: int) -> list[tuple[pd.DataFrame, int]]:
    """The rows of each batch, and where they start. There is at least one."""
    size = max(1, min(_BATCH_ROWS, -(-len(frame) // workers)))
    bounds = np.append(np.arange(0, len(frame), size), len(frame))
    if any(voter.dependencies.values()):  # Such LFs may look across a document, so none is cut.
        documents = document_bounds(frame, voter.job.doc)
        bounds = np.unique(documents[np.searchsorted(documents, bounds)])
    return [(frame.iloc[start:end], start) for start, end in pairwise(bounds.tolist())] or [(frame, 0)]


def _vote(batch: tuple[pd.DataFrame, int, VotesByLF], voter: Voter) -> PartitionVotes:
    return voter.vote(*batch)
