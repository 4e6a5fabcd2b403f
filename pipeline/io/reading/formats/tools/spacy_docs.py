"""spaCy: a DocBin, and documents as `Doc.to_json` writes them."""

import zlib
from collections.abc import Iterator
from typing import ClassVar

from labeling_functions._runtime.errors import InputError, import_extra
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.limits import require_usual_packing
from pipeline.io.reading.batches import Cells, NumberedRow
from pipeline.io.reading.formats.tools.tool import SHAPE_ERRORS, FirstCells, Review, Tool
from pipeline.io.reading.offsets import spans_in
from pipeline.io.reading.origin import Origin

_TOKEN_FIELDS = ("pos", "tag", "lemma", "morph", "dep")


class SpacyDocs(Tool):
    name, format = "spaCy's documents", "spacy"
    answer_fields: ClassVar = {"classes": ("cats",), "spans": ("ents", "spans")}
    usual_layer = "ents"

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        token = first.member("tokens") if first.has("text") else {}
        return ("start" in token and "text" not in token) or (first.has("text") and isinstance(first["spans"], dict))

    def columns(self, row: Cells) -> Cells:
        if not (known := self.first.member("tokens")):
            return {}
        tokens, text = row.get("tokens", []), row.get("text", "")
        more = {name: [token.get(name, "") for token in tokens] for name in _TOKEN_FIELDS if name in known}
        return {"tokens": [text[token["start"] : token["end"]] for token in tokens], **more}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        row = rows[0]
        groups = {"ents": row.get("ents"), **{f"spans.{name}": spans for name, spans in row.get("spans", {}).items()}}
        spans = {name: spans_in(group) for name, group in groups.items() if group is not None}
        return [Review({"cats": row["cats"]} if row.get("cats") else None, spans or None)]


def read_doc_bin(file: ByteFile, origin: Origin) -> Iterator[NumberedRow]:
    spacy = import_extra("spacy", "spacy", f"Reading {file.name}")
    origin.unit, packed = "document", file.read()
    try:
        _check_size(packed, file.name)
        for number, doc in enumerate(spacy.tokens.DocBin().from_bytes(packed).get_docs(spacy.vocab.Vocab()), 1):
            yield number, doc.to_json()
    except InputError:
        raise
    except (*SHAPE_ERRORS, zlib.error, AssertionError) as error:
        raise InputError(f"{file.name} is not a spaCy DocBin, or is cut off or damaged ({error!s:.80}).") from None


def _check_size(packed: bytes, name: str) -> None:
    stream, rest, size = zlib.decompressobj(), packed, 0
    while rest and not stream.eof:
        size += len(stream.decompress(rest, 1 << 24))
        rest = stream.unconsumed_tail
        require_usual_packing(name, len(packed), size)
