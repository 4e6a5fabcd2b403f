"""doccano: every shape that its versions have exported, and the zip of them that it downloads."""

import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from shutil import copyfileobj
from typing import ClassVar

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.limits import require_usual_packing
from pipeline.io.reading.batches import Cells, NumberedRow, SourceBatch
from pipeline.io.reading.expected import Expected
from pipeline.io.reading.formats.tools.tool import LOOSE_RELATION, FirstCells, MarkedRelation, Review, Tool, values_in
from pipeline.io.reading.offsets import MarkedSpan, bounds_in, spans_in
from pipeline.io.reading.origin import Origin

_LABELS = ("label", "labels", "annotations")
_JOINT = re.compile(r"(?<=\S)#(?=[^#\s])")
# Which of a zip's files a row is from. Some versions put the rows that nobody annotated under this name.
_MEMBER, _NOBODY = "doccano_user", "unknown"


class Doccano(Tool):
    name, format = "doccano's export", "doccano"
    answer_fields: ClassVar = {
        "classes": ("cats", *_LABELS, "label_name"),
        "spans": ("entities", *_LABELS),
        "relations": ("relations",),
    }

    def __init__(self, first: FirstCells, expected: Expected) -> None:
        super().__init__(first, expected)
        self.text_field = "text" if first.has("text") else "data"
        # Its pages count as JavaScript does.
        self.counts_utf16 = True
        self.repeats_rows = first.has(_MEMBER) or first.has("annotation_approver", "user")

    @classmethod
    def wrote(cls, first: FirstCells) -> bool:
        if not first.has("text"):
            is_text = first.has("data", "label") and isinstance(first["data"], str)
            return is_text and (isinstance(first["label"], list) or first.has(_MEMBER))
        answers = [first[name] for name in (*_LABELS, "cats", "entities") if first.has(name)]
        if first.has("annotation_approver") or first.has(_MEMBER):
            return bool(answers)
        # People's own tables have comments too.
        if first.has("Comments") and answers and not first.has("tokens"):
            return all(isinstance(cell, list | None) for cell in answers)
        has_users = {"label", "user"} <= set(first.member("annotations"))
        is_linked = first.has("entities") and "from_id" in first.member("relations")
        has_offsets = any("start_offset" in first.member(name) for name in ("entities", "annotations"))
        return has_users or is_linked or has_offsets

    def columns(self, row: Cells) -> Cells:
        return {"text": row.get(self.text_field)}

    def reviews(self, rows: list[Cells]) -> list[Review]:
        by_user: dict[object, Cells] = {}
        for row in (row for row in rows if row.get(_MEMBER) != _NOBODY):
            for item in self._items(row):
                user = row.get(_MEMBER, item.get("user") if isinstance(item, dict) else row.get("user"))
                by_user.setdefault(user, {"items": [], "relations": row.get("relations", [])})["items"].append(item)
        # Every user's file has every row, so an empty one says nothing beside another.
        if by_user:
            return [self._review(**given) for given in by_user.values()]
        is_listed = any(isinstance(row.get(name), list) for row in rows for name in (*_LABELS, "cats", "entities"))
        return [self._review([], [])] if is_listed and rows[0].get(_MEMBER) != _NOBODY else []

    def _items(self, row: Cells) -> Iterator[object]:
        for name in ("cats", "entities", "label_name" if "label_name" in row else "label", *_LABELS[1:]):
            cell = row.get(name)
            yield from joined_labels(cell, self.expected.labels) if isinstance(cell, str) else values_in(cell)

    def _review(self, items: list[object], relations: list[Cells]) -> Review:
        classes, spans, by_id = list[object](), list[MarkedSpan](), dict[object, MarkedSpan]()
        for item in items:
            if isinstance(item, dict):
                item = item | {"label": self._name(item.get("label_name", item["label"]))}
            if isinstance(item, list | tuple) or (isinstance(item, dict) and bounds_in(item)):
                spans += spans_in([item])
                by_id[item.get("id") if isinstance(item, dict) else None] = spans[-1]
            else:
                is_number = self.first.has("annotation_approver") and not isinstance(item, dict)
                classes.append(item["label"] if isinstance(item, dict) else self._name(item) if is_number else item)
        whole = [each for each in relations if each["from_id"] in by_id and each["to_id"] in by_id]
        found = [MarkedRelation(str(each["type"]), by_id[each["from_id"]], by_id[each["to_id"]]) for each in whole]
        return Review(
            {"label": classes} if classes else {},
            {"label": spans} if spans else {},
            {"relations": found} if self.first.has("relations") else None,
            [LOOSE_RELATION] * (len(relations) - len(whole)),
        )

    def _name(self, label: object) -> str:
        """Early versions give a label's key in their database, which must not pass for a position in `labels`."""
        if (name := str(label)).isdecimal() and self.expected.labels and name not in self.expected.labels:
            raise InputError(f'doccano gave only the number of the label. Name it: gold_labels = {{ {name} = "..." }}.')
        return name


def joined_labels(cell: str, known: Sequence[str] = ()) -> list[str]:
    """doccano's CSV joins labels with #, with which a label may also start or end.

    >>> joined_labels("C##F#")
    ['C#', 'F#']
    """
    return [cell] if "#" not in cell or cell.strip() in known else _JOINT.split(cell)


def is_zip_of_rows(file: ByteFile) -> bool:
    """A workbook is a zip too."""
    try:
        with zipfile.ZipFile(file.path) as archive:
            return bool(_members(archive)) and not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return file.name.lower().endswith(".zip")


def read_zip(
    file: ByteFile, origin: Origin, read: Callable[[ByteFile, Origin], Iterator[SourceBatch]]
) -> Iterator[NumberedRow]:
    """The rows of the files in it, one for each user, with those that share an id and a text brought together."""
    by_text: dict[object, list[tuple[str, Cells]]] = {}
    for member, unpacked in _unpacked(file):
        own = replace(origin, name=unpacked.name, options=origin.options.model_copy(update={"format": None}))
        for _, frame, lines in read(unpacked, own):
            for line, row in zip(lines.tolist(), frame.to_dict("records"), strict=True):
                key = (str(row["id"]), str(row.get("text", row.get("data")))) if "id" in row else len(by_text)
                by_text.setdefault(key, []).append((own.where(line), row | {_MEMBER: member} if "id" in row else row))
    rows = [row for same in by_text.values() for row in same]
    origin.row_names = [place for place, _ in rows]
    return enumerate(row for _, row in rows)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    files = [info for info in archive.infolist() if not PurePosixPath(info.filename).name.startswith(".")]
    return [info for info in files if info.filename.lower().endswith((".jsonl", ".json", ".csv", ".txt"))]


def _unpacked(file: ByteFile) -> Iterator[tuple[str, ByteFile]]:
    try:
        with zipfile.ZipFile(file.path) as archive, tempfile.TemporaryDirectory(prefix="weakly-") as folder:
            members = _members(archive)
            if any(name.endswith(".ann") for name in archive.namelist()):
                raise InputError(f"{file.name} holds brat's files. Unpack it, and name the folder.")
            size = sum(info.file_size for info in members)
            require_usual_packing(file.name, file.path.stat().st_size, size, "Unpack it yourself.")
            for info in sorted(members, key=lambda info: info.filename):
                with archive.open(info) as packed, (path := Path(folder, "member")).open("wb") as target:
                    copyfileobj(packed, target)
                yield PurePosixPath(info.filename).stem, ByteFile(path, f"{file.name}/{info.filename}")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{file.name} is a cut-off, damaged or locked zip ({error}). Download it again.") from None
