"""PubTator: a title, an abstract, and then a line for each mention and each relation."""

import re
from collections.abc import Iterator

from labeling_functions.text.files.limits import MAX_ROW_CHARACTERS
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import Cells, NumberedRow
from pipeline.io.reading.origin import Origin, counted

PASSAGE = re.compile(r"([^|\s]+)\|([ta])\|(.*)")
_OFFSET = re.compile(r"[0-9]{1,9}")


def read_pubtator(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    document: Cells = {}
    start = size = differing = first_differing = 0
    for number, line in file.lines():
        if not line.strip():
            continue
        passage = PASSAGE.match(line)
        if passage and passage[2] == "t":
            if document:
                yield start, document
            start, size = number, 0
            document = {"id": passage[1], "title": passage[3], "text": passage[3], "mentions": [], "relations": []}
        elif (passage[1] if passage else line.partition("\t")[0].strip()) != document.get("id"):
            raise origin.error(number, f"{line!r:.60} does not follow a title line, ID|t|..., with the same id.")
        elif passage:
            # Offsets count one character between the title and the abstract.
            document["text"] += " " + passage[3]
        elif not _annotate(document, line, number, origin):
            differing, first_differing = differing + 1, first_differing or number
        if (size := size + len(line)) > MAX_ROW_CHARACTERS:
            raise origin.error(start, f"the document is longer than the limit of {MAX_ROW_CHARACTERS:,} characters.")
    if document:
        yield start, document
    if differing:
        cause = f"the offsets of {counted(differing, 'mention')} point at other words, first on line {first_differing}"
        origin.warn(cause)


def _annotate(document: Cells, line: str, number: int, origin: Origin) -> bool:
    """Add a mention or a relation. False if a mention's words are not the ones at its offsets."""
    cells = [cell.strip() for cell in line.rstrip().split("\t")]
    if len(cells) >= 4 and not _OFFSET.fullmatch(cells[1]):
        document["relations"].append({"relation": cells[1], "head": cells[2], "tail": cells[3]})
        return True
    if len(cells) < 5 or not _OFFSET.fullmatch(cells[2]):
        raise origin.error(
            number,
            f"{line!r:.60} is neither a mention (id, start, end, text, type) nor a relation (id, type, head, tail).",
        )
    start, end, title, text = int(cells[1]), int(cells[2]), document["title"], document["text"]
    if text[start:end] != cells[3] and title.endswith(" "):
        # Spaces that an editor left after the title would shift all of the abstract.
        trimmed = title.rstrip() + text[len(title) :]
        if trimmed[start:end] == cells[3]:
            text = document["text"] = trimmed
            document["title"] = title.rstrip()
    if not start < end <= len(text):
        raise origin.error(
            number, f"the mention {start}:{end} is empty or does not fit {len(text):,} characters of text."
        )
    concept = cells[5] if len(cells) > 5 else None
    document["mentions"].append({"start": start, "end": end, "text": text[start:end], "type": cells[4], "id": concept})
    return text[start:end].strip() == cells[3]
