"""doccano's JSON Lines. Its editor counts UTF-16 units, and it keeps any other key as metadata."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from labeling_functions._runtime.atomic import replacing
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.forms import without_surrogates
from pipeline.io.reading.offsets import utf16_offsets
from pipeline.io.reading.origin import counted
from pipeline.io.writing.tools.marks import (
    OUR_GUESS,
    OUR_ID,
    OUR_ROW,
    MarkedText,
    RelationMark,
    SpanMark,
    Tagset,
    checksum,
)

_LONGEST_LABEL = 100
_PROJECTS = {
    "class": 'text classification project with "Allow single label"',
    "classes": "text classification project",
    "spans": "sequence labeling project",
    "relations": 'sequence labeling project with "Use relation labeling"',
}


def write(texts: Iterable[MarkedText], path: Path, tagset: Tagset, version: str) -> str:
    for name in (name for name in tagset.names if len(name) > _LONGEST_LABEL):
        raise InputError(f"doccano's labels have at most {_LONGEST_LABEL} characters. Shorten {name!r:.40}.")
    empty, overlaps = 0, False
    # In ASCII, since doccano guesses a file's encoding.
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        for text in texts:
            empty += not text.text
            overlaps |= any(one.end > two.start for one, two in pairwise(sorted(text.spans)))
            file.write(json.dumps(_line(text, tagset)) + "\n" if text.text else "")
    if empty:
        warnings.warn(f"{path} lacks {counted(empty, 'row')} with no text, which doccano refuses.", WeaklyWarning, 2)
    project = _PROJECTS[tagset.kind] + ' and "Allow overlapping spans"' * overlaps
    return f"In doccano, import {path} as JSONL{'(Relation)' * (tagset.kind == 'relations')} into a {project}."


def is_untouched(path: Path) -> bool:
    with path.open("rb") as file:
        return all(map(_is_as_written, map(json.loads, file)))


def _is_as_written(line: dict[str, object]) -> bool:
    labels = {key: value for key, value in line.items() if key not in ("text", "Comments", OUR_ROW, OUR_ID, OUR_GUESS)}
    return line[OUR_GUESS] == checksum(labels) and not line["Comments"]


def guess_checksum(text: str, gold: Any, mentions: Sequence[Mapping[str, Any]] | None, tagset: Tagset) -> str:
    """What a row that is read back would be written with. If it still has that, nobody changed our guess."""
    if tagset.is_of_classes:
        classes = list(map(str, gold if isinstance(gold, list) else [gold]))
        return checksum(_labels(MarkedText(text, classes=classes), tagset))
    if tagset.kind == "spans":
        spans = [SpanMark(span["start"], span["end"], span["label"]) for span in gold]
        return checksum(_labels(MarkedText(text, spans=spans), tagset))
    spans = [SpanMark(one["start"], one["end"], str(one["type"])) for one in mentions or ()]
    at = {span[:2]: number for number, span in enumerate(spans)}
    ends = [[at[fact[f"{side}_start"], fact[f"{side}_end"]] for side in ("head", "tail")] for fact in gold]
    relations = [RelationMark(head, tail, fact["relation"]) for (head, tail), fact in zip(ends, gold, strict=True)]
    return checksum(_labels(MarkedText(text, spans=spans, relations=relations), tagset))


def _line(text: MarkedText, tagset: Tagset) -> dict[str, object]:
    # An id is always text, since doccano's importer turns a column of numbers with a gap into floats.
    ours = {OUR_ROW: text.row, OUR_ID: "" if text.id is None else without_surrogates(str(text.id))}
    labels = _labels(text, tagset)
    # With its `Comments`, the file is known for doccano's when it is read, and so is the unit of its offsets.
    return {"text": without_surrogates(text.text), **labels, "Comments": [], **ours, OUR_GUESS: checksum(labels)}


def _labels(text: MarkedText, tagset: Tagset) -> dict[str, object]:
    if tagset.is_of_classes:
        return {"label": sorted(text.classes or ())}
    in_units = utf16_offsets(text.text)
    spans = [(in_units(span.start), in_units(span.end), span.label) for span in text.spans]
    ids = {span: number for number, span in enumerate(sorted(set(spans)))}
    if tagset.kind == "spans":
        return {"label": list(ids)}
    arrows = sorted((ids[spans[head]], ids[spans[tail]], label) for head, tail, label in text.relations)
    return {
        "entities": [
            {"id": number, "label": label, "start_offset": start, "end_offset": end}
            for (start, end, label), number in ids.items()
        ],
        "relations": [
            {"id": number, "from_id": head, "to_id": tail, "type": label}
            for number, (head, tail, label) in enumerate(arrows)
        ],
    }
