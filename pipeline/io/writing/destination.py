"""Where results go and in which format; and what is never written over."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from labeling_functions._runtime.errors import InputError, suggestion
from pipeline.io.writing.files import TABLE_FORMATS
from pipeline.io.writing.tools import brat, doccano, label_studio
from pipeline.io.writing.tools.marks import MarkedText, Tagset

_TOOLS = {"label-studio": label_studio, "doccano": doccano, "brat": brat}
FORMATS = (*TABLE_FORMATS, *_TOOLS)

_SPELLINGS = {
    "label-studio": "labelstudio(json)?|ls(json)?",
    "doccano": "doc+an+o(jsonl)?",
    "brat": "(brat)?standoff|ann",
    "jsonl": "jsonlines|ndjson",
    "parquet": "pq",
    "spacy": "docbin",
}
_NAMED_FOR = {
    "label-studio": r"(^|[._ -])(label[._ -]?studio|ls)\.json$",
    "doccano": r"(^|\.)doccano\.jsonl$|(^|[._ -])doccano\.json$",
    "brat": r"(^|[._ -])brat$",
}
# The first line of a table from `suggest`, or of an export from doccano.
_LABELLED_BY_HAND = re.compile(rb'\bguess"?[,;\t]"?label\b|"guess":\s*"|"(Comments|annotations)":\s*\[|"weakly_guess"')
_BYTES_SNIFFED = 1_000_000


def format_named(spelling: str) -> str:
    plain = re.sub(r"[\W_]", "", spelling.lower())
    for name in FORMATS:
        if plain == name or re.fullmatch(_SPELLINGS.get(name, name), plain):
            return name
    raise InputError(f"There is no format {spelling!r} to write. Choose from {', '.join(FORMATS)}.")


def _format_of(path: Path) -> str:
    for name, pattern in _NAMED_FOR.items():
        if re.search(pattern, path.name.lower()):
            return name
    if (ending := path.suffix.lower())[1:] not in TABLE_FORMATS:
        raise InputError(
            f"Cannot write {path}: its ending gives no known format. "
            f"{suggestion(ending, [f'.{name}' for name in TABLE_FORMATS])} "
            "For an annotation tool, give --format label-studio, doccano or brat (from Python, format=)."
        )
    return ending[1:]


@dataclass(frozen=True)
class Destination:
    path: Path
    format: str

    @classmethod
    def of(cls, out: str | os.PathLike[str], format: str | None, tagset: Tagset) -> "Destination":
        """Checked before any work is done."""
        path = Path(out)
        chosen = cls(path, _format_of(path) if format is None else format_named(format))
        if chosen.format == "brat" and tagset.is_of_classes:
            raise InputError(
                "brat marks spans and relations, and has no classes of a text. Use label-studio or doccano."
            )
        chosen._require_free()
        return chosen

    @property
    def is_for_a_tool(self) -> bool:
        return self.format in _TOOLS

    def write_marked(self, texts: Iterable[MarkedText], tagset: Tagset, version: str) -> str:
        """Returns what to do with the result in the tool."""
        return _TOOLS[self.format].write(self._checked_after(texts), self.path, tagset, version)

    def _checked_after(self, texts: Iterable[MarkedText]) -> Iterator[MarkedText]:
        """Somebody may have started on the old file while the new one was made."""
        yield from texts
        self._require_free()

    def _require_free(self) -> None:
        path = self.path
        if path == Path("-") or (path.exists() and not (path.is_dir() or path.is_file())):
            raise InputError(f"Cannot write {path}: it is not a file. Name one.")
        if path.exists() and path.is_dir() != (self.format == "brat"):
            problem = "it is a folder" if path.is_dir() else "it is a file, and brat needs a folder"
            raise InputError(f"Cannot write {path}: {problem}.")
        if path.exists() and not self._is_replaceable():
            raise InputError(
                f"{path} already exists and may hold somebody's work, so it is left alone. Name a new one."
            )

    def _is_replaceable(self) -> bool:
        if not self.is_for_a_tool:
            with self.path.open("rb") as file:
                return not _LABELLED_BY_HAND.search(file.readline(_BYTES_SNIFFED))
        try:
            return _TOOLS[self.format].is_untouched(self.path)
        except (ValueError, LookupError, TypeError, AttributeError, OSError, RecursionError):  # So it is not ours.
            return False
