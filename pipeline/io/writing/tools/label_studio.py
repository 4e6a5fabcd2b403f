"""Label Studio's tasks, each with a prediction, and the labeling config that fits them. It counts code points."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from html import escape
from itertools import count, groupby
from pathlib import Path

from labeling_functions._runtime.atomic import replacing
from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions.text.forms import without_surrogates
from pipeline.io.writing.tools.marks import OUR_ID, OUR_ROW, MarkedText, Tagset, checksum

_NAMES = {"from_name": "label", "to_name": "text"}
_VARIABLE = re.compile(r"\$(?=[\w\[\].{}])")


def write(texts: Iterable[MarkedText], path: Path, tagset: Tagset, version: str) -> str:
    types: dict[str, None] = {}
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.write("[")
        for number, text in enumerate(texts):
            types |= dict.fromkeys(span.label for span in text.spans)
            file.write(
                "," * (number > 0) + "\n" + without_surrogates(json.dumps(_task(text, version), ensure_ascii=False))
            )
        file.write("\n]\n")
    if path.suffix != ".json":
        warnings.warn(f"Label Studio imports {path} only if its name ends in .json.", WeaklyWarning, stacklevel=2)
    config = _saved_beside(path, _labeling_config(tagset, types))
    return f"In Label Studio, paste {config} as the code of the labeling interface, and import {path}."


def is_untouched(path: Path) -> bool:
    with path.open("rb") as file:
        tasks = (json.loads(line.rstrip(b",\n")) for line in file if line not in (b"[\n", b"]\n"))
        return all(task.pop("meta") == {"checksum": _checksum(task)} for task in tasks)


def _checksum(task: dict[str, object]) -> str:
    return checksum(without_surrogates(json.dumps(task, ensure_ascii=False)))


def _task(text: MarkedText, version: str) -> dict[str, object]:
    data = {"text": text.text, OUR_ROW: text.row} | ({} if text.id is None else {OUR_ID: text.id})
    prediction = {"model_version": version, **_scored(text.score), "result": list(_results(text))}
    task: dict[str, object] = {"data": data, "predictions": [] if text.classes is None else [prediction]}
    return task | {"meta": {"checksum": _checksum(task)}}


def _scored(score: float | None) -> dict[str, float]:
    return {} if score is None else {"score": round(score, 6)}


def _results(text: MarkedText) -> Iterator[dict[str, object]]:
    if text.classes:
        yield {"id": "c0", **_NAMES, "type": "choices", "value": {"choices": list(text.classes)}}
    for at, (start, end, label, score) in enumerate(text.spans):
        value = {"start": start, "end": end, "text": text.text[start:end], "labels": [label]}
        yield {"id": f"s{at}", **_NAMES, "type": "labels", "value": value, **_scored(score)}
    # The editor drops a second arrow between two regions, so one arrow has all their relations.
    for (head, tail), relations in groupby(sorted(text.relations), key=lambda relation: relation[:2]):
        labels = [relation.label for relation in relations]
        yield {"type": "relation", "from_id": f"s{head}", "to_id": f"s{tail}", "direction": "right", "labels": labels}


def _labeling_config(tagset: Tagset, entity_types: Iterable[str]) -> str:
    control, text = 'name="label" toName="text"', '  <Text name="text" value="$text"/>'
    if tagset.is_of_classes:
        choice = "single" if tagset.kind == "class" else "multiple"
        lines = [text, *_group("Choices", f' {control} choice="{choice}"', tagset.names)]
    elif tagset.kind == "spans":
        lines = [*_group("Labels", f" {control}", tagset.names), text]
    else:
        labels = _group("Labels", f" {control}", sorted(entity_types) or ["entity"])
        lines = [*_group("Relations", "", tagset.names), *labels, text]
    return "\n".join(["<View>", *lines, "</View>", ""])


def _group(tag: str, attributes: str, names: Iterable[str]) -> Iterator[str]:
    yield f"  <{tag}{attributes}>"
    for name in map(without_surrogates, names):
        # In a value, $5 would be looked up in the task. An alias is saved in its place.
        shown = name if tag == "Relations" else _VARIABLE.sub("\uff04", name)
        alias = f' alias="{escape(name)}"' * (shown != name)
        yield f'    <{tag[:-1]} value="{escape(shown)}"{alias}/>'
    yield f"  </{tag}>"


def _saved_beside(path: Path, config: str) -> Path:
    """Another config that is there already may have been edited, so it stays."""
    names = (path.with_name(f"{path.stem}{f'.{number}' * (number > 1)}.xml") for number in count(1))
    free = (name for name in names if name != path and (not name.exists() or _holds(name, config)))
    with replacing(target := next(free)) as scratch:
        scratch.write_bytes(config.encode())
    return target


def _holds(path: Path, config: str) -> bool:
    return path.is_file() and path.read_bytes() == config.encode()
