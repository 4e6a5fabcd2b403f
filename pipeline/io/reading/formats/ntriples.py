"""N-Triples: a subject, a predicate and an object on each line."""

import re
from collections.abc import Iterator

from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import NumberedRow
from pipeline.io.reading.origin import Origin

_IRI = r"<[^<>\x00-\x20]*+>"
_NAME = r"[\w:\u00b7\u00c0-\U000effff-]++"
_NODE = rf"{_IRI}|_:{_NAME}(?:\.++{_NAME})*+"
_LITERAL = r'"(?:[^"\\]++|\\.)*+"'
_SUFFIX = rf"\s*+(?:@[a-zA-Z0-9-]++|\^\^\s*+{_IRI})"
TRIPLE = re.compile(rf"\s*+({_NODE})\s*+({_IRI})\s*+(?:({_NODE})|({_LITERAL})(?:{_SUFFIX})?)\s*+\.\s*+(?:#.*)?")
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.?)")
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


def read_ntriples(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    for number, line in file.lines():
        if triple := TRIPLE.fullmatch(line):
            head, relation, node, literal = triple.groups()
            try:
                yield number, {"head": _plain(head), "relation": _plain(relation), "tail": _plain(node or literal)}
            except (ValueError, KeyError, OverflowError):
                raise origin.error(number, f"{line!r:.80} has a backslash that starts no valid escape.") from None
        elif line.strip() and not line.lstrip().startswith("#"):
            raise origin.error(number, f'{line!r:.80} is not a triple, such as <head> <relation> "tail" .')


def _plain(term: str) -> str:
    """A term without its brackets or quotes, and with its escapes spelled out."""
    term = term if term[0] == "_" else term[1:-1]
    if "\\" not in term:
        return term
    term = _ESCAPE.sub(lambda escape: chr(int(escape[1][1:], 16)) if len(escape[1]) > 1 else _ESCAPED[escape[1]], term)
    # Java programs escape an emoji as its two UTF-16 halves.
    return term.encode("utf-16", "surrogatepass").decode("utf-16")
