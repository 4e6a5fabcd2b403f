"""From any rows to plain ones, with the text, the gold and nested fields under the names that the caller uses."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from labeling_functions._runtime.errors import InputError, nearest
from labeling_functions.base.nested import field_in, split_name, without_field
from pipeline.io.reading.batches import Cells, SourceBatch, object_column
from pipeline.io.reading.expected import ANNOTATIONS, GoldKind
from pipeline.io.reading.faults import FaultTally
from pipeline.io.reading.formats.tools.argilla import Argilla
from pipeline.io.reading.formats.tools.class_names import named
from pipeline.io.reading.formats.tools.doccano import Doccano
from pipeline.io.reading.formats.tools.label_studio import LabelStudio, LabelStudioMin
from pipeline.io.reading.formats.tools.prodigy import Prodigy
from pipeline.io.reading.formats.tools.relation_rows import DocRed, Tacred
from pipeline.io.reading.formats.tools.reviewed_gold import ReviewedGold
from pipeline.io.reading.formats.tools.spacy_docs import SpacyDocs
from pipeline.io.reading.formats.tools.tool import SHAPE_ERRORS, FirstCells, ReviewedRows, Tool, plain_cell
from pipeline.io.reading.origin import Origin, folded

_TOOLS = (LabelStudio, LabelStudioMin, Argilla, DocRed, Tacred, Doccano, SpacyDocs, Prodigy)
_REVIEWERS = {"annotator", "user", "doccano_user"}
_OWN_FORMATS = ("brat", "fasttext", "webanno")
# Where rows that show no sign of their tool keep their gold. Those of our own files stand in only for one another.
_USUAL_FIELDS: dict[GoldKind, Sequence[str]] = {
    "classes": ("cats", "label", "labels", "accept"),
    "spans": ("gold", "ner_tags", "label", "labels", "entities", "ents", "annotations", "spans", "tags", "ner"),
    "relations": ("relations", "relation"),
}
_OUR_FIELDS = ("gold", "spans", "tags", "ner", "relations", "relation")


def translated(batches: Iterable[SourceBatch]) -> Iterator[SourceBatch]:
    """The batches of one origin. What it holds is judged from the first."""
    batches = iter(batches)
    if (first := next(batches, None)) is None:
        return
    translation = _Translation(first.origin, FirstCells(first.frame, are_text=first.origin.cells_are_text))
    batches = chain([first], batches)
    yield from map(translation, _with_ids_whole(batches) if translation.repeats_rows else batches)
    translation.faults.tell(first.origin)


def _with_ids_whole(batches: Iterator[SourceBatch]) -> Iterator[SourceBatch]:
    """No cut falls between two rows with one id."""
    held = next(batches)
    for batch in batches:
        cut = _starts_of_ids(held.frame)[-1]
        yield held.between(0, cut)
        frame = pd.concat([held.frame.iloc[cut:], batch.frame], ignore_index=True)
        held = SourceBatch(batch.origin, frame, np.concatenate([held.lines[cut:], batch.lines]))
    yield held


def _starts_of_ids(frame: pd.DataFrame) -> list[int]:
    ids = frame["id"].tolist()
    return [at for at, name in enumerate(ids) if not at or plain_cell(name) is None or name != ids[at - 1]]


def _find(name: str | None, columns: Iterable[str]) -> str | None:
    columns = list(columns)
    return name if name in columns else next((each for each in columns if name and folded(each) == folded(name)), None)


class _Translation:
    def __init__(self, origin: Origin, first: FirstCells) -> None:
        self.origin, self.first, self.expected, self.faults = origin, first, origin.expected, FaultTally()
        self._said: set[str] = set()
        self._nested: set[str] = set()
        kind = ReviewedRows if origin.format in _OWN_FORMATS else next((t for t in _TOOLS if t.wrote(first)), None)
        self.tool = kind and kind(first, self.expected)
        # Votes in long form need a row for each reviewer.
        are_votes = not _REVIEWERS.isdisjoint(self.expected.voting)
        self.repeats_rows = bool(self.tool and self.tool.repeats_rows and first.has("id") and not are_votes)
        if self.tool:
            origin.tool = self.tool.format or origin.format
            self._reviewed = ReviewedGold(self.tool, origin, self.faults)
            if self.tool.name:
                text = "" if self.tool.text_field == "text" else f", with the text from {self.tool.text_field!r}"
                origin.note(f"read as {self.tool.name}{text}")

    def _note(self, guess: str) -> None:
        if guess not in self._said:
            self._said.add(guess)
            self.origin.note(guess)

    def __call__(self, batch: SourceBatch) -> SourceBatch:
        origin, frame, lines = batch
        before, frame = list(frame), frame.copy(deep=False).reset_index(drop=True)
        gold = self.expected.gold
        stand_in = self._stand_in()
        takes_reviews = bool(self.tool and gold and not stand_in and self._means_reviews(self.tool, gold))
        if gold and not takes_reviews:
            self._lift(frame, gold, is_gold=True)
        self._name_classes(frame, lines, stand_in)
        if self.tool:
            frame, lines = self._plain_rows(self.tool, frame, lines, takes_reviews)
        if gold and stand_in and not _find(gold, frame):
            if not self.expected.only_hides_gold:
                self._note(f"the gold is {stand_in!r}; to take another column, name it in `gold`")
            frame = frame.rename(columns={stand_in: gold})
        for name in dict.fromkeys((*self.expected, *self.expected.others)):
            if "." in name and not (gold and f"{name}.".startswith(f"{gold}.")):
                self._lift(frame, name, is_gold=False)
        self._name_text(frame, stand_in)
        for name in set(before) - set(frame):
            origin.columns.pop(name, None)
        origin.columns.update(dict.fromkeys(frame))
        return SourceBatch(origin, frame, lines)

    def _set(self, frame: pd.DataFrame, name: str, cells: Sequence[object]) -> None:
        frame[name] = object_column(cells)
        self.origin.number_columns.pop(name, None)

    def _lift(self, frame: pd.DataFrame, name: str, *, is_gold: bool) -> None:
        """Make a column of a nested field. Gold does not also stay where it was."""
        if "." not in name or _find(name, frame):
            return
        if found := split_name(name, frame):
            outer = [plain_cell(cell) if isinstance(cell, str) else cell for cell in frame[found[0]]]
            cells = [field_in(cell, found[1]) for cell in outer]
            if name in self._nested or any(cell is not None for cell in cells):
                self._nested.add(name)
                self._set(frame, name, cells)
                if is_gold:
                    self._set(frame, found[0], [without_field(cell, found[1]) for cell in outer])
        # One config may name `data.text` for Label Studio's file, and read a flat one as well.
        elif name.startswith(("data.", "fields.")) and (flat := _find(name.partition(".")[2], frame)):
            self._note(f"{name!r} is the column {flat!r}")
            self._set(frame, name, (frame.pop(flat) if is_gold else frame[flat]).tolist())

    def _name_text(self, frame: pd.DataFrame, stand_in: str | None) -> None:
        text = self.expected.text
        is_foreign = self.tool or (stand_in and stand_in not in _OUR_FIELDS and not nearest(text, ["text"]))
        is_foreign = is_foreign or ("." in text and not split_name(text, frame))
        if is_foreign and "text" in frame and not _find(text, frame):
            self._note(f"there is no column {text!r}, so the text is {self.tool.text_field if self.tool else 'text'!r}")
            frame[text] = frame["text"]

    def _means_reviews(self, tool: Tool, gold: str) -> bool:
        """Whether the gold is what the reviewers said, and not another column or field that the file has."""
        if tool.is_answer_field(column := _find(gold, self.first.columns) or gold):
            return True
        outer = split_name(column, self.first.columns)
        return not outer or not (self.first.has(column) or self.first.has_field(*outer))

    def _stand_in(self) -> str | None:
        """The column in which such rows usually keep this kind of gold."""
        first, kind, gold = self.first, self.expected.kind, self.expected.gold
        if not (gold and self.expected.needs_gold) and gold != ANNOTATIONS:
            return None
        if self.tool and any(map(self.tool.is_answer_field, first.columns)):
            return None
        is_usual = gold == ANNOTATIONS or any(gold in names for names in _USUAL_FIELDS.values())
        for name in filter(first.has, _USUAL_FIELDS[kind]):
            if (name in _OUR_FIELDS and not is_usual) or (name != gold and name in self.expected):
                continue
            cell = first[name]
            is_nested = isinstance(cell, list) and isinstance(cell[0], list | tuple | dict)
            if kind == "classes":
                is_named = name in self.origin.class_names or first.has("id", "text", "Comments")  # doccano's CSV
                fits = is_named or (isinstance(cell, list | dict) and not is_nested)
            elif kind == "spans":
                fits = is_nested or (isinstance(cell, list) and first.has("tokens"))
            else:
                fits = is_nested or first.has("h", "t") or first.has("head", "tail")
            if fits:
                return name
        return None

    def _name_classes(self, frame: pd.DataFrame, lines: np.ndarray, stand_in: str | None) -> None:
        """Numbers stay where the config has other names for the classes, or numbers."""
        expected, labels = self.expected, {label.casefold() for label in self.expected.labels}
        gold = _find(expected.gold, frame) or stand_in
        for column, names in self.origin.class_names.items():
            is_label = column == gold or column in expected.voting
            is_input = column in expected and isinstance(self.first[column], list)
            if column not in frame or not (is_label or is_input or self.tool):
                continue
            has_other_names = labels and labels.isdisjoint(map(str.casefold, names))
            if is_label and has_other_names and expected.kind != "spans":
                self._note(f"`labels` has none of the names {names!r:.80} of {column!r}, so they go by number")
                continue
            cells = []
            for line, cell in zip(lines.tolist(), frame[column].tolist(), strict=True):
                try:
                    cells.append(named(plain_cell(cell), names))
                except InputError as error:
                    raise InputError(f"{self.origin.where(line)}, column {column!r}: {error}") from None
            self._set(frame, column, cells)
            self._note(f"the numbers in {column!r} stand for {names!r:.120}")

    def _plain_rows(
        self, tool: Tool, frame: pd.DataFrame, lines: np.ndarray, takes_reviews: bool
    ) -> tuple[pd.DataFrame, np.ndarray]:
        expected, rows = self.expected, FirstCells(frame).rows(keep=["text", tool.text_field])
        starts = _starts_of_ids(frame) if self.repeats_rows else list(range(len(rows)))
        frame, lines = frame.iloc[starts].reset_index(drop=True), lines[starts]
        finds_mentions = expected.kind == "relations" and not self.first.has("mentions")
        added, reviews = list[Cells](), []
        for line, start, end in zip(lines.tolist(), starts, [*starts[1:], len(rows)], strict=False):
            try:
                added.append(tool.columns(rows[start]))
                reviews.append(tool.reviews(rows[start:end]) if takes_reviews or finds_mentions else [])
            except SHAPE_ERRORS as error:
                raise self.origin.error(line, tool.mistake(error)) from None
        for name in dict.fromkeys(name for cells in added for name in cells):
            own = frame[name].tolist() if name in frame else [None] * len(added)
            self._set(frame, name, [cells.get(name, cell) for cells, cell in zip(added, own, strict=True)])
        if isinstance(tool, ReviewedRows):
            del frame[ANNOTATIONS]
        if not (takes_reviews or finds_mentions):
            return frame, lines
        texts = [text if isinstance(text, str) else "" for text in frame.get("text", [""] * len(frame))]
        gold, mentions, layers = self._reviewed(reviews, texts, lines.tolist())
        if finds_mentions and any(reviews) and not {"h", "t"} <= set(frame):
            self._set(frame, "mentions", mentions)
        return self._with_gold(tool, frame, gold, layers) if takes_reviews else frame, lines

    def _with_gold(self, tool: Tool, frame: pd.DataFrame, gold: list[object], layers: list[str]) -> pd.DataFrame:
        name, expected = str(self.expected.gold), self.expected
        sources = [each for each in (*tool.fields_of(expected.kind, layers), *tool.review_fields) if each in frame]
        # An LF may take the annotations of the training rows for its votes, and then they are no gold.
        if not expected.needs_gold and any(each != name and each.partition(".")[0] in sources for each in expected):
            return frame
        if (column := _find(name, frame)) and not self.first.has(column):  # It came from inside another field.
            if all(cell is None for cell in gold):
                gold = frame[column].tolist()
            else:
                self._note(f"the gold is the annotations, and not the {column!r} that came with the text")
            for outer in (outer for outer in ("data", "fields", "metadata") if outer in frame):
                self._set(frame, outer, [without_field(plain_cell(cell), column) for cell in frame[outer]])
        elif layers and name not in layers and not expected.only_hides_gold:
            if self._reviewed.had_a_choice:
                self._note(f"the gold is from {', '.join(map(repr, layers))}; to take another, name it in `gold`")
            elif name not in (ANNOTATIONS, *sources):
                self._note(f"there is no column {name!r}, so the gold is the annotations")
        frame = frame.drop(columns=[*sources, *filter(None, [column])])
        self._set(frame, name, gold)
        return frame
