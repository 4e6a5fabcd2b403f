"""Column files: a token a line, and a blank line after each sentence."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from labeling_functions.text.files.limits import MAX_COLUMNS, MAX_ROW_CHARACTERS
from labeling_functions.text.files.text_file import TextFile
from labeling_functions.text.schemes import OUTSIDE, marks_spans, split_tag, tags_to_spans
from pipeline.io.reading.batches import Cells, NumberedRow
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.origin import Origin, counted, folded

NumberedLine = tuple[int, str]

_SAMPLE_LINES = 2000
_DOCUMENT_START = "-DOCSTART-"
# Only ASCII white space separates columns: a token may hold a non-breaking space.
_CELL = re.compile(r"[^ \t]+")
_COMMENT = re.compile(r"#+([ \t]|$)|#\w+ ?[=:]|#(begin|end) ")
_KEY_AND_VALUE = re.compile(r"# ?[\w.]+( id)? = |# newdoc\b|# newpar\b")
_LISTED_COLUMNS = re.compile(r"# ?(?:global\.)?columns ?[=:](.*)")
_TOKEN_HEADINGS = {"token", "tokens", "word", "words", "form"}
_TAG_HEADINGS = {"tag", "tags", "label", "labels", "ner", "ner tags", "pos"}


def blocks(lines: Iterable[NumberedLine], origin: Origin) -> Iterator[list[NumberedLine]]:
    """The runs of lines between blank ones."""
    block: list[NumberedLine] = []
    size = 0
    for numbered in lines:
        if numbered[1].strip():
            block.append(numbered)
            # A line takes far more memory than its characters, so a short one counts as 20.
            size += max(len(numbered[1]), 20)
            if size > MAX_ROW_CHARACTERS:
                limit = f"{MAX_ROW_CHARACTERS:,} characters or {MAX_ROW_CHARACTERS // 20:,} lines"
                raise origin.error(block[0][0], f"no blank line ends this row within the limit of {limit}.")
        elif block:
            yield block
            block, size = [], 0
    if block:
        yield block


@dataclass
class ConllLayout:
    """What a sample of lines shows of a file's columns."""

    width: int
    columns: list[tuple[str, ...]]
    share: float  # of the lines that have `width` cells
    has_header: bool
    # From its header, or from a comment that lists the columns.
    headings: Sequence[str] = ()

    @classmethod
    def of(cls, lines: Iterable[str]) -> "ConllLayout":
        lines = [line for line in lines if line.strip() and not line.lstrip().startswith(_DOCUMENT_START)]
        listed = next((found[1].split() for line in lines[:10] if (found := _LISTED_COLUMNS.match(line))), [])
        lines = [line for line in lines if not line.startswith("#")] or lines
        rows = [_tab_cells(line) if "\t" in line.strip() else _CELL.findall(line) for line in lines]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 1
        top = set(map(folded, rows[0])) if rows else set()
        fitting = [row for row in rows if len(row) == width]
        layout = cls(width, list(zip(*fitting, strict=True)), len(fitting) / max(len(rows), 1), False, listed)
        is_first = bool(rows) and len(rows[0]) == width
        below = replace(layout, columns=[column[is_first:] for column in layout.columns], has_header=True)
        if top & _TOKEN_HEADINGS and top & _TAG_HEADINGS:
            return replace(below, headings=rows[0], share=(len(fitting) + (not is_first)) / len(rows))
        # Each column of tags has a heading that is no tag. With one such column, that may be a mistyped tag.
        spans = below.span_columns() if is_first else []
        is_header = len(spans) > (not top & _TOKEN_HEADINGS) and not any(split_tag(rows[0][at]) for at in spans)
        return replace(below, headings=rows[0]) if is_header else layout

    def span_columns(self) -> list[int]:
        """The columns of span tags. One mistyped tag should be reported later, and not hide its column now."""
        found = []
        for position, column in enumerate(self.columns if self.width > 1 else []):
            tags = [cell for cell in column if split_tag(cell)]
            if len(tags) >= 0.9 * len(column) and marks_spans(tags):
                found.append(position)
        return found

    def names(self, expected: Iterable[str] = ()) -> list[str]:
        """A column has its heading if that is asked for, or tells several columns of tags apart."""
        names, wanted = self._usual_names(), set(map(folded, expected))
        headings = list(map(folded, self.headings))
        if len(set(headings)) != self.width:
            return names
        several = self.span_columns() if len(self.span_columns()) > 1 else []
        for at, (usual, heading) in enumerate(zip(list(names), headings, strict=True)):
            is_kept = usual in wanted and usual not in headings
            if heading in wanted or (at in several and not is_kept) or (usual in headings and usual != "tokens"):
                names[at] = self.headings[at]
        return names if len(set(map(folded, names))) == self.width else list(self.headings)

    def _usual_names(self) -> list[str]:
        """Tags are the last column of span tags, or else the last; tokens are the first that holds words."""
        spans = self.span_columns()
        others = [position for position in range(self.width) if position not in spans] or [0]
        worded = [
            position for position in others if self.columns and not all(map(str.isdecimal, self.columns[position]))
        ]
        tokens = worded[0] if worded and (spans or worded[0] < self.width - 1 or self.width == 1) else others[0]
        names = [f"column{position + 1}" for position in range(self.width)]
        names[spans[-1] if spans else -1] = "tags"
        names[tokens] = "tokens"
        return names


def read_conll(file: TextFile, origin: Origin) -> Iterator[NumberedRow]:
    layout = ConllLayout.of(line for _, line in islice(file.lines(), _SAMPLE_LINES))
    if layout.width > MAX_COLUMNS:
        raise origin.error(1, f"more than the limit of {MAX_COLUMNS:,} columns.")
    names = origin.options.columns or layout.names(origin.expected)
    if not origin.options.columns and layout.columns and names != ["tokens", "tags"][: len(names)]:
        origin.note(f"the columns are {', '.join(names[:12])}; if not, set `columns`")
        _warn_of_fuller_columns(layout, names, origin)
    origin.numbers_documents = "doc" not in names
    return _SentenceReader(origin, layout, names).rows(file)


def _warn_of_fuller_columns(layout: ConllLayout, names: list[str], origin: Origin) -> None:
    """A last column of tags may hold only the spans that are nested in those of the one before."""
    if origin.expected.gold not in ("tags", ANNOTATIONS) or "tags" not in names or len(layout.span_columns()) < 2:
        return
    columns = {names[at]: filter(split_tag, layout.columns[at]) for at in layout.span_columns()}
    types = {name: [span.label for span in tags_to_spans(tags)] for name, tags in columns.items()}
    own = types.get("tags", [])
    for name, other in types.items():
        if set(own) & set(other) and len(other) > 2 * len(own) and name not in origin.expected:
            found = f"'tags' has {counted(len(own), 'span')} in the first lines, and {name!r} has {len(other):,}"
            origin.warn(f'{found}. If the former are only the nested ones, set gold = "{name}"')


class _SentenceReader:
    def __init__(self, origin: Origin, layout: ConllLayout, names: list[str]) -> None:
        self.origin, self.names = origin, names
        self.header_to_come = layout.has_header if origin.options.header is None else bool(origin.options.header)
        self.span_columns = layout.span_columns()
        self.last_column = set(layout.columns[-1] if layout.columns else ())
        self.document_has_rows = False
        self.comments = 0

    def rows(self, file: TextFile) -> Iterator[NumberedRow]:
        for block in blocks(file.lines(), self.origin):
            sentence: list[list[str]] = []
            start = 0
            for number, line in block:
                cells = self._cells(line)
                if cells[0] == _DOCUMENT_START or line.startswith(("# newdoc", _DOCUMENT_START)):
                    if sentence:
                        yield start, self._row(sentence)
                    sentence = []
                    self._end_document()
                elif line[0] == "#" and self._is_comment(line, cells, bool(sentence)):
                    self.comments += 1
                elif self.header_to_come:
                    self.header_to_come = False
                    self.origin.note(f"line {number} is a header; if not, set `header`")
                elif len(cells) != len(self.names):
                    raise self.origin.error(number, self._wrong_width(line, cells))
                else:
                    start = start if sentence else number
                    sentence.append(cells)
            if sentence:
                yield start, self._row(sentence)
        self._end_document()
        if self.comments:
            self.origin.note(f"left out {counted(self.comments, 'comment line')}")

    def _cells(self, line: str) -> list[str]:
        if "\t" in line:
            cells = line.split("\t") if " " not in line and line[-1] != "\t" else _tab_cells(line)
            if len(cells) == len(self.names):
                return cells
        return _CELL.findall(line)

    def _is_comment(self, line: str, cells: list[str], in_sentence: bool) -> bool:
        """A `#` is a token if its line has the right number of columns, with tags where tags belong."""
        if len(cells) != len(self.names):
            return bool(_COMMENT.match(line)) and (len(cells) > 1 or not in_sentence)
        if in_sentence or len(cells) == 1 or "\t" in line or not _COMMENT.match(line):
            return False
        if self.span_columns and len(self.names) > self.span_columns[-1]:
            return cells[self.span_columns[-1]] != OUTSIDE and not split_tag(cells[self.span_columns[-1]])
        return bool(_KEY_AND_VALUE.match(line)) or (cells[-1] not in self.last_column and cells[-1].islower())

    def _row(self, sentence: list[list[str]]) -> Cells:
        self.document_has_rows = True
        row: Cells = dict(zip(self.names, map(list, zip(*sentence, strict=True)), strict=True))
        row.setdefault("doc", self.origin.documents)
        return row

    def _end_document(self) -> None:
        self.origin.documents += self.document_has_rows
        self.document_has_rows = False

    def _wrong_width(self, line: str, cells: list[str]) -> str:
        others = "`columns` names" if self.origin.options.columns else "the other lines have"
        return (
            f"{line!r:.80} has {counted(len(cells), 'column')}, but {others} {len(self.names)}. "
            "Add the missing tag, or separate the columns with tabs if a token holds a space."
        )


def _tab_cells(line: str) -> list[str]:
    return [cell.strip(" ") for cell in line.rstrip(" \t").split("\t")]
