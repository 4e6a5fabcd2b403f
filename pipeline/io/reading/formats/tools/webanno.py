"""WebAnno TSV 3, which INCEpTION also writes: a token a line, and a column for each feature of each layer."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from labeling_functions.text.files.text_file import TextFile
from labeling_functions.text.tokenizer import locate
from pipeline.io.reading.batches import Cells, NumberedRow
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.faults import Fault
from pipeline.io.reading.formats.conll import NumberedLine, blocks
from pipeline.io.reading.formats.tools.tool import LOOSE_RELATION, MarkedRelation, Review
from pipeline.io.reading.offsets import MarkedSpan
from pipeline.io.reading.origin import Origin, counted

WEBANNO_START = "#FORMAT=WebAnno TSV 3"
_PLACE = re.compile(r"[0-9]+-[0-9]+(\.[0-9]+)?\t([0-9]{1,9})-[0-9]{1,9}\t")
_STACKED = re.compile(r"(?:\\.|[^\\|])+")
_VALUE = re.compile(r"((?:\\.|[^\\])*?)(?:\[([0-9]+)(?:_([0-9]+))?\])?")
_ESCAPE = re.compile(r"\\(.)")
_CONTROLS = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
# The built-in layers that have a value for each token, and our names for them.
_TOKEN_LAYERS = {"POS": "pos", "Lemma": "lemma"}
_GRAMMAR = {*_TOKEN_LAYERS, "MorphologicalFeatures", "Dependency", "Stem", "SurfaceForm"}
_UNLABELLED = Fault("span", "left out {} without a label")


class _Layer(NamedTuple):
    kind: str
    name: str
    # The positions of its label and of its last column, and for a relation the layer that it joins.
    label: int
    last: int
    base: str
    has_features: bool


def read_webanno(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    layers: list[_Layer] = []
    origin.numbers_documents, has_rows = True, False
    for block in blocks(file.lines(), origin):
        for _, line in block:
            if line.startswith(WEBANNO_START):
                layers, origin.documents, has_rows = [], origin.documents + has_rows, False
            elif line.startswith(("#T_SP=", "#T_CH=", "#T_RL=")):
                layers.append(_layer(line.rstrip(), layers[-1].last + 1 if layers else 3, origin))
        if any(line[0] != "#" for _, line in block):
            has_rows = True
            yield block[0][0], _sentence(block, layers, origin) | {"doc": origin.documents}
    origin.documents += has_rows


def _layer(line: str, first: int, origin: Origin) -> _Layer:
    kind, (name, *features) = line[3:5], (part.rpartition(".")[2] for part in line[6:].split("|"))
    own = features[:-1] if kind == "RL" else features
    named = [part for part in (origin.expected.gold or "").split(".") if part in own]
    label = next((each for each in (*named, "value", "label", "PosValue") if each in own), None)
    last, base = first + max(len(features), 1) - 1, line.rpartition(".")[2]
    return _Layer(kind, name, first + (own.index(label) if label else 0), last, base, any(own))


def _unescaped(cell: str) -> str:
    return _ESCAPE.sub(lambda found: _CONTROLS.get(found[1], found[1]), cell)


def _values(cell: str) -> list[tuple[str, str, str]]:
    """Each stacked value, empty if it was not set, with the numbers in brackets after it."""
    found = filter(None, map(_VALUE.fullmatch, _STACKED.findall(cell) if cell != "_" else ()))
    return [("" if each[1] == "*" else _unescaped(each[1]), each[2] or "0", each[3] or "0") for each in found]


def _sentence(block: list[NumberedLine], layers: list[_Layer], origin: Origin) -> Cells:
    rows = [_cells(number, line, layers, origin) for number, line in block if line[0] != "#"]
    words = [cells for cells in rows if "." not in cells[0]]
    tokens = [_unescaped(cells[2]) for cells in words]
    text = "\n".join(_unescaped(line[6:]) for _, line in block if line.startswith("#Text="))
    if (starts := locate(tokens, text)) is None:
        starts = locate(tokens, text := " ".join(tokens)) or []
    # The file's offsets count UTF-16 units from the start of the document, so they serve only within a token.
    by_id = {cells[0]: (start, int(cells[1].partition("-")[0])) for cells, start in zip(words, starts, strict=True)}
    bounds = {}
    for cells in rows:
        start, offset = by_id.get(cells[0].partition(".")[0], (0, 0))
        if skipped := int(cells[1].partition("-")[0]) - offset:
            start += len(text[start : start + skipped].encode("utf-16-le")[: 2 * skipped].decode("utf-16-le", "ignore"))
        bounds[cells[0]] = start, start + len(_unescaped(cells[2]))
    row: Cells = {"text": text, "tokens": tokens, ANNOTATIONS: [_review(rows, bounds, text, layers)]}
    for layer in (layer for layer in layers if layer.name in _TOKEN_LAYERS):
        row[_TOKEN_LAYERS[layer.name]] = [_unescaped(cells[layer.label]) for cells in words]
    ids = [line.partition("=")[2] for _, line in block if line.startswith("#Sentence.id=")]
    return row | {"id": ids[0]} if ids else row


def _cells(number: int, line: str, layers: list[_Layer], origin: Origin) -> list[str]:
    cells, width = line.rstrip("\t").split("\t"), layers[-1].last + 1 if layers else 3
    if not _PLACE.match(line) or len(cells) < width:
        cause = f"{line!r:.60} needs a token's number, its offsets, its text and {counted(width - 3, 'more column')}"
        raise origin.error(number, f"{cause}, between tabs. Export the document again.")
    return cells


def _review(rows: list[list[str]], bounds: dict[str, tuple[int, int]], text: str, layers: list[_Layer]) -> Review:
    spans: dict[str, list[MarkedSpan]] = {}
    relations: dict[str, list[MarkedRelation]] = {}
    faults: list[Fault] = []
    # By layer, token and number; the number 0 stands for the only span on its token.
    at: dict[tuple[str, str, str], MarkedSpan] = {}
    for layer in (layer for layer in layers if layer.kind == "SP" and layer.name not in _GRAMMAR):
        members: dict[object, list[tuple[str, str, str]]] = {}
        for cells in rows:
            for stacked, (label, number, _) in enumerate(_values(cells[layer.label])):
                key = (cells[0], stacked) if number == "0" else number
                members.setdefault(key, []).append((cells[0], number, label))
        spans[layer.name] = []
        for own in members.values():
            start, end = min(bounds[token][0] for token, *_ in own), max(bounds[token][1] for token, *_ in own)
            span = MarkedSpan(start, end, own[0][2] if layer.has_features else layer.name, text[start:end])
            at |= {(layer.name, token, each): span for token, number, _ in own for each in (number, "0")}
            spans[layer.name] += [span] if span.label else []
            faults += [] if span.label else [_UNLABELLED]
    for layer in (layer for layer in layers if layer.kind == "RL" and layer.name not in _GRAMMAR):
        relations[layer.name] = []
        for cells in rows:
            labels = [label for label, *_ in _values(cells[layer.label])] if layer.has_features else []
            for position, (source, head_number, tail_number) in enumerate(_values(cells[layer.last])):
                head, tail = at.get((layer.base, source, head_number)), at.get((layer.base, cells[0], tail_number))
                if head and tail and (label := "".join(labels[position : position + 1]) if labels else layer.name):
                    relations[layer.name].append(MarkedRelation(label, head, tail))
                else:
                    faults.append(LOOSE_RELATION)
    return Review(None, spans or None, relations or None, faults)
