"""The JSON of the WRENCH benchmark: rows by number, each with `data`, `label` and `weak_labels`."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.text_file import TextFile, read_text
from pipeline.io.reading.batches import NumberedRow
from pipeline.io.reading.origin import Origin


def is_wrench_row(value: object) -> bool:
    return isinstance(value, dict) and isinstance(value.get("data"), dict) and "weak_labels" in value


def wrench_rows(members: Iterable[tuple[int, Any]], file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    """Rows of `data`'s fields, `label` and `weak_labels`; or, for sentences, of `tokens`, `tags` and `weak_tags`."""
    sources: list[str] = []
    for line, row in members:
        if not is_wrench_row(row):
            raise origin.error(line, "unlike the rows before it, this one lacks `data` or `weak_labels`.")
        tokens, votes = row["data"].get("text"), row["weak_labels"]
        if not isinstance(tokens, list):
            yield line, {**row["data"], "label": row.get("label"), "weak_labels": votes}
            continue
        if not (isinstance(votes, list) and len(votes) == len(tokens) and all(type(tags) is list for tags in votes)):
            raise origin.error(line, f"`weak_labels` must hold a list of tags for each of the {len(tokens)} tokens.")
        if votes and not sources:
            sources = _source_names(file, len(votes[0]), origin)
        if any(len(tags) != len(sources) for tags in votes):
            raise origin.error(line, f"`weak_labels` must give each token a tag from all {len(sources)} sources.")
        weak_tags = dict(zip(sources, map(list, zip(*votes, strict=True)), strict=False))
        yield line, {"tokens": tokens, "tags": row.get("label"), "weak_tags": weak_tags}


def _source_names(file: TextFile, count: int, origin: Origin) -> list[str]:
    try:
        names = [str(name) for name in json.loads(read_text(file.file.path.with_name("meta.json")))["lf"]]
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        names = []
    if len(names) == len(set(names)) == count:
        return names
    origin.note(f"no meta.json beside it names the {count} sources, so they are source1, ...")
    return [f"source{number}" for number in range(1, count + 1)]
