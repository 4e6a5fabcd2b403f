"""`export`: a run's training labels, in the format of another program."""

import os
from collections.abc import Iterator
from itertools import chain, islice

import pandas as pd

from pipeline.analysis.training_rows import training_rows
from pipeline.io.writing.files import write_results
from pipeline.runs.exports import destination_for, write_for_tool
from pipeline.runs.manifest import LABEL_MODEL
from pipeline.runs.new_rows import NewData
from pipeline.runs.saved import RunSource, SavedRun, opened


def export(
    run: RunSource, out: str | os.PathLike[str], *, format: str | None = None, data: NewData | None = None
) -> str | None:
    """Write a run's training labels. For an annotation tool, what comes back says how to import them.

    Args:
        run: A run, or its folder.
        out: The file, or for brat the folder. One that may hold somebody's labels is never replaced.
        format: `jsonl`, `csv`, `tsv`, `parquet`, `conll`, `spacy`, `label-studio`, `doccano` or `brat`. By default,
            from a name such as `x.csv`, `x.label-studio.json`, `x.doccano.jsonl` or `x.brat`.
        data: The training rows, if the config's files no longer have them. Classes need them for their texts.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> weakly.export(weakly.label("support/config.toml", "runs/first"), "labels.doccano.jsonl")
    'In doccano, import labels.doccano.jsonl as JSONL into a text classification project with "Allow single label".'
    """
    run = opened(run)
    labelling = run._project.labelling
    destination = destination_for(run.path, labelling, out, format, data)
    if destination.is_for_a_tool:
        return write_for_tool(destination, labelling, run.path / LABEL_MODEL, _with_texts(run, data))
    write_results(run._label_chunks(), destination.path, destination.format)
    return None


def _with_texts(run: SavedRun, data: NewData | None) -> Iterator[pd.DataFrame]:
    chunks = run._label_chunks()
    if "text" in (first := next(chunks)):
        yield from chain([first], chunks)
        return
    with training_rows(run, data) as train:
        texts = chain.from_iterable(train.unvoted.results(run._project.labelling.texts))
        for chunk in chain([first], chunks):
            yield chunk.assign(text=pd.Series(list(islice(texts, len(chunk))), chunk.index, object))
