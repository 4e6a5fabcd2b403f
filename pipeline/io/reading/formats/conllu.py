"""CoNLL-U, the format of Universal Dependencies."""

import re
from collections.abc import Iterator

from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import Cells, NumberedRow
from pipeline.io.reading.formats.conll import NumberedLine, blocks
from pipeline.io.reading.origin import Origin, counted

_FIELDS = ["tokens", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc"]
# A range spells out words that follow it, and an empty node is a word that is not in the text.
_RANGE_OR_EMPTY_NODE = re.compile(r"[0-9]+[-.][0-9]+")


def read_conllu(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    origin.numbers_documents, origin.revealing = True, [{"tags", "upos"}]
    started = False
    for block in blocks(file.lines(), origin):
        pairs = (line[1:].partition("=") for _, line in block if line[0] == "#")
        comments = {key.strip(): value.strip() for key, _, value in pairs}
        if started and comments.keys() & {"newdoc", "newdoc id"}:
            origin.documents += 1
            started = False
        if words := _words(block, origin):
            started = True
            row: Cells = dict(zip(_FIELDS, map(list, zip(*words, strict=True)), strict=True))
            row["head"] = [int(head) if head.isdecimal() and len(head) < 10 else None for head in row["head"]]
            about = {"id": comments.get("sent_id"), "text": comments.get("text"), "doc": origin.documents}
            yield block[0][0], {**row, "tags": list(row["upos"]), **about}
    origin.documents += started


def _words(block: list[NumberedLine], origin: Origin) -> list[list[str]]:
    words: list[list[str]] = []
    for number, line in block:
        if line[0] == "#":
            continue
        cells = line.strip(" \t").split("\t") if "\t" in line else line.split()
        if len(cells) != len(_FIELDS) + 1:
            cause = f'{counted(len(cells), "column")}, but CoNLL-U has 10. For other columns, set `format` to "conll".'
            raise origin.error(number, cause)
        if cells[0] == str(len(words) + 1):
            words.append(cells[1:])
        elif not _RANGE_OR_EMPTY_NODE.fullmatch(cells[0]):
            raise origin.error(number, f"word {len(words) + 1} has the id {cells[0]!r:.20}. Is a blank line missing?")
    return words
