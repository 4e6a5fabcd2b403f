"""A brat collection: a .txt and an .ann for each text, and the config. It counts code points, and CR LF as two."""

import json
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from itertools import chain, count
from pathlib import Path

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.forms import without_surrogates
from pipeline.io.reading.formats.tools.brat_types import TypeNames
from pipeline.io.writing.tools.marks import OUR_ID, OUR_ROW, MarkedText, Tagset, checksum

# A line for each file as it was written, with the row that it stands for. brat has no other place for that.
INDEX = ".weakly.jsonl"

_CLUTTER = (".stats_cache", ".DS_Store")
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")
# An annotation is one line, so a span is cut into fragments at whatever brat takes for a line end, and at tabs.
_FRAGMENT = re.compile(r"\S(?:[^\t-\r\x1c-\x1e\x85\u2028\u2029]*\S)?")


def write(texts: Iterable[MarkedText], path: Path, tagset: Tagset, version: str) -> str:
    target = path.resolve()
    if Path.cwd().is_relative_to(target):
        raise InputError(f"{path} is written as a whole, so name a new folder, or run from outside it.")
    draft, previous = (target.with_name(f".{secrets.token_hex(4)}.{target.name}") for _ in range(2))
    draft.mkdir(parents=True)
    try:
        with (draft / INDEX).open("w", encoding="ascii") as index:
            for name, content, keys in _files(texts, tagset):
                (draft / name).write_bytes(stored := without_surrogates(content).encode())
                index.write(json.dumps({"file": name, "checksum": checksum(stored), **keys}) + "\n")
        if target.exists():
            target.rename(previous)
        draft.rename(target)
        shutil.rmtree(previous, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return f"Put {path} into brat's data folder, or link to it from there."


def index_of(folder: Path) -> dict[str, dict[str, object]]:
    """The lines of the index by the names of their files; none if it is missing or damaged."""
    try:
        return {line["file"]: line for line in map(json.loads, (folder / INDEX).read_bytes().splitlines())}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def is_untouched(folder: Path) -> bool:
    index, files = index_of(folder), (path for path in folder.iterdir() if path.name not in (INDEX, *_CLUTTER))
    return all(index[path.name]["checksum"] == checksum(path.read_bytes()) for path in files)


def _files(texts: Iterable[MarkedText], tagset: Tagset) -> Iterator[tuple[str, str, dict[str, object]]]:
    declared, taken = TypeNames(tagset.names), set[str]()
    types, relations = (TypeNames(), declared) if tagset.kind == "relations" else (declared, TypeNames())
    for text in texts:
        stem = _free_stem(text, taken)
        yield f"{stem}.txt", text.text, {}
        yield f"{stem}.ann", "".join(_annotations(text, types, relations)), {OUR_ROW: text.row, OUR_ID: text.id}
    yield "annotation.conf", _annotation_conf(types, relations, tagset), {}
    if renamed := {name: label for label, name in (types | relations).items() if name != label}:
        yield "visual.conf", _visual_conf(renamed), {}


def _free_stem(text: MarkedText, taken: set[str]) -> str:
    """The id, if that is a name of its own on every file system."""
    given = "" if text.id is None else str(text.id)
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", given).strip("_-")[:80]
    numbered = f"{safe or 'row'}-{text.row:06}"
    stems = chain([safe] * bool(safe and safe == given), [numbered], (f"{numbered}-{more}" for more in count(2)))
    stem = next(stem for stem in stems if stem.lower() not in taken and not _DEVICE.fullmatch(stem.lower()))
    taken.add(stem.lower())
    return stem


def _annotations(text: MarkedText, types: TypeNames, relations: TypeNames) -> Iterator[str]:
    for number, (start, end, label, _) in enumerate(text.spans, 1):
        fragments = list(_FRAGMENT.finditer(text.text, start, end))
        offsets = ";".join(f"{fragment.start()} {fragment.end()}" for fragment in fragments)
        if fragments:
            yield f"T{number}\t{types[label]} {offsets}\t{' '.join(fragment[0] for fragment in fragments)}\n"
    for number, (head, tail, label) in enumerate(text.relations, 1):
        yield f"R{number}\t{relations[label]} Arg1:T{head + 1} Arg2:T{tail + 1}\n"


def _annotation_conf(types: TypeNames, relations: TypeNames, tagset: Tagset) -> str:
    between = "\tArg1:<ENTITY>, Arg2:<ENTITY>"
    arrows = [
        name + between + ", <REL-TYPE>:symmetric" * (label in tagset.symmetric) for label, name in relations.items()
    ]
    arrows += [f"<OVERLAP>{between}, <OVL-TYPE>:<ANY>"] * bool(relations)
    entities = list(types.values()) or ["entity"]
    return "\n".join(["[entities]", *entities, "", "[relations]", *arrows, "", "[events]", "", "[attributes]", ""])


def _visual_conf(labels: dict[str, str]) -> str:
    """Shows the real names, but for the characters that mean something in this file."""
    lines = [f"{name} | {re.sub(r'[|<>!]', ' ', ' '.join(label.split()))}" for name, label in labels.items()]
    drawing = ["SPAN_DEFAULT\tfgColor:black, bgColor:lightgreen, borderColor:darken", "ARC_DEFAULT\tcolor:black"]
    return "\n".join(["[labels]", *lines, "", "[drawing]", *drawing, ""])
