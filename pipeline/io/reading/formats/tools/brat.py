"""brat's standoff files: each text with its annotations in an .ann file beside it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import Cells, SourceBatch, batches_of_objects
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.formats.plain_text import read_document
from pipeline.io.reading.formats.tools.brat_types import TypeNames
from pipeline.io.reading.formats.tools.tool import LOOSE_RELATION, MarkedRelation, Review
from pipeline.io.reading.offsets import MarkedSpan, placed
from pipeline.io.reading.origin import Origin

_SPAN = re.compile(r"(T\S*)\s+(\S+)\s+([0-9]{1,9} [0-9]{1,9}(?:;[0-9]{1,9} [0-9]{1,9})*)(?:\s(.*))?")
_RELATION = re.compile(r"R\S*\s+(\S+)\s+([^\s:]+):(\S+)\s+([^\s:]+):(\S+)(?:\s.*)?")
_REFERENCE = re.compile(r"N\S*\s+\S+\s+(\S+)\s+[^\s:]+:(\S+)(?:\s.*)?")
_OTHER = re.compile(r"(?:[AME#]\S*|\*)(?:\s.*)?")
_DISCONTINUOUS = Fault("discontinuous span", "read {} as running from its first part to its last")
_EVENT = Fault("line", "left out {} of events, attributes and equivalences", is_note=True)


def brat_files(files: list[Path]) -> list[Path]:
    """If any of the files is an .ann, the texts and their annotations, without brat's own settings."""
    annotations = [path for path in files if path.suffix == ".ann"]
    for path in (path for path in annotations if not path.with_suffix(".txt").is_file()):
        raise InputError(f"{path} has no text beside it. Put {path.with_suffix('.txt').name} back, or remove it.")
    texts = {path.with_suffix(".txt") for path in files if annotations and path.suffix in (".txt", ".ann")}
    return [path for text in sorted(texts) for path in (text, text.with_suffix(".ann")) if path.is_file()]


def read_brat(paths: list[Path], folder: Path, origin: Origin) -> Iterator[SourceBatch]:
    texts, annotated = [path for path in paths if path.suffix != ".ann"], set(paths)
    origin = replace(origin, row_names=[str(path) for path in texts], format="brat")
    labels = {name: label for label, name in TypeNames(origin.expected.labels).items()}

    def row(path: Path) -> Cells:
        cells, annotations = read_document(path, folder, origin), path.with_suffix(".ann")
        reviews = [_review(annotations, cells["text"], origin, labels)] if annotations in annotated else []
        return cells | {"id": cells["id"].removesuffix(".txt"), ANNOTATIONS: reviews}

    return batches_of_objects(origin, enumerate(map(row, texts)))


def _review(path: Path, text: str, origin: Origin, labels: dict[str, str]) -> Review:
    parts: list[tuple[str, MarkedSpan]] = []
    links, entities, faults = list[re.Match[str]](), dict[str, str](), list[Fault]()
    for number, line in TextFile(ByteFile(path), origin.options.encoding).lines():
        if found := _SPAN.fullmatch(line):
            parts += [(found[1], part) for part in _parts(found)]
        elif found := _RELATION.fullmatch(line):
            links.append(found)
        elif found := _REFERENCE.fullmatch(line):
            entities.setdefault(found[1], found[2])
        elif _OTHER.fullmatch(line):
            faults += [] if line[0] == "#" else [_EVENT]
        elif line.strip():
            example = "T1<tab>LOC 0 4<tab>Oslo"
            raise InputError(f"{path}, line {number}: {line!r:.60} is not one of brat's lines, such as {example!r}.")
    mended, mendings = placed([part for _, part in parts], text)
    by_id: dict[str, list[MarkedSpan]] = {}
    for (name, _), part in zip(parts, mended, strict=True):
        by_id.setdefault(name, []).append(part)
    spans = {}
    for name, own in by_id.items():
        start, end = min(part.start for part in own), max(part.end for part in own)
        spans[name] = MarkedSpan(
            start, end, labels.get(own[0].label, own[0].label), text[start:end], entities.get(name)
        )
        # brat also cuts a span at each line end.
        if any(text[first.end : second.start].strip() for first, second in pairwise(sorted(own))):
            faults.append(_DISCONTINUOUS)
    relations = []
    for link in links:
        head, tail = map(spans.get, (link[5], link[3]) if link[2] + link[4] == "Arg2Arg1" else (link[3], link[5]))
        relations += [MarkedRelation(labels.get(link[1], link[1]), head, tail)] if head and tail else []
    faults += [LOOSE_RELATION] * (len(links) - len(relations))
    return Review(None, {"spans": list(spans.values())}, {"relations": relations}, faults + mendings)


def _parts(line: re.Match[str]) -> list[MarkedSpan]:
    """Each part of a span with its share of the quoted words, in which a space stands between two parts."""
    bounds = [tuple(map(int, part.split())) for part in line[3].split(";")]
    quote, parts = line[4] or "", []
    if len(bounds) == 1:
        return [MarkedSpan(bounds[0][0], bounds[0][1], line[2], quote.partition("\t")[0].strip() or None)]
    for start, end in bounds:
        parts.append(MarkedSpan(start, end, line[2], quote[: end - start].strip() or None))
        quote = quote[end - start :].removeprefix(" ")
    return parts
