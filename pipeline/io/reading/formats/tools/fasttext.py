"""fastText's lines: a text with its labels among its words, as in `__label__spam Win a prize`."""

import re
from collections.abc import Iterator
from pathlib import Path

from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import NumberedRow
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.formats.tools.tool import Review
from pipeline.io.reading.origin import Origin

# Recipes that prepare these files often leave a comma after a label.
_LABEL = re.compile(r"(?<!\S)__label__(\S*[^\s,])(?:\s*,(?!\S))?\s*")


def is_fasttext(lines: list[str]) -> bool:
    """A text may speak of labels, so a line must start with one, or most lines end with one."""
    words = [line.split() for line in lines if line.strip()]
    ending = sum(line[-1].startswith("__label__") for line in words)
    return any(line[0].lstrip('"').startswith("__label__") for line in words) or 2 * ending > len(words)


def starts_as_fasttext(path: Path) -> bool:
    return is_fasttext([ByteFile(path).head(20).decode("utf-8-sig", "ignore")])


def read_fasttext(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    for number, line in file.lines():
        # doccano writes these lines as the cells of a CSV, with its comments after them.
        if line.startswith(('"__label__', '" ')) and line.endswith('"'):
            line = line[1:-1].replace('""', '"')
        if line.strip():
            labels = list[object](_LABEL.findall(line))
            text = _LABEL.sub("", line.partition(" __comment__")[0]).strip()
            yield number, {"text": text, ANNOTATIONS: [Review({"label": labels})] if labels else []}
