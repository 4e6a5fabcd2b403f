"""Which of the config's reading keys hold for which files."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.text_file import open_text
from pipeline.config.sections import Data
from pipeline.config.split_files import FilesWithKeys, own_options
from pipeline.io.reading import ReadOptions, find_files
from pipeline.io.reading.formats.detection import plain_format
from pipeline.io.reading.passes import Source, is_in_memory
from pipeline.io.reading.sources import expand

# The other formats that a file which is plainly of one may be read in.
_ALSO = {
    "csv": ("tsv",),
    "tsv": ("csv", "conll", "conllu", "webanno"),
    "conll": ("conllu",),
    "json": ("jsonl",),
    "jsonl": ("json",),
}


def split_options(data: Data, split: str, source: Source) -> ReadOptions:
    """A split's own keys, over those of [data] that its files do not plainly contradict."""
    own, shared = own_options(source), data.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
    if shared and (file := _first_file(source)):
        for key in _unfitting(data, split, file, own.get("format")):
            shared.pop(key, None)
    return ReadOptions(**shared | own)


def new_file_options(data: Data, files: list[Path]) -> dict[str, Any]:
    """New files are read as the split that they are, or else as the first whose files have the same ending."""
    sources = {split: paths for split in ("train", "dev", "test") if (paths := getattr(data, split))}
    splits = ["train"]
    if files:
        first, ending = files[0].resolve(), files[0].suffix.lower()
        splits = [split for split, paths in sources.items() if {first, *first.parents} & set(paths)]
        splits += [split for split, paths in sources.items() if ending in (path.suffix.lower() for path in paths)]
    if not splits:
        return {}
    options = split_options(data, splits[0], FilesWithKeys(files[:1], own_options(sources.get(splits[0]))))
    return options.model_dump(exclude={"encoding"} if options.encoding and files and _is_unicode(files[0]) else None)


def _unfitting(data: Data, split: str, file: Path, own_format: str | None) -> list[str]:
    found = own_format or plain_format(ByteFile(file))
    if found is None:
        return []
    others = {name: _format_of(getattr(data, name)) for name in ("train", "dev", "test") if getattr(data, name)}
    is_unlike_train = split != "train" and others.get("train") != found
    encoding = ["encoding"] if data.encoding and _is_unicode(file) else []
    if data.format and _contradicts(found, data.format):
        # Any text can be read by line or as a document, so the user may well mean that of the training files.
        is_for_others = data.format not in ("lines", "documents") and any(
            other is None or not _contradicts(other, data.format) for other in others.values()
        )
        if own_format or is_unlike_train or is_for_others:
            return [*encoding, "format", "columns", "delimiter", "quotes", "header"]
    if not is_unlike_train:
        return []
    unfitting = encoding
    if {found, others.get("train")} == {"csv", "tsv"}:
        unfitting.append("delimiter")
    if found == "conll" and not data.format and data.tokens_column not in (data.columns or ()):
        unfitting.append("columns")
    return unfitting


def _contradicts(found: str, format: str) -> bool:
    return format not in (found, *_ALSO.get(found, ()))


def _format_of(source: Source) -> str | None:
    if format := own_options(source).get("format"):
        return format
    return plain_format(ByteFile(file)) if (file := _first_file(source)) else None


def _first_file(source: Source) -> Path | None:
    """None for rows in memory, for a pipe, which can be read only once, and for files that are gone."""
    with suppress(InputError):
        if not is_in_memory(source):
            return next(filter(Path.is_file, find_files(expand(source))[:1]), None)
    return None


def _is_unicode(file: Path) -> bool:
    with suppress(InputError):
        return open_text(file).guess is None
    return False
